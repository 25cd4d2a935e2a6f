/* Builds the active set: at the start of a solve, and again when the pivot changes. */
#include "active_set.h"

int qld_is_better_pivot(const qld_workspace *work, int a, int b, double margin)
{
    const qld_problem *p = work->problem;
    if (qld_tilt(p, a) == 0)
        return 0;
    return b == QLD_NONE ||
           fabs(p->tilt[a]) * work->norms[b] > margin * fabs(p->tilt[b]) * work->norms[a];
}

/* Substitutes the pivot's definition of gamma into the objective. */
static void load_gradient(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    qld_zero(p->n, work->gradient);
    if (p->c) {
        qld_copy(p->n, p->c, work->gradient);
        qld_to_y(p, work->gradient);
    }
    if (work->pivot != QLD_NONE) {
        qld_add(p->n, 1 / p->tilt[work->pivot], work->pivot_normal, work->gradient);
        work->state[work->pivot] = QLD_ACTIVE;
    }
}

/* Empties the basis, whose columns all depend on the pivot. */
static void set_pivot(qld_workspace *work, int pivot)
{
    const qld_problem *p = work->problem;
    work->pivot = pivot;
    work->pivot_size = 0;
    work->basis.count = 0;
    if (pivot != QLD_NONE) {
        qld_load_normal(p, pivot, work->pivot_normal);
        qld_to_y(p, work->pivot_normal);
        work->pivot_size = qld_norm(p->n, work->pivot_normal);
    }
}

int qld_repivot(qld_workspace *work, int keep, int extra)
{
    int count = work->basis.count, best = QLD_NONE;
    if (keep)
        work->columns[count++].id = work->pivot;
    if (extra != QLD_NONE)
        work->columns[count++].id = extra;
    for (int k = 0; k < count; k++)
        if (qld_is_better_pivot(work, work->columns[k].id, best, 1))
            best = work->columns[k].id;
    if (best == QLD_NONE)
        return 0;
    if (!keep)
        qld_release(work, work->pivot);
    set_pivot(work, best);
    load_gradient(work);
    int listed = 0;
    for (int k = 0; k < count; k++)
        if (work->columns[k].id != best)
            work->candidates[listed++] = work->columns[k].id;
    qld_append_candidates(work, listed);
    return 1;
}

/* The best marked row, or else the row that sets gamma at x = 0. */
static int first_pivot(const qld_workspace *work, const double *marks)
{
    const qld_problem *p = work->problem;
    int marked = QLD_NONE, highest = QLD_NONE;
    for (int row = 0; p->tilt && row < p->m; row++) {
        if (!(p->tilt[row] > 0) || qld_sense(p, row) != QLD_INEQUALITY)
            continue;
        if (qld_is_marked(p, marks, row) && qld_is_better_pivot(work, row, marked, 1))
            marked = row;
        if (highest == QLD_NONE || p->tilt[row] > p->tilt[highest] ||
            (p->tilt[row] == p->tilt[highest] && p->rhs[row] < p->rhs[highest]))
            highest = row;
    }
    const int marked_is_poor =
        marked == QLD_NONE || qld_is_better_pivot(work, highest, marked, QLD_PIVOT_MARGIN);
    return marked_is_poor ? highest : marked;
}

static void measure(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    for (int id = 0; id < qld_constraint_count(p); id++)
        work->norms[id] = id < p->m ? qld_norm(p->n, qld_normal(p, id)) : 1;
    /* Going to y magnifies a normal's rounding error by up to the condition of R. */
    double least = INFINITY, greatest = 0;
    for (int i = 0; i < p->n; i++) {
        const double diagonal = fabs(p->factor[(size_t)i * ((size_t)p->n + 1)]);
        least = qld_min(least, diagonal);
        greatest = qld_max(greatest, diagonal);
    }
    work->dependence = qld_min(1e-13 + 16 * DBL_EPSILON * greatest / least, 1e-10);
}

/* Carries the factorisation over to new tilts, which change it by rank one. Returns 0
 * if that leaves it too close to singular to trust. */
static int retilt(qld_workspace *work, const double *marks)
{
    const qld_problem *p = work->problem;
    qld_basis *basis = &work->basis;
    for (int k = 0; k < basis->count; k++) {
        const int id = work->columns[k].id;
        const int stays = qld_sense(p, id) == QLD_EQUALITY || qld_is_marked(p, marks, id);
        work->state[id] = stays ? QLD_ACTIVE : QLD_FREE;
    }
    qld_remove_released(work);
    int changed = 0;
    for (int k = 0; k < basis->count; k++) {
        qld_column *column = &work->columns[k];
        const double ratio = qld_pivot_ratio(work, column->id);
        work->weights[k] = column->ratio - ratio;
        changed |= work->weights[k] != 0;
        column->size += fabs(work->weights[k]) * work->pivot_size;
        column->ratio = ratio;
    }
    if (changed) {
        qld_copy(p->n, work->pivot_normal, work->remainder);
        qld_basis_update(basis, work->remainder, work->weights, work->coordinates);
    }
    for (int k = 0; k < basis->count; k++)
        if (!(fabs(qld_row(basis->u, (size_t)p->n, k)[k]) > 1e-6 * work->columns[k].size))
            return 0;
    return 1;
}

/* Keeps as much of the last factorisation as still serves. Returns 0 if none does. */
static int reuse(qld_workspace *work, int pivot, const double *marks)
{
    const int count = work->basis.count;
    if (!(work->factored && pivot == work->pivot)) {
        if (work->basis.n < QLD_MANY_VARIABLES || count == 0)
            return 0;
        set_pivot(work, pivot);
        work->basis.count = count;
        qld_remove_outdated(work);
    }
    return retilt(work, marks) && !qld_is_raised(work->stop);
}

int qld_activate(qld_workspace *work, const qld_problem *p, const double *marks)
{
    const int constraints = qld_constraint_count(p);
    work->problem = p;
    work->iterations = 0;
    if (!work->factored)
        measure(work);
    const int pivot = first_pivot(work, marks);
    if (p->tilt && pivot == QLD_NONE)
        return work->factored = 0;
    if (!reuse(work, pivot, marks))
        set_pivot(work, pivot);
    work->factored = 1;

    memset(work->state, QLD_FREE, (size_t)constraints);
    qld_zero(constraints, work->multipliers);
    load_gradient(work);
    for (int k = 0; k < work->basis.count; k++)
        work->state[work->columns[k].id] = QLD_ACTIVE;
    int listed = 0;
    for (int id = 0; id < constraints; id++)
        if (work->state[id] == QLD_FREE && qld_sense(p, id) == QLD_EQUALITY)
            work->candidates[listed++] = id;
    for (int id = 0; marks && id < constraints; id++)
        if (work->state[id] == QLD_FREE && qld_is_marked(p, marks, id))
            work->candidates[listed++] = id;
    qld_append_candidates(work, listed);
    return 1;
}
