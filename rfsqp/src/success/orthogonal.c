/* Orthogonal factorisations: Householder's, Gram and Schmidt's, Givens's, and Jacobi's two. */
#include "inner.h"

enum { PANEL = 16, MOST_SWEEPS = 40 };

static int is_interrupted(const rfsqp_model *model) { return qld_is_interrupted(model->workspace); }

void rfsqp_subtract(int rows, int inner, int n, const double *w, int is_transposed, const double *a,
                    double *c)
{
    const size_t down = is_transposed ? 1 : (size_t)inner;
    const size_t across = is_transposed ? (size_t)rows : 1;
    qld_subtract_product(&(qld_product){rows, inner, n, w, down, across, a, c, (size_t)n});
}

/* Turns a column into the v for which I - v v' takes it to its first axis. Returns where. */
static double reflector(int m, double *column)
{
    const double unit = rfsqp_largest(m, column), sign = column[0] > 0 ? 1 : -1;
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
        double *column = rfsqp_at(v, m, j);
        for (int i = 0; i < m; i++)
            column[i] = qld_row(a, stride, i)[j];
        for (int k = 0; k < j; k++)
            qld_add(m, -qld_dot(m, rfsqp_at(v, m, k), column), rfsqp_at(v, m, k), column);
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
        rfsqp_apply(k, m, v, rfsqp_at(v, m, k), overlaps);
        qld_subtract_rows(k, n, w, stride, overlaps, qld_row(w, stride, k));
    }
    qld_subtract_product(&(qld_product){m, size, n, v, 1, (size_t)m, w, a, stride});
}

int rfsqp_depth(int m, int n, size_t stride, const double *a)
{
    while (m > 0 && rfsqp_largest(n, a + stride * (size_t)(m - 1)) == 0)
        m--;
    return m;
}

int rfsqp_triangularise(rfsqp_model *model, int m, int n, int width, double *a)
{
    double *v = rfsqp_allocate(model, 0, rfsqp_area(PANEL, m + width));
    int first = 0;
    for (; v && first < n && !is_interrupted(model); first += PANEL) {
        const int size = n - first < PANEL ? n - first : PANEL, rest = width - first - size;
        double *corner = rfsqp_at(a, width, first) + first;
        const int depth = size + rfsqp_depth(m - first - size, size, (size_t)width,
                                             rfsqp_at(corner, width, size));
        reduce_panel(depth, size, (size_t)width, corner, v);
        if (rest)
            reflect(depth, size, rest, (size_t)width, v, corner + size, rfsqp_at(v, m, PANEL));
    }
    for (int j = 0; j < n; j++)
        if (rfsqp_at(a, width, j)[j] < 0)
            qld_scale(width - j, -1, rfsqp_at(a, width, j) + j);
    free(v);
    return first >= n;
}

int rfsqp_dualise(rfsqp_model *model, int count, int n, double least, double *rows, double *basis)
{
    const int most = count < n ? count : n;
    double *triangle = rfsqp_allocate(model, rfsqp_area(most + 1, most) + (size_t)count, 0);
    if (!triangle)
        return 0;
    double *shares = rfsqp_at(triangle, most, most), *is_new = shares + most;
    int rank = 0;
    for (int k = 0; k < count && rank < most && !is_interrupted(model); k++) {
        double *rest = rfsqp_at(basis, n, rank), length = qld_norm(n, rfsqp_at(rows, n, k));
        qld_copy(n, rfsqp_at(rows, n, k), rest);
        for (int j = 0; j < rank; j++)
            rfsqp_at(triangle, most, j)[rank] = 0;
        for (int pass = 0; pass < 2 && rank; pass++) {
            const double before = length;
            rfsqp_apply(rank, n, basis, rest, shares);
            qld_subtract_rows(rank, n, basis, (size_t)n, shares, rest);
            for (int j = 0; j < rank; j++)
                rfsqp_at(triangle, most, j)[rank] += shares[j];
            if ((length = qld_norm(n, rest)) > before / 2) /* Little has cancelled. */
                break;
        }
        if (length > least) {
            qld_scale(n, 1 / length, rest);
            rfsqp_at(triangle, most, rank)[rank] = length;
            is_new[k] = ++rank;
        }
    }
    rfsqp_copy_rows(rank, n, basis, rows);
    qld_solve_upper_columns(rank, triangle, (size_t)most, n, rows);
    for (int k = count - 1; k >= 0; k--)
        if (is_new[k] == 0)
            qld_zero(n, rfsqp_at(rows, n, k));
        else
            memmove(rfsqp_at(rows, n, k), rfsqp_at(rows, n, (int)is_new[k] - 1),
                    sizeof(double) * (size_t)n);
    free(triangle);
    return rank;
}

/* Each axis in turn, led by its products with the rows, is rotated against a triangle of those
 * before it. It either fills an empty place there, or is left with no products. */
void rfsqp_complete(const rfsqp_model *model, int rank, int n, const double *rows, double *out,
                    double *spare)
{
    double *axis = rfsqp_at(spare, rank + n, rank);
    memset(spare, 0, sizeof(double) * rfsqp_area(rank + 1, rank + n));
    for (int i = 0, found = 0; found < n - rank && i < n && !is_interrupted(model); i++) {
        for (int k = 0; k < rank; k++)
            axis[k] = rfsqp_at(rows, n, k)[i];
        qld_zero(i, axis + rank);
        axis[rank + i] = 1;
        int is_placed = 0;
        for (int k = 0; k < rank && !is_placed; k++) {
            double *diagonal = rfsqp_at(spare, rank + n, k) + k;
            const qld_rotation g = qld_givens(*diagonal, axis[k]);
            is_placed = *diagonal == 0 && axis[k] != 0;
            if (axis[k] != 0)
                qld_rotate(rank - k + i + 1, diagonal, axis + k, g.c, g.s);
        }
        if (!is_placed)
            qld_copy(n, axis + rank, rfsqp_at(out, n, found++));
    }
}

/* The tangent of the lesser rotation that makes [first, both; both, second] diagonal. */
static double rotation(double first, double both, double second)
{
    const double ratio = (first - second) / (2 * both), size = fabs(ratio);
    return copysign(1 / (size + (size < 1e8 ? sqrt(1 + size * size) : size)), ratio);
}

void rfsqp_orthogonalise(const rfsqp_model *model, int count, int n, double cosine, double *rows)
{
    double *lengths = model->scratch + n; /* There are at most 2 n + 4 rows. */
    for (int sweep = 0, is_done = 0; !is_done && sweep < MOST_SWEEPS; sweep++) {
        is_done = 1;
        for (int k = 0; k < count; k++)
            lengths[k] = qld_norm(n, rfsqp_at(rows, n, k));
        for (int p = 0; p < count && !is_interrupted(model); p++)
            for (int q = p + 1; q < count; q++) {
                double *a = rfsqp_at(rows, n, p), *b = rfsqp_at(rows, n, q);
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
}

void rfsqp_diagonalise(const rfsqp_model *model, int n, double *matrix, double *vectors)
{
    memset(vectors, 0, sizeof(double) * rfsqp_area(n, n));
    for (int k = 0; k < n; k++)
        rfsqp_at(vectors, n, k)[k] = 1;
    for (int sweep = 0, is_done = 0; !is_done && sweep < MOST_SWEEPS; sweep++) {
        is_done = 1;
        for (int p = 0; p < n && !is_interrupted(model); p++)
            for (int q = p + 1; q < n; q++) {
                double *a = rfsqp_at(matrix, n, p), *b = rfsqp_at(matrix, n, q);
                const double first = a[p], both = a[q], second = b[q];
                if (!(fabs(both) > DBL_EPSILON * (fabs(first) + fabs(second))))
                    continue;
                const double t = rotation(first, both, second), c = 1 / sqrt(1 + t * t);
                qld_rotate(n, a, b, c, c * t);
                qld_rotate(n, rfsqp_at(vectors, n, p), rfsqp_at(vectors, n, q), c, c * t);
                a[p] = first + t * both, b[q] = second - t * both, a[q] = b[p] = 0;
                for (int k = 0; k < n; k++)
                    rfsqp_at(matrix, n, k)[p] = a[k], rfsqp_at(matrix, n, k)[q] = b[k];
                is_done = 0;
            }
    }
}
