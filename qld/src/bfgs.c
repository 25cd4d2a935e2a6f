/* The BFGS update with Powell's damping: section 3.4 of the dissertation on the
 * matrix, and section 6.3 on its factors. */
#include "bfgs.h"

#include <float.h>

#include "linalg.h"
#include "qld.h"

double qld_form_dyads(int n, const double *step, double *change, double *product)
{
    const double modelled = qld_dot(n, step, product), measured = qld_dot(n, step, change);
    if (!(modelled > 0 && isfinite(modelled) && isfinite(qld_dot(n, change, change))))
        return 0;
    const double theta = measured >= 0.2 * modelled ? 1 : 0.8 * modelled / (modelled - measured);
    qld_scale(n, theta, change);
    qld_add(n, 1 - theta, product, change);
    qld_scale(n, 1 / sqrt(qld_max(measured, 0.2 * modelled)), change);
    qld_scale(n, 1 / sqrt(modelled), product);
    return theta;
}

double qld_bfgs(int n, double *hessian, const double *step, double *change, double *scratch)
{
    double *u = scratch, *v = scratch + n;
    qld_copy(n, change, v);
    qld_multiply(n, n, hessian, (size_t)n, step, u);
    const double theta = qld_form_dyads(n, step, v, u);
    for (int i = 0; theta > 0 && i < n; i++) {
        const double weights[2] = {u[i], -v[i]};
        qld_subtract_rows(2, n, scratch, (size_t)n, weights, qld_row(hessian, (size_t)n, i));
    }
    qld_copy(n, v, change);
    return theta;
}

/* The recurrences work on H = L D L'. Row j of `ldl` holds d_j on the diagonal, and
 * column j of L to its right. */

static void add_dyad(int n, double *ldl, double *v)
{
    double tau = 1;
    for (int j = 0; j < n; j++) {
        double *row = qld_row(ldl, (size_t)n, j);
        const double p = v[j], d = row[j], next_tau = tau + p * p / d;
        row[j] = d * next_tau / tau;
        qld_add(n - j - 1, -p, row + j + 1, v + j + 1);
        qld_add(n - j - 1, p / (d * next_tau), v + j + 1, row + j + 1);
        tau = next_tau;
    }
}

static void subtract_dyad(int n, double *ldl, double *u, double *old_column)
{
    double tau = 1;
    for (int j = 0; j < n; j++) {
        const double *row = qld_row(ldl, (size_t)n, j);
        qld_add(n - j - 1, -u[j], row + j + 1, u + j + 1);
        tau -= u[j] * u[j] / row[j];
    }
    /* Rounding must not cost D its sign. */
    tau = qld_max(tau, DBL_EPSILON);
    for (int j = n - 1; j >= 0; j--) {
        double *row = qld_row(ldl, (size_t)n, j);
        const double p = u[j], d = row[j], next_tau = tau + p * p / d;
        row[j] = d * tau / next_tau;
        qld_copy(n - j - 1, row + j + 1, old_column);
        qld_add(n - j - 1, -p / (d * tau), u + j + 1, row + j + 1);
        qld_add(n - j - 1, p, old_column, u + j + 1);
        tau = next_tau;
    }
}

double qld_bfgs_factor(int n, double *factor, const double *step, double *change,
                       double *scratch)
{
    double *u = scratch, *spare = scratch + n;
    qld_multiply_gram(n, factor, step, spare, u);
    const double theta = qld_form_dyads(n, step, change, u);
    if (theta == 0)
        return 0;
    for (int j = 0; j < n; j++) {
        double *row = qld_row(factor, (size_t)n, j);
        qld_scale(n - j - 1, 1 / row[j], row + j + 1);
        row[j] *= row[j];
    }
    qld_copy(n, change, spare);
    add_dyad(n, factor, spare);
    subtract_dyad(n, factor, u, spare);
    for (int j = 0; j < n; j++) {
        double *row = qld_row(factor, (size_t)n, j);
        row[j] = sqrt(row[j]);
        qld_scale(n - j - 1, row[j], row + j + 1);
    }
    return theta;
}
