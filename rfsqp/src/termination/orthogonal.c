/* Orthogonal factorisations: Householder's, Gram and Schmidt's, Givens's and Jacobi's. */
#include "orthogonal.h"

#include <stdlib.h>

#include "linalg.h"

enum { PANEL = 16, MOST_SWEEPS = 40 };

static size_t area(int rows, int n) { return (size_t)rows * (size_t)n; }

static double *row_of(const double *matrix, int n, int row) { return (double *)matrix + area(row, n); }

/* The largest magnitude, or NaN. */
static double largest(int n, const double *a)
{
    double most = 0;
    for (int i = 0; i < n && most == most; i++)
        most = qld_max(most, fabs(a[i]));
    return most;
}

/* Turns a column into the v for which I - v v' takes it to its first axis. Returns where. */
static double reflector(int m, double *column)
{
    const double unit = largest(m, column), sign = column[0] > 0 ? 1 : -1;
    if (unit == 0)
        return 0;
    for (int i = 0; i < m; i++) /* Their squares may overflow, or underflow. */
        column[i] /= unit;
    const double length = qld_norm(m, column);
    column[0] += sign * length;
    qld_scale(m, 1 / sqrt(length * fabs(column[0])), column);
    return -sign * length * unit;
}

/* Reduces the first `size` columns, and leaves their reflectors as the rows of v. */
static void reduce_panel(int m, int size, size_t stride, double *a, double *v)
{
    for (int j = 0; j < size; j++) {
        double *column = row_of(v, m, j);
        for (int i = 0; i < m; i++)
            column[i] = qld_row(a, stride, i)[j];
        for (int k = 0; k < j; k++)
            qld_add(m, -qld_dot(m, row_of(v, m, k), column), row_of(v, m, k), column);
        for (int i = 0; i < m; i++)
            qld_row(a, stride, i)[j] = i < j ? column[i] : 0;
        qld_zero(j, column);
        qld_row(a, stride, j)[j] = reflector(m - j, column + j);
    }
}

/* Applies the reflectors to n more columns at once. w has `size` rows, with the same stride. */
static void reflect(int m, int size, int n, size_t stride, const double *v, double *a, double *w)
{
    double overlaps[PANEL];
    memset(w, 0, sizeof(double) * stride * (size_t)size);
    qld_subtract_product(&(qld_product){size, m, n, v, (size_t)m, 1, a, w, stride});
    for (int k = 0; k < size; k++) {
        qld_scale(n, -1, qld_row(w, stride, k));
        qld_multiply(k, m, v, (size_t)m, row_of(v, m, k), overlaps);
        qld_subtract_rows(k, n, w, stride, overlaps, qld_row(w, stride, k));
    }
    qld_subtract_product(&(qld_product){m, size, n, v, 1, (size_t)m, w, a, stride});
}

/* How many of the m rows there are before their first n columns hold only zeros. */
static int depth_of(int m, int n, size_t stride, const double *a)
{
    while (m > 0 && largest(n, a + stride * (size_t)(m - 1)) == 0)
        m--;
    return m;
}

int rfsqp_triangularise(int m, int width, int n, double *a, const volatile int *stop)
{
    double *v = malloc(sizeof(double) * area(PANEL, m + width + 1));
    if (!v)
        return -1;
    for (int first = 0; first < n && !qld_is_raised(stop); first += PANEL) {
        const int size = n - first < PANEL ? n - first : PANEL, rest = width - first - size;
        double *corner = row_of(a, width, first) + first;
        const int depth = size + depth_of(m - first - size, size, (size_t)width,
                                          row_of(corner, width, size));
        reduce_panel(depth, size, (size_t)width, corner, v);
        if (rest)
            reflect(depth, size, rest, (size_t)width, v, corner + size, row_of(v, m, PANEL));
    }
    for (int j = 0; j < n; j++)
        if (row_of(a, width, j)[j] < 0)
            qld_scale(width - j, -1, row_of(a, width, j) + j);
    free(v);
    return 0;
}

int rfsqp_dualise(int count, int n, double least, double *rows, double *basis,
                  const volatile int *stop)
{
    const int most = count < n ? count : n;
    double *triangle = calloc(area(most + 1, most) + (size_t)count + 1, sizeof(double));
    if (!triangle)
        return -1;
    double *shares = row_of(triangle, most, most), *is_new = shares + most;
    int rank = 0;
    for (int k = 0; k < count && rank < most && !qld_is_raised(stop); k++) {
        double *rest = row_of(basis, n, rank), length = qld_norm(n, row_of(rows, n, k));
        qld_copy(n, row_of(rows, n, k), rest);
        for (int j = 0; j < rank; j++)
            row_of(triangle, most, j)[rank] = 0;
        for (int pass = 0; pass < 2 && rank; pass++) {
            const double before = length;
            qld_multiply(rank, n, basis, (size_t)n, rest, shares);
            qld_subtract_rows(rank, n, basis, (size_t)n, shares, rest);
            for (int j = 0; j < rank; j++)
                row_of(triangle, most, j)[rank] += shares[j];
            if ((length = qld_norm(n, rest)) > before / 2) /* Little has cancelled. */
                break;
        }
        if (length > least) {
            qld_scale(n, 1 / length, rest);
            row_of(triangle, most, rank)[rank] = length;
            is_new[k] = ++rank;
        }
    }
    memcpy(rows, basis, sizeof(double) * area(rank, n));
    qld_solve_upper_columns(rank, triangle, (size_t)most, n, rows);
    for (int k = count - 1; k >= 0; k--)
        if (is_new[k] == 0)
            qld_zero(n, row_of(rows, n, k));
        else
            memmove(row_of(rows, n, k), row_of(rows, n, (int)is_new[k] - 1),
                    sizeof(double) * (size_t)n);
    free(triangle);
    return rank;
}

/* Each axis in turn, led by its products with the rows, is rotated against a triangle of those
 * before it. It either fills an empty place there, or is left with no products. */
int rfsqp_complete(int rank, int n, const double *rows, double *out, const volatile int *stop)
{
    double *spare = calloc(area(rank + 1, rank + n) + 1, sizeof(double));
    if (!spare)
        return -1;
    double *axis = row_of(spare, rank + n, rank);
    for (int i = 0, found = 0; found < n - rank && i < n && !qld_is_raised(stop); i++) {
        for (int k = 0; k < rank; k++)
            axis[k] = row_of(rows, n, k)[i];
        qld_zero(i, axis + rank);
        axis[rank + i] = 1;
        int is_placed = 0;
        for (int k = 0; k < rank && !is_placed; k++) {
            double *diagonal = row_of(spare, rank + n, k) + k;
            const qld_rotation g = qld_givens(*diagonal, axis[k]);
            is_placed = *diagonal == 0 && axis[k] != 0;
            if (axis[k] != 0)
                qld_rotate(rank - k + i + 1, diagonal, axis + k, g.c, g.s);
        }
        if (!is_placed)
            qld_copy(n, axis + rank, row_of(out, n, found++));
    }
    free(spare);
    return 0;
}

/* The tangent of the lesser rotation that makes [first, both; both, second] diagonal. */
static double rotation(double first, double both, double second)
{
    const double ratio = (first - second) / (2 * both), size = fabs(ratio);
    return copysign(1 / (size + (size < 1e8 ? sqrt(1 + size * size) : size)), ratio);
}

int rfsqp_orthogonalise(int count, int n, double cosine, double *rows, const volatile int *stop)
{
    double *lengths = malloc(sizeof(double) * (size_t)(count + 1));
    if (!lengths)
        return -1;
    for (int sweep = 0, is_done = 0; !is_done && sweep < MOST_SWEEPS; sweep++) {
        is_done = 1;
        for (int k = 0; k < count; k++)
            lengths[k] = qld_norm(n, row_of(rows, n, k));
        for (int p = 0; p < count && !qld_is_raised(stop); p++)
            for (int q = p + 1; q < count; q++) {
                double *a = row_of(rows, n, p), *b = row_of(rows, n, q);
                const double both = qld_dot(n, a, b);
                if (!(fabs(both) > cosine * lengths[p] * lengths[q]))
                    continue;
                const double t = rotation(lengths[p] * lengths[p], both, lengths[q] * lengths[q]);
                const double c = 1 / sqrt(1 + t * t);
                qld_rotate(n, a, b, c, c * t);
                lengths[p] = qld_norm(n, a), lengths[q] = qld_norm(n, b);
                is_done = 0;
            }
    }
    free(lengths);
    return 0;
}

int rfsqp_solve_transposed(int n, int width, int stride, const double *r, double *x,
                           const volatile int *stop)
{
    if (!qld_is_raised(stop))
        qld_solve_transposed_columns(n, r, (size_t)stride, width, x);
    return 0;
}
