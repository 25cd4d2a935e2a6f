#include "basis.h"

#include "linalg.h"

/* This many rows of Q fit the cache, for thousands of variables. */
enum { PART = 16 };

/* Moves v's part along Q into shares, reading each part of Q twice while it is in the cache. */
static void reduce(const qld_basis *basis, double *v, double *shares)
{
    const size_t n = (size_t)basis->n;
    const int part = basis->n > 8 * PART ? PART : basis->n;
    for (int first = 0; first < basis->count; first += part) {
        const int rows = basis->count - first < part ? basis->count - first : part;
        const double *q = qld_row(basis->q, n, first);
        qld_multiply(rows, basis->n, q, n, v, basis->scratch);
        qld_subtract_rows(rows, basis->n, q, n, basis->scratch, v);
        qld_add(rows, 1, basis->scratch, shares + first);
    }
}

double qld_basis_project(const qld_basis *basis, double *v, double *coordinates)
{
    const int n = basis->n, count = basis->count;
    double length = qld_norm(n, v);
    qld_zero(count, coordinates);
    if (count == 0)
        return length;
    /* Gram-Schmidt loses orthogonality only where it cancels. One more pass restores
     * it; if that cancels too, the remainder was all rounding. */
    for (int pass = 0; pass < 2; pass++) {
        const double before = length;
        reduce(basis, v, coordinates);
        if (count == n)
            break;
        length = qld_norm(n, v);
        if (length > QLD_CANCELLATION * before)
            return length;
    }
    qld_zero(n, v);
    return 0;
}

static void store_direction(qld_basis *basis, const double *remainder, double length)
{
    double *direction = qld_row(basis->q, (size_t)basis->n, basis->count);
    qld_copy(basis->n, remainder, direction);
    qld_scale(basis->n, 1 / length, direction);
}

void qld_basis_append(qld_basis *basis, const double *remainder, double length,
                      const double *coordinates)
{
    const int last = basis->count;
    store_direction(basis, remainder, length);
    for (int i = 0; i < last; i++)
        qld_row(basis->u, (size_t)basis->n, i)[last] = coordinates[i];
    qld_row(basis->u, (size_t)basis->n, last)[last] = length;
    basis->count++;
}

/* Rotates rows i and i + 1 of Q, and of U from column i on. */
static void rotate_pair(qld_basis *basis, int i, qld_rotation g)
{
    const int n = basis->n;
    double *u = qld_row(basis->u, (size_t)n, i) + i, *q = qld_row(basis->q, (size_t)n, i);
    qld_rotate(basis->count - i, u, u + n, g.c, g.s);
    qld_rotate(n, q, q + n, g.c, g.s);
}

/* Clears the subdiagonal of U in columns first to stop - 1. */
static void triangularise(qld_basis *basis, int first, int stop, double *coordinates)
{
    for (int i = first; i < stop; i++) {
        const double *diagonal = qld_row(basis->u, (size_t)basis->n, i) + i;
        const qld_rotation g = qld_givens(diagonal[0], diagonal[basis->n]);
        rotate_pair(basis, i, g);
        if (coordinates)
            qld_rotate_entries(coordinates + i, g);
    }
}

void qld_basis_remove(qld_basis *basis, int column, double *coordinates)
{
    for (int i = 0; i < basis->count; i++) {
        double *row = qld_row(basis->u, (size_t)basis->n, i);
        const int from = i > column ? i : column + 1;
        memmove(row + from - 1, row + from, sizeof(double) * (size_t)(basis->count - from));
    }
    basis->count--;
    triangularise(basis, column, basis->count, coordinates);
}

void qld_basis_keep(qld_basis *basis, int count, const int *kept, const volatile int *stop)
{
    const size_t n = (size_t)basis->n;
    for (int i = 0, first = 0; i < basis->count; i++) {
        double *row = qld_row(basis->u, n, i);
        while (first < count && kept[first] < i)
            first++;
        for (int j = first; j < count; j++)
            row[j] = row[kept[j]];
    }
    basis->count = count;
    /* Column j now reaches down to row kept[j]. The rows that clear it are still in the cache
     * for the next, as they would not be if the columns left one by one. */
    for (int j = 0; j < count && !qld_is_raised(stop); j++)
        for (int i = kept[j] - 1; i >= j; i--) {
            double *u = qld_row(basis->u, n, i) + j, *q = qld_row(basis->q, n, i);
            const qld_rotation g = qld_givens(u[0], u[n]);
            qld_rotate(count - j, u, u + n, g.c, g.s);
            qld_rotate(basis->n, q, q + n, g.c, g.s);
        }
}

void qld_basis_update(qld_basis *basis, double *v, const double *weights, double *coordinates)
{
    const int count = basis->count;
    const double length = qld_basis_project(basis, v, coordinates);
    int last = count - 1;
    if (length > 0) {
        store_direction(basis, v, length);
        coordinates[++last] = length;
    }
    /* Rotate v onto the first row of Q, so that the change falls on one row of U. */
    for (int i = last - 1; i >= 0; i--) {
        const qld_rotation g = qld_givens(coordinates[i], coordinates[i + 1]);
        coordinates[i] = g.c * coordinates[i] + g.s * coordinates[i + 1];
        qld_row(basis->u, (size_t)basis->n, i + 1)[i] = 0;
        rotate_pair(basis, i, g);
    }
    qld_add(count, coordinates[0], weights, basis->u);
    triangularise(basis, 0, last, NULL);
}
