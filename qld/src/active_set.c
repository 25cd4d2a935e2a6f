/* Keeps the factorisation of the active constraints as they come and go. */
#include "active_set.h"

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
    const double ratio = qld_pivot_ratio(work, id);
    qld_load_normal(p, id, normal);
    if (ratio != 0)
        qld_add(p->n, -ratio, qld_normal(p, work->pivot), normal);
}

qld_column qld_describe(const qld_workspace *work, int id, double length)
{
    const double ratio = qld_pivot_ratio(work, id);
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
    qld_to_y(p, normal);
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
