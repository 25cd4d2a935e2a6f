/* Dense building blocks. A matrix is row-major, with `stride` values from row to row. */
#ifndef QLD_LINALG_H
#define QLD_LINALG_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* kernels.c: the inner loops, in the widest vectors that the processor has. */

double qld_dot(int n, const double *a, const double *b);
/* out = A x */
void qld_multiply(int m, int n, const double *a, size_t stride, const double *x, double *out);
/* y -= A' weights */
void qld_subtract_rows(int m, int n, const double *a, size_t stride, const double *weights,
                       double *y);
/* C -= W A, for a C of `rows` by n. Entry (i, k) of W is w[i * w_down + k * w_across]. */
typedef struct {
    int rows, inner, n;
    const double *w;
    size_t w_down, w_across;
    const double *a;
    double *c;
    size_t stride; /* of both A and C */
} qld_product;
void qld_subtract_product(const qld_product *product);
/* (a, b) = (c a + s b, c b - s a) */
void qld_rotate(int n, double *a, double *b, double c, double s);

/* triangular.c: R is upper triangular, and the solves work in place. */

void qld_solve_upper(int n, const double *r, size_t stride, double *x);
void qld_solve_transposed(int n, const double *r, size_t stride, double *x);
/* The same two, for each column of an x that is n by width. */
void qld_solve_upper_columns(int n, const double *r, size_t stride, int width, double *x);
void qld_solve_transposed_columns(int n, const double *r, size_t stride, int width, double *x);
void qld_multiply_upper(int n, const double *r, const double *x, double *out);
/* out = R'R x, leaving R x in half. */
void qld_multiply_gram(int n, const double *r, const double *x, double *half, double *out);

typedef struct {
    double c, s;
} qld_rotation;

/* The rotation that takes (a, b) to (length, 0). */
qld_rotation qld_givens(double a, double b);

static inline void qld_rotate_entries(double *pair, qld_rotation g)
{
    const double left = pair[0], right = pair[1];
    pair[0] = g.c * left + g.s * right;
    pair[1] = g.c * right - g.s * left;
}

/* The flag only ever goes up during a call and guards no data, so a plain read will do. */
static inline int qld_is_raised(const volatile int *stop) { return stop && *stop; }

static inline double *qld_row(double *a, size_t stride, int i) { return a + stride * (size_t)i; }

/* Carves an array from one allocation. */
static inline double *qld_take(double **next, size_t count)
{
    double *start = *next;
    *next += count;
    return start;
}

static inline double qld_norm(int n, const double *a) { return sqrt(qld_dot(n, a, a)); }

/* Unlike fmax and fmin, these compile to one instruction. A NaN in b is passed on. */
static inline double qld_max(double a, double b) { return a > b ? a : b; }
static inline double qld_min(double a, double b) { return a < b ? a : b; }

static inline void qld_copy(int n, const double *from, double *to)
{
    memcpy(to, from, sizeof(double) * (size_t)n);
}

static inline void qld_zero(int n, double *a) { memset(a, 0, sizeof(double) * (size_t)n); }

/* y += weight x */
static inline void qld_add(int n, double weight, const double *x, double *y)
{
    const double negated = -weight;
    qld_subtract_rows(1, n, x, 0, &negated, y);
}

static inline void qld_scale(int n, double weight, double *a)
{
    for (int i = 0; i < n; i++)
        a[i] *= weight;
}

/* The sum of |a_i x_i|, which sets the rounding error of a'x. */
static inline double qld_magnitude(int n, const double *a, const double *x)
{
    double sums[4] = {0};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++)
            sums[k] += fabs(a[i + k] * x[i + k]);
    for (; i < n; i++)
        sums[0] += fabs(a[i] * x[i]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static inline int qld_all_finite(size_t count, const double *a)
{
    /* Adding one to the exponent carries into the sign bit only from infinity and NaN. */
    const uint64_t exponent = UINT64_C(0x7FF) << 52;
    uint64_t carries = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, a + i, sizeof bits);
        carries |= (bits & exponent) + (UINT64_C(1) << 52);
    }
    return !(carries >> 63);
}

#endif
