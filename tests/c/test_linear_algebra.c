/* The kernels, factorisations and updates, against plain loops. */
#include "check.h"
#include "linalg.h"
#include "qld.h"

static double *product(int m, int n, const double *a, const double *x)
{
    double *out = zeros(m);
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++)
            out[i] += a[i * n + j] * x[j];
    return out;
}

static double *gram(int n, const double *r)
{
    double *out = zeros(n * n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            for (int k = 0; k <= i && k <= j; k++)
                out[i * n + j] += r[k * n + i] * r[k * n + j];
    return out;
}

static void kernels(int m, int n)
{
    double *a = randoms(m * n), *x = randoms(n), *weights = randoms(m), *out = zeros(m);
    const double *expected = product(m, n, a, x);
    qld_multiply(m, n, a, (size_t)n, x, out);
    CHECK(largest_gap(m, out, expected) < 1e-13);
    CHECK(fabs(qld_dot(n, a, x) - expected[0]) < 1e-13);

    double *y = zeros(n), *sum = zeros(n);
    qld_subtract_rows(m, n, a, (size_t)n, weights, y);
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++)
            sum[j] -= weights[i] * a[i * n + j];
    CHECK(largest_gap(n, y, sum) < 1e-13);

    double *turned = zeros(n), *other = zeros(n);
    for (int j = 0; j < n; j++)
        turned[j] = 0.6 * x[j] + 0.8 * y[j], other[j] = 0.6 * y[j] - 0.8 * x[j];
    qld_rotate(n, x, y, 0.6, 0.8);
    CHECK(largest_gap(n, x, turned) < 1e-13 && largest_gap(n, y, other) < 1e-13);
}

static void factorisation(int n)
{
    double *hessian = random_hessian(n, 100), *factor = zeros(n * n), *scratch = zeros(n);
    CHECK(qld_cholesky_until(n, hessian, factor, scratch, NULL) == 0);
    CHECK(largest_gap(n * n, gram(n, factor), hessian) < 1e-12);

    double *x = randoms(n), *solved = product(n, n, hessian, x);
    qld_solve_transposed(n, factor, (size_t)n, solved);
    qld_solve_upper(n, factor, (size_t)n, solved);
    CHECK(largest_gap(n, solved, x) < 1e-11);

    const int width = 1 + below(40);
    double *columns = randoms(n * width), *images = zeros(n * width);
    qld_subtract_product(
        &(qld_product){n, n, width, hessian, (size_t)n, 1, columns, images, (size_t)width});
    qld_scale(n * width, -1, images);
    qld_solve_transposed_columns(n, factor, (size_t)n, width, images);
    qld_solve_upper_columns(n, factor, (size_t)n, width, images);
    CHECK(largest_gap(n * width, images, columns) < 1e-11);

    hessian[n * n - 1] = -1;
    CHECK(qld_cholesky_until(n, hessian, factor, scratch, NULL) == 1);
}

/* Both forms give the same matrix, which meets the secant equation as damped. */
static void update(int n)
{
    double *hessian = random_hessian(n, 10), *factor = zeros(n * n), *scratch = zeros(2 * n);
    double *step = randoms(n), *change = randoms(n), *spent = zeros(n);
    double *secant = product(n, n, hessian, step);
    qld_cholesky_until(n, hessian, factor, scratch, NULL);
    qld_copy(n, change, spent);
    const double theta = qld_bfgs(n, hessian, step, spent, scratch);
    CHECK(0 < theta && theta <= 1);
    for (int i = 0; i < n; i++)
        secant[i] += theta * (change[i] - secant[i]);
    CHECK(largest_gap(n, product(n, n, hessian, step), secant) < 1e-11);
    CHECK(fabs(qld_bfgs_factor(n, factor, step, change, scratch) - theta) < 1e-12);
    CHECK(largest_gap(n * n, gram(n, factor), hessian) < 1e-11);
}

void test_linear_algebra(void)
{
    for (int n = 1; n <= 100; n++) {
        begin_case(n);
        kernels(1 + below(11), n);
        factorisation(n);
        update(n);
    }
}
