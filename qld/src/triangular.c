/* The Cholesky factorisation, and products and solves with its factor. */
#include <float.h>

#include "linalg.h"
#include "qld.h"

/* The solves take this many rows at once, as the kernels do. */
enum { PANEL = 4 };
/* Work on whole matrices goes by blocks of this many rows, to stay in the cache. Both are
 * whole tiles of qld_subtract_product. */
enum { BLOCK = 48, STRIP = 24 };

/* Factors the rows from start to stop, once the earlier rows are subtracted from them. */
static int factor_block(int n, double *factor, int start, int stop, const double *diagonal)
{
    const size_t stride = (size_t)n;
    double *top = qld_row(factor, stride, start), above[BLOCK];
    for (int i = start; i < stop; i++) {
        double *row = qld_row(factor, stride, i);
        qld_zero(i, row);
        for (int k = 0; k < i - start; k++)
            above[k] = qld_row(top, stride, k)[i];
        qld_subtract_rows(i - start, n - i, top + i, stride, above, row + i);
        if (!(row[i] > DBL_EPSILON * diagonal[i] && row[i] < INFINITY))
            return 1;
        qld_scale(n - i, 1 / sqrt(row[i]), row + i);
    }
    return 0;
}

int qld_cholesky_until(int n, const double *hessian, double *factor, double *scratch,
                       const volatile int *flag)
{
    const size_t stride = (size_t)n;
    for (int start = 0; start < n; start += BLOCK) {
        if (qld_is_raised(flag))
            return QLD_INTERRUPTED;
        const int stop = start + BLOCK < n ? start + BLOCK : n;
        for (int i = start; i < stop; i++) {
            const double *source = hessian + stride * (size_t)i;
            scratch[i] = source[i];
            memmove(qld_row(factor, stride, i) + start, source + start,
                    sizeof(double) * (size_t)(n - start));
        }
        const double *above = factor + start;
        if (start > 0)
            qld_subtract_product(&(qld_product){stop - start, start, n - start, above, 1, stride,
                                                above, qld_row(factor, stride, start) + start,
                                                stride});
        if (factor_block(n, factor, start, stop, scratch))
            return 1;
    }
    return 0;
}

void qld_solve_upper(int n, const double *r, size_t stride, double *x)
{
    for (int stop = n; stop > 0; stop -= PANEL) {
        const int start = stop > PANEL ? stop - PANEL : 0;
        double known[PANEL] = {0};
        if (stop < n)
            qld_multiply(stop - start, n - stop, r + stride * (size_t)start + stop, stride,
                         x + stop, known);
        for (int i = stop - 1; i >= start; i--) {
            const double *row = r + stride * (size_t)i;
            double sum = x[i] - known[i - start];
            for (int j = stop - 1; j > i; j--)
                sum -= row[j] * x[j];
            /* The reciprocal does not wait for the sum, as a division would. */
            x[i] = sum * (1 / row[i]);
        }
    }
}

void qld_solve_transposed(int n, const double *r, size_t stride, double *x)
{
    int first = 0;
    while (first < n && x[first] == 0)
        first++;
    for (int start = first; start < n; start += PANEL) {
        const int stop = start + PANEL < n ? start + PANEL : n;
        for (int i = start; i < stop; i++) {
            const double *row = r + stride * (size_t)i;
            const double solved = x[i] *= 1 / row[i];
            for (int j = i + 1; j < stop; j++)
                x[j] -= row[j] * solved;
        }
        if (stop < n)
            qld_subtract_rows(PANEL, n - stop, r + stride * (size_t)start + stop, stride,
                              x + start, x + stop);
    }
}

void qld_solve_upper_columns(int n, const double *r, size_t stride, int width, double *x)
{
    const size_t across = (size_t)width;
    for (int stop = n; stop > 0; stop -= STRIP) {
        const int start = stop > STRIP ? stop - STRIP : 0;
        qld_subtract_product(&(qld_product){stop - start, n - stop, width,
                                            r + stride * (size_t)start + stop, stride, 1,
                                            qld_row(x, across, stop), qld_row(x, across, start),
                                            across});
        for (int i = stop - 1; i >= start; i--) {
            const double *diagonal = r + (stride + 1) * (size_t)i;
            double *row = qld_row(x, across, i);
            qld_subtract_rows(stop - i - 1, width, row + width, across, diagonal + 1, row);
            qld_scale(width, 1 / *diagonal, row);
        }
    }
}

void qld_solve_transposed_columns(int n, const double *r, size_t stride, int width, double *x)
{
    const size_t across = (size_t)width;
    size_t zeros = 0;
    while (zeros < across * (size_t)n && x[zeros] == 0)
        zeros++;
    for (int start = (int)(zeros / across); start < n; start += STRIP) {
        const int stop = start + STRIP < n ? start + STRIP : n;
        const double *top = r + stride * (size_t)start;
        double *solved = qld_row(x, across, start), above[STRIP];
        for (int i = start; i < stop; i++) {
            double *row = qld_row(x, across, i);
            for (int k = 0; k <= i - start; k++)
                above[k] = top[stride * (size_t)k + (size_t)i];
            qld_subtract_rows(i - start, width, solved, across, above, row);
            qld_scale(width, 1 / above[i - start], row);
        }
        qld_subtract_product(&(qld_product){n - stop, stop - start, width, top + stop, 1, stride,
                                            solved, qld_row(x, across, stop), across});
    }
}

void qld_multiply_upper(int n, const double *r, const double *x, double *out)
{
    for (int i = 0; i < n; i++)
        out[i] = qld_dot(n - i, r + (size_t)n * (size_t)i + i, x + i);
}

void qld_multiply_gram(int n, const double *r, const double *x, double *half, double *out)
{
    qld_multiply_upper(n, r, x, half);
    qld_zero(n, out);
    for (int i = 0; i < n; i++)
        qld_add(n - i, half[i], r + (size_t)n * (size_t)i + i, out + i);
}

qld_rotation qld_givens(double a, double b)
{
    const double square = a * a + b * b;
    const double length = square > 1e-290 && square < 1e290 ? sqrt(square) : hypot(a, b);
    return length > 0 ? (qld_rotation){a / length, b / length} : (qld_rotation){1, 0};
}
