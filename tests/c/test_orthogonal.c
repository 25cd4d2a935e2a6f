/* The orthogonal factorisations, against the identities that define them. */
#include "check.h"
#include "linalg.h"
#include "termination/orthogonal.h"

static double *copy_of(int count, const double *a)
{
    return memcpy(zeros(count), a, sizeof(double) * (size_t)count);
}

static double *identity(int n)
{
    double *matrix = zeros(n * n);
    for (int i = 0; i < n; i++)
        matrix[i * (n + 1)] = 1;
    return matrix;
}

/* The reflections take [A I] to [R Q']. In a far unit, the squares of A leave the range. */
static void factors_q_r(int m, int n, double unit)
{
    const int width = n + m;
    double *a = randoms(m * n), *both = zeros(m * width), *r = zeros(m * n), *qt = zeros(m * m);
    const int empty = below(2 * n); /* Half of the matrices have a column of zeros, */
    const int band = below(2 * m);  /* and half have zeros below a band. */
    for (int i = 0; i < m; i++) {
        for (int j = 0; j < n; j++)
            both[i * width + j] = unit * (a[i * n + j] *= j != empty && i <= j + band);
        both[i * width + n + i] = 1;
    }
    CHECK(rfsqp_triangularise(m, width, n, both, NULL) == 0);
    int is_triangular = 1;
    for (int i = 0; i < m; i++) {
        qld_copy(m, both + i * width + n, qt + i * m);
        for (int j = 0; j < n; j++) {
            const double entry = r[i * n + j] = both[i * width + j] / unit;
            is_triangular &= j < i ? entry == 0 : j > i || entry >= 0;
        }
    }
    CHECK(is_triangular);
    CHECK(largest_gap(m * m, column_products(m, m, qt, m, qt), identity(m)) < 1e-13);
    CHECK(largest_gap(m * n, column_products(m, m, qt, n, r), a) < 1e-13);
}

/* Row 2 depends on those before it, as do any that come after n independent ones. */
static void finds_the_dual_basis(int count, int n)
{
    double *rows = randoms(count * n);
    for (int i = 0; i < n; i++)
        rows[2 * n + i] = rows[i] - 3 * rows[n + i];
    const int rank = count - 1 < n ? count - 1 : n;
    double *dual = copy_of(count * n, rows), *basis = zeros((count < n ? count : n) * n);
    CHECK(rfsqp_dualise(count, n, 1e-8, dual, basis, NULL) == rank);
    for (int k = 0; k < count; k++) {
        double gap = 0, spanned = 0;
        for (int j = 0; j <= rank; j++)
            if (j != 2)
                gap += fabs(qld_dot(n, dual + k * n, rows + j * n) - (j == k));
        CHECK(k == 2 || k > rank ? qld_norm(n, dual + k * n) == 0 : gap < 1e-9);
        for (int j = 0; j < rank; j++)
            spanned += pow(qld_dot(n, rows + k * n, basis + j * n), 2);
        CHECK(fabs(sqrt(spanned) - qld_norm(n, rows + k * n)) < 1e-12);
    }
    for (int k = 0; k < rank; k++)
        for (int j = 0; j <= k; j++)
            CHECK(fabs(qld_dot(n, basis + k * n, basis + j * n) - (j == k)) < 1e-13);
}

/* Some variables take no part in the rows. */
static void completes_a_basis(int count, int n)
{
    double *rows = randoms(count * n), *basis = zeros(n * n);
    for (int k = 0, idle = below(n); k < count * n; k++)
        rows[k] *= k % n % 5 != idle;
    const int rank = rfsqp_dualise(count, n, 1e-8, rows, basis, NULL);
    rfsqp_complete(rank, n, basis, basis + rank * n, NULL);
    CHECK(largest_gap(n * n, column_products(n, n, basis, n, basis), identity(n)) < 1e-13);
    for (int k = rank; k < n; k++)
        CHECK(qld_norm(n - k - 1, basis + k * n + k + 1) == 0);
}

/* Rotations of the rows of A keep A'A. */
static void makes_rows_orthogonal(int count, int n)
{
    double *rows = randoms(count * n), *before = column_products(count, n, rows, n, rows);
    rfsqp_orthogonalise(count, n, 1e-10, rows, NULL);
    CHECK(largest_gap(n * n, column_products(count, n, rows, n, rows), before) < 1e-11);
    for (int k = 0; k < count; k++)
        for (int j = 0; j < k; j++) {
            const double *a = rows + k * n, *b = rows + j * n;
            CHECK(fabs(qld_dot(n, a, b)) <= 1e-10 * qld_norm(n, a) * qld_norm(n, b));
        }
}

static void solves_with_a_transposed_triangle(int n, int width)
{
    double *r = random_hessian(n, 1), *x = randoms(n * width), *right = copy_of(n * width, x);
    for (int i = 0; i < n; i++)
        qld_zero(i, r + i * n);
    CHECK(rfsqp_solve_transposed(n, width, n, r, x, NULL) == 0);
    CHECK(largest_gap(n * width, column_products(n, n, r, width, x), right) < 1e-12);
}

void test_orthogonal(void)
{
    const double units[] = {1, 1e200, 1e-200};
    for (int n = 1; n <= 40; n++) {
        begin_case(n);
        factors_q_r(n + below(5), n, units[n % 3]);
        if (n > 2)
            finds_the_dual_basis(3 + below(n + 2), n);
        completes_a_basis(below(n + 1), n);
        makes_rows_orthogonal(1 + below(n), n);
        solves_with_a_transposed_triangle(n, 1 + below(n));
    }
}
