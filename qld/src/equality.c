/* The equality-constrained problem on the active set. This is the null-space solve of
 * section 6.4 of the dissertation, done in the variables y = R x. */
#include "active_set.h"

/* Changes the multipliers to match a move of y by Q' shift. Overwrites shift. */
static void move_multipliers(qld_workspace *work, double *shift)
{
    const qld_problem *p = work->problem;
    const qld_basis *basis = &work->basis;
    qld_scale(basis->count, -1, shift);
    qld_solve_upper(basis->count, basis->u, (size_t)p->n, shift);
    for (int k = 0; k < basis->count; k++) {
        work->multipliers[work->columns[k].id] += shift[k];
        if (work->pivot != QLD_NONE)
            work->multipliers[work->pivot] -= work->columns[k].ratio * shift[k];
    }
}

void qld_solve_multipliers(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    const qld_basis *basis = &work->basis;
    double *shift = work->weights, pivot_rhs = 0;
    if (work->pivot != QLD_NONE) {
        pivot_rhs = p->rhs[work->pivot];
        work->multipliers[work->pivot] = 1 / p->tilt[work->pivot];
    }
    for (int k = 0; k < basis->count; k++) {
        const qld_column *column = &work->columns[k];
        shift[k] = qld_rhs(p, column->id) - column->ratio * pivot_rhs;
        work->multipliers[column->id] = 0;
    }
    /* y = -gradient + Q' (U^-T rhs + Q gradient) */
    qld_solve_transposed(basis->count, basis->u, (size_t)p->n, shift);
    qld_multiply(basis->count, p->n, basis->q, (size_t)p->n, work->gradient, work->coordinates);
    qld_add(basis->count, 1, work->coordinates, shift);
    qld_copy(basis->count, shift, work->coordinates);
    move_multipliers(work, shift);
}

static void update_gamma(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    const int pivot = work->pivot;
    work->gamma = pivot == QLD_NONE ? 0 : qld_violation(p, pivot, work->x, 0) / p->tilt[pivot];
}

void qld_recover(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    qld_copy(p->n, work->y, work->x);
    qld_solve_upper(p->n, p->factor, (size_t)p->n, work->x);
    update_gamma(work);
}

void qld_solve_point(qld_workspace *work)
{
    const qld_basis *basis = &work->basis;
    qld_copy(basis->n, work->gradient, work->y);
    qld_subtract_rows(basis->count, basis->n, basis->q, (size_t)basis->n, work->coordinates,
                      work->y);
    qld_scale(basis->n, -1, work->y);
    qld_recover(work);
}

void qld_refine(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    const qld_basis *basis = &work->basis;
    double *shift = work->weights, *error = work->remainder;
    for (int pass = 0; pass < 3; pass++) {
        int inexact = 0;
        for (int k = 0; k < basis->count; k++) {
            const int id = work->columns[k].id;
            shift[k] = -qld_violation(p, id, work->x, work->gamma);
            inexact = inexact || 4 * fabs(shift[k]) > qld_rounding(p, id, work->x, work->gamma);
        }
        if (!inexact)
            return;
        /* x is corrected directly: computing it from y again would bring the error back. */
        qld_solve_transposed(basis->count, basis->u, (size_t)p->n, shift);
        qld_zero(p->n, error);
        qld_subtract_rows(basis->count, p->n, basis->q, (size_t)p->n, shift, error);
        qld_add(p->n, -1, error, work->y);
        qld_solve_upper(p->n, p->factor, (size_t)p->n, error);
        qld_add(p->n, -1, error, work->x);
        move_multipliers(work, shift);
        update_gamma(work);
    }
}

int qld_report(const qld_workspace *work, int status, qld_solution *solution)
{
    const qld_problem *p = work->problem;
    const double *upper = work->multipliers + p->m, *lower = upper + p->n;
    qld_copy(p->m, work->multipliers, solution->multipliers);
    for (int i = 0; i < p->n; i++) {
        solution->multipliers[p->m + i] = upper[i] - lower[i];
        solution->x[i] = work->state[p->m + i] == QLD_ACTIVE          ? p->upper[i]
                         : work->state[p->m + p->n + i] == QLD_ACTIVE ? p->lower[i]
                                                                      : work->x[i];
    }
    solution->gamma = work->gamma;
    solution->iterations = work->iterations;
    const int finite = qld_all_finite((size_t)p->n, work->x) && isfinite(work->gamma) &&
                       qld_all_finite((size_t)(p->m + p->n), solution->multipliers);
    return finite ? status : QLD_ACCURACY_LOST;
}

int qld_solve_equalities(qld_workspace *work, const qld_problem *p, const double *held,
                         qld_solution *solution)
{
    if (!qld_activate(work, p, held))
        return QLD_ACCURACY_LOST;
    qld_solve_multipliers(work);
    qld_solve_point(work);
    qld_refine(work);
    /* Dependent constraints were left out, and must hold of themselves. */
    for (int id = 0; id < qld_constraint_count(p); id++) {
        if (qld_is_raised(work->stop))
            return qld_abandon(work);
        const int wanted = qld_sense(p, id) == QLD_EQUALITY || qld_is_marked(p, held, id);
        if (!wanted || work->state[id] == QLD_ACTIVE)
            continue;
        if (qld_split(work, id) || !qld_is_implied(work, 1) || !qld_is_implied(work, -1))
            return qld_report(work, QLD_INCONSISTENT + 1 + qld_slot(p, id), solution);
    }
    return qld_report(work, QLD_SOLVED, solution);
}
