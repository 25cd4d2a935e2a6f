#include "null_space.h"

static int freedom(const qld_null_space *space) { return space->basis.n - space->basis.count; }

static double *z(const qld_null_space *space, int j)
{
    const int n = space->basis.n;
    return qld_row(space->basis.q, (size_t)n, n - 1 - j);
}

/* Follows a rotation of z_j and z_(j+1), which mixes two columns of R. */
static void rotate_reduced(qld_null_space *space, int j, qld_rotation g)
{
    const size_t stride = (size_t)space->basis.n;
    double *corner = qld_row(space->reduced, stride, j) + j;
    corner[stride] = 0;
    for (int i = 0; i <= j + 1; i++)
        qld_rotate_entries(qld_row(space->reduced, stride, i) + j, (qld_rotation){g.c, -g.s});
    const qld_rotation back = qld_givens(corner[0], corner[stride]);
    qld_rotate(freedom(space) - j, corner, corner + stride, back.c, back.s);
}

int qld_null_add(qld_null_space *space, int id)
{
    const int n = space->basis.n, count = space->basis.count, last = freedom(space) - 1;
    double *normal = space->spare, *coordinates = space->more;
    qld_load_normal(space->problem, id, normal);
    qld_multiply(n, n, space->basis.q, (size_t)n, normal, coordinates);
    if (!(qld_norm(n - count, coordinates + count) > QLD_PARALLEL * space->norms[id]))
        return 0;
    /* Gather the normal's part in the null space onto the last z, which then joins Y. */
    double gathered = coordinates[n - 1];
    for (int j = 0; j < last; j++) {
        const double next = coordinates[n - 2 - j];
        const qld_rotation g = qld_givens(next, gathered);
        gathered = g.c * next + g.s * gathered;
        qld_rotate(n, z(space, j + 1), z(space, j), g.c, g.s);
        if (space->is_factored)
            rotate_reduced(space, j, g);
    }
    coordinates[count] = gathered;
    for (int i = 0; i <= count; i++)
        qld_row(space->basis.u, (size_t)n, i)[count] = coordinates[i];
    space->ids[space->basis.count++] = id;
    space->working[id] = 1;
    return 1;
}

/* Writes z_i' H z_j for i up to j. */
static void reduced_column(const qld_null_space *space, int j, double *column)
{
    const int n = space->basis.n;
    qld_multiply(n, n, space->hessian, (size_t)n, z(space, j), space->spare);
    for (int i = 0; i <= j; i++)
        column[i] = qld_dot(n, z(space, i), space->spare);
}

/* Extends R by column j, for the reduced Hessian plus shift times the identity. */
static int extend(qld_null_space *space, int j, double shift, double least)
{
    const size_t stride = (size_t)space->basis.n;
    double *column = space->more;
    reduced_column(space, j, column);
    const double diagonal = column[j] + shift;
    qld_solve_transposed(j, space->reduced, stride, column);
    const double pivot = diagonal - qld_dot(j, column, column);
    if (!(pivot > qld_max(least, DBL_EPSILON * diagonal)))
        return 0;
    column[j] = sqrt(pivot);
    for (int i = 0; i <= j; i++)
        qld_row(space->reduced, stride, i)[j] = column[i];
    return 1;
}

int qld_null_remove(qld_null_space *space, int column)
{
    space->working[space->ids[column]] = 0;
    qld_basis_remove(&space->basis, column, NULL);
    memmove(space->ids + column, space->ids + column + 1,
            sizeof(int) * (size_t)(space->basis.count - column));
    if (space->is_factored)
        space->is_factored = extend(space, freedom(space) - 1, 0, 0);
    return space->is_factored;
}

static int factor_shifted(qld_null_space *space, double shift, double least)
{
    for (int j = 0; j < freedom(space); j++)
        if (qld_is_raised(space->stop) || !extend(space, j, shift, least))
            return 0;
    return space->is_factored = 1;
}

double qld_null_factor(qld_null_space *space, int may_shift)
{
    const int n = space->basis.n;
    double size = 0;
    for (int j = 0; may_shift && j < freedom(space) && !qld_is_raised(space->stop); j++) {
        reduced_column(space, j, space->more);
        size = qld_max(size, qld_norm(j + 1, space->more));
    }
    if (factor_shifted(space, 0, 1e-13 * size))
        return 0;
    double shift = size > 0 ? 1e-8 * size : 1e-4;
    for (int tries = 0; may_shift && tries < 30; tries++, shift *= 4) {
        /* Twice what is just enough turns the least eigenvalue into about its own negative. */
        if (!factor_shifted(space, shift, 0) || !factor_shifted(space, 2 * shift, 0))
            continue;
        for (int j = 0; j < freedom(space) && !qld_is_raised(space->stop); j++)
            for (int i = 0; i < n; i++)
                qld_add(n, 2 * shift * z(space, j)[i], z(space, j),
                        qld_row(space->hessian, (size_t)n, i));
        return 2 * shift;
    }
    return -1;
}

void qld_null_newton(const qld_null_space *space, const double *gradient, double *step)
{
    const int n = space->basis.n, count = freedom(space);
    double *reduced = space->more;
    for (int j = 0; j < count; j++)
        reduced[j] = qld_dot(n, z(space, j), gradient);
    qld_solve_transposed(count, space->reduced, (size_t)n, reduced);
    qld_solve_upper(count, space->reduced, (size_t)n, reduced);
    qld_zero(n, step);
    for (int j = 0; j < count; j++)
        qld_add(n, -reduced[j], z(space, j), step);
}

void qld_null_multipliers(const qld_null_space *space, const double *gradient, double *multipliers)
{
    const qld_basis *basis = &space->basis;
    qld_multiply(basis->count, basis->n, basis->q, (size_t)basis->n, gradient, multipliers);
    qld_solve_upper(basis->count, basis->u, (size_t)basis->n, multipliers);
    qld_scale(basis->count, -1, multipliers);
}

void qld_null_range_step(const qld_null_space *space, double *change, double *step)
{
    const qld_basis *basis = &space->basis;
    qld_solve_transposed(basis->count, basis->u, (size_t)basis->n, change);
    qld_scale(basis->count, -1, change);
    qld_zero(basis->n, step);
    qld_subtract_rows(basis->count, basis->n, basis->q, (size_t)basis->n, change, step);
}
