/* Keeps the factorisation of the active constraints as they come and go. */
#include "active_set.h"

static void to_y(const qld_problem *p, double *normal)
{
    qld_solve_transposed(p->n, p->factor, (size_t)p->n, normal);
}

static double pivot_ratio(const qld_workspace *work, int id)
{
    const qld_problem *p = work->problem;
    return work->pivot == QLD_NONE ? 0 : qld_tilt(p, id) / p->tilt[work->pivot];
}

double qld_split_size(const qld_workspace *work)
{
    double size = work->entering.size;
    for (int k = 0; k < work->basis.count; k++)
        size += fabs(work->weights[k]) * work->columns[k].size;
    return size;
}

void qld_load_reduced(const qld_workspace *work, int id, double *normal)
{
    const qld_problem *p = work->problem;
    const double ratio = pivot_ratio(work, id);
    qld_load_normal(p, id, normal);
    if (ratio != 0)
        qld_add(p->n, -ratio, qld_normal(p, work->pivot), normal);
}

qld_column qld_describe(const qld_workspace *work, int id, double length)
{
    const double ratio = pivot_ratio(work, id);
    return (qld_column){id, ratio, length + fabs(ratio) * work->pivot_size};
}

/* Finishes a split. Returns whether the normal is independent. */
static int weigh(qld_workspace *work)
{
    const qld_basis *basis = &work->basis;
    qld_copy(basis->count, work->coordinates, work->weights);
    qld_solve_upper(basis->count, basis->u, (size_t)basis->n, work->weights);
    return work->remainder_length > work->dependence * qld_split_size(work);
}

int qld_split(qld_workspace *work, int id)
{
    const qld_problem *p = work->problem;
    const qld_basis *basis = &work->basis;
    double *normal = work->remainder;
    qld_load_reduced(work, id, normal);
    to_y(p, normal);
    work->entering = qld_describe(work, id, qld_norm(p->n, normal));
    work->remainder_length = qld_basis_project(basis, normal, work->coordinates);
    return weigh(work);
}

/* The rounding error of a violation, with that of gamma. */
static double rounding(const qld_workspace *work, const qld_column *column)
{
    const double own = qld_rounding(work->problem, column->id, work->x, work->gamma);
    if (column->ratio == 0)
        return own;
    return own +
           fabs(column->ratio) * qld_rounding(work->problem, work->pivot, work->x, work->gamma);
}

int qld_is_implied(const qld_workspace *work, double sign)
{
    const qld_problem *p = work->problem;
    /* The error of x shows in the active constraints too, and cancels here. */
    double violation = qld_violation(p, work->entering.id, work->x, work->gamma);
    double allowed = rounding(work, &work->entering);
    const double size = qld_split_size(work);
    for (int k = 0; k < work->basis.count; k++) {
        const qld_column *column = &work->columns[k];
        const double residual = qld_violation(p, column->id, work->x, work->gamma);
        violation -= work->weights[k] * residual;
        allowed += fabs(work->weights[k]) * rounding(work, column) +
                   work->dependence * size / column->size * fabs(residual);
    }
    return sign * violation <= allowed + work->remainder_length * qld_norm(p->n, work->y);
}

void qld_append(qld_workspace *work)
{
    work->columns[work->basis.count] = work->entering;
    work->state[work->entering.id] = QLD_ACTIVE;
    qld_basis_append(&work->basis, work->remainder, work->remainder_length, work->coordinates);
}

void qld_release(qld_workspace *work, int id)
{
    work->state[id] = QLD_FREE;
    work->multipliers[id] = 0;
}

static void remove_column(qld_workspace *work, int column, double *coordinates)
{
    qld_release(work, work->columns[column].id);
    qld_basis_remove(&work->basis, column, coordinates);
    memmove(work->columns + column, work->columns + column + 1,
            sizeof(qld_column) * (size_t)(work->basis.count - column));
}

void qld_remove(qld_workspace *work, int column) { remove_column(work, column, NULL); }

int qld_remove_and_split(qld_workspace *work, int column)
{
    const qld_basis *basis = &work->basis;
    remove_column(work, column, work->coordinates);
    const double *freed = qld_row(basis->q, (size_t)basis->n, basis->count);
    qld_add(basis->n, work->coordinates[basis->count], freed, work->remainder);
    work->remainder_length = qld_norm(basis->n, work->remainder);
    return weigh(work);
}

void qld_remove_released(qld_workspace *work)
{
    int count = 0, *kept = work->candidates;
    for (int k = 0; k < work->basis.count; k++)
        if (work->state[work->columns[k].id] == QLD_ACTIVE) {
            kept[count] = k;
            work->columns[count++] = work->columns[k];
        }
    if (count < work->basis.count)
        qld_basis_keep(&work->basis, count, kept, work->stop);
}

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
        to_y(p, work->gradient);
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
        to_y(p, work->pivot_normal);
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
        marked == QLD_NONE || qld_is_better_pivot(work, highest, marked, 1e3);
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
        const double ratio = pivot_ratio(work, column->id);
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
