/* Carries the factorisation of the active set from one QP to the next.
 *
 * A BFGS update changes it by rank one and a rotation, in O(n^2) where starting afresh takes
 * O(n^3). That serves bounds and the rows that stay as they were. Nobody need say which those
 * are: each column is tested before it is used again, which also keeps rounding from piling up. */
#include "active_set.h"
#include "bfgs.h"

/* A column is kept if it is this close to its normal. A fresh one is within a few eps. */
static const double DRIFT = 1e-13;
/* Each row's rotations wait on one another, so this many rows go side by side. */
enum { ABREAST = 8 };

/* Rotates rows i and i + 1 of R, from column i on. */
static void rotate_factor(int n, double *factor, int i, qld_rotation g)
{
    double *diagonal = qld_row(factor, (size_t)n, i) + i;
    qld_rotate(n - i, diagonal, diagonal + n, g.c, g.s);
}

/* R = G (R + a b'), for the rotations G that keep it triangular: up[n - 2] to up[0], and then
 * down[0] to down[n - 2]. */
static void update_factor(int n, double *factor, const double *a, const double *b,
                          qld_rotation *up, qld_rotation *down)
{
    double gathered = a[n - 1];
    for (int i = n - 2; i >= 0; i--) {
        up[i] = qld_givens(a[i], gathered);
        gathered = up[i].c * a[i] + up[i].s * gathered;
        qld_row(factor, (size_t)n, i + 1)[i] = 0;
        rotate_factor(n, factor, i, up[i]);
    }
    qld_add(n, gathered, b, factor);
    for (int i = 0; i < n - 1; i++) {
        double *diagonal = qld_row(factor, (size_t)n, i) + i;
        down[i] = qld_givens(diagonal[0], diagonal[n]);
        rotate_factor(n, factor, i, down[i]);
        diagonal[n] = 0;
    }
}

static void rotate_basis(qld_basis *basis, const qld_rotation *up, const qld_rotation *down)
{
    const size_t n = (size_t)basis->n;
    for (int first = 0; first < basis->count; first += ABREAST) {
        const int rows = basis->count - first < ABREAST ? basis->count - first : ABREAST;
        double *q = qld_row(basis->q, n, first);
        for (int i = basis->n - 2; i >= 0; i--)
            for (int k = 0; k < rows; k++)
                qld_rotate_entries(qld_row(q, n, k) + i, up[i]);
        for (int i = 0; i < basis->n - 1; i++)
            for (int k = 0; k < rows; k++)
                qld_rotate_entries(qld_row(q, n, k) + i, down[i]);
    }
}

/* out = N'v, for the active normals N in y, as the factors have them. */
static void along_columns(const qld_basis *basis, const double *v, double *out)
{
    const size_t n = (size_t)basis->n;
    qld_multiply(basis->count, basis->n, basis->q, n, v, basis->scratch);
    qld_zero(basis->count, out);
    for (int k = 0; k < basis->count; k++)
        qld_add(basis->count - k, basis->scratch[k], qld_row(basis->u, n, k) + k, out + k);
}

double qld_bfgs_carry(qld_workspace *work, double *factor, const double *step, double *change,
                      double *scratch)
{
    qld_basis *basis = &work->basis;
    const int n = basis->n;
    qld_forget(work);
    if (n < QLD_MANY_VARIABLES)
        return qld_bfgs_factor(n, factor, step, change, scratch);

    /* With a along R step and b = v - u, the new H is (R + a b')'(R + a b'). */
    double *a = scratch, *b = scratch + n, *w = work->remainder;
    qld_multiply_gram(n, factor, step, a, b);
    const double theta = qld_form_dyads(n, step, change, b);
    if (theta == 0)
        return 0;
    const double length = qld_norm(n, a);
    qld_scale(n, 1 / length, a);
    qld_scale(n, -1, b);
    qld_add(n, 1, change, b);

    /* That factor is (I + a w') R, which takes N to N - w a'N / (1 + a'w). */
    if (basis->count > 0) {
        qld_copy(n, b, w);
        qld_solve_transposed(n, factor, (size_t)n, w);
        along_columns(basis, a, work->weights);
        qld_scale(basis->count, -length / qld_dot(n, step, change), work->weights);
        qld_basis_update(basis, w, work->weights, work->coordinates);
    }

    qld_rotation *up = (qld_rotation *)work->batch, *down = up + n;
    update_factor(n, factor, a, b, up, down);
    rotate_basis(basis, up, down);
    return theta;
}

/* Entries of no pattern, so that no change to a normal is at right angles to them. */
static void fill_probe(int n, double *probe)
{
    uint64_t state = 0;
    for (int i = 0; i < n; i++) {
        state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
        probe[i] = (double)(state >> 11) * 0x1p-52 - 1;
        probe[i] += copysign(0.5, probe[i]);
    }
}

static void measure_columns(const qld_basis *basis, double *lengths)
{
    qld_zero(basis->count, lengths);
    for (int i = 0; i < basis->count; i++) {
        const double *row = qld_row(basis->u, (size_t)basis->n, i);
        for (int k = i; k < basis->count; k++)
            lengths[k] += row[k] * row[k];
    }
    for (int k = 0; k < basis->count; k++)
        lengths[k] = sqrt(lengths[k]);
}

void qld_remove_outdated(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    double *probe = work->remainder, *expected = work->weights, *lengths = work->coordinates;
    fill_probe(p->n, probe);
    along_columns(&work->basis, probe, expected);
    measure_columns(&work->basis, lengths);
    qld_solve_upper(p->n, p->factor, (size_t)p->n, probe);
    const double of_pivot = work->pivot == QLD_NONE ? 0 : qld_along(p, work->pivot, probe);
    for (int k = 0; k < work->basis.count; k++) {
        const int id = work->columns[k].id;
        work->state[id] = QLD_FREE;
        if (id >= qld_constraint_count(p) || id == work->pivot)
            continue;
        const qld_column column = work->columns[k] = qld_describe(work, id, lengths[k]);
        const double error = qld_along(p, id, probe) - column.ratio * of_pivot - expected[k];
        if (fabs(error) < DRIFT * column.size)
            work->state[id] = QLD_ACTIVE;
    }
    qld_remove_released(work);
}
