/* The one-call entry point: checks the data, allocates, factors and solves. */
#include <stdlib.h>

#include "active_set.h"
#include "primal.h"

static int check_hessian(int n, int factored, const double *hessian)
{
    const size_t stride = (size_t)n;
    for (size_t i = 0; i < stride; i++) {
        const size_t first = factored ? i : 0;
        if (!qld_all_finite(stride - first, hessian + i * stride + first))
            return QLD_BAD_H;
        if (factored && hessian[i * stride + i] == 0)
            return QLD_INDEFINITE;
    }
    for (size_t i = 0; !factored && i < stride; i++)
        for (size_t j = 0; j < i; j++) {
            const double gap = hessian[i * stride + j] - hessian[j * stride + i];
            if (gap * gap > 1e-12 * fabs(hessian[i * stride + i] * hessian[j * stride + j]))
                return QLD_ASYMMETRIC;
        }
    return 0;
}

static int check(const qld_problem *p, int equalities)
{
    const size_t n = (size_t)p->n, inequalities = (size_t)(p->m - equalities);
    if (!qld_all_finite(n, p->c))
        return QLD_BAD_C;
    if (!qld_all_finite(n * inequalities, p->rows))
        return QLD_BAD_A;
    for (size_t row = 0; row < inequalities; row++)
        if (!(p->rhs[row] > -INFINITY))
            return QLD_BAD_B;
    if (!qld_all_finite(n * (size_t)equalities, p->rows + n * inequalities))
        return QLD_BAD_AEQ;
    if (!qld_all_finite((size_t)equalities, p->rhs + inequalities))
        return QLD_BAD_BEQ;
    for (size_t i = 0; i < n; i++) {
        if (!(p->lower[i] < INFINITY))
            return QLD_BAD_LOWER;
        if (!(p->upper[i] > -INFINITY))
            return QLD_BAD_UPPER;
        if (p->lower[i] > p->upper[i])
            return QLD_CROSSED_BOUNDS;
    }
    return 0;
}

static int solve_dual(const qld_problem *p, const double *guess, qld_solution *solution,
                      const volatile int *stop)
{
    qld_workspace *work = qld_create(p->n, p->m);
    if (!work)
        return QLD_NO_MEMORY;
    work->stop = stop;
    const int status = qld_solve(work, p, guess, solution);
    qld_destroy(work);
    return status;
}

static int solve(const qld_problem *p, int method, const double *hessian, const double *guess,
                 double *scratch, double *out, const volatile int *stop)
{
    const int n = p->n;
    qld_solution solution = {out, out + n, 0, 0};
    int is_minimiser = 1;
    qld_zero(p->m + 2 * n, out);
    const int status =
        method < QLD_PRIMAL
            ? solve_dual(p, guess, &solution, stop)
            : qld_solve_primal(p, hessian, method, guess, &solution, &is_minimiser, stop);
    if (method == QLD_DUAL_FACTORED)
        qld_multiply_upper(n, hessian, out, scratch);
    else
        qld_multiply(n, n, hessian, (size_t)n, out, scratch);
    const double quadratic = qld_dot(n, scratch, method == QLD_DUAL_FACTORED ? scratch : out);
    double *summary = solution.multipliers + p->m + n;
    summary[0] = solution.gamma;
    summary[1] = quadratic / 2 + qld_dot(n, p->c, out) + solution.gamma;
    summary[2] = solution.iterations;
    summary[3] = is_minimiser && status == QLD_SOLVED;
    return status;
}

int qld_solve_dense(int n, int m, int equalities, int method, const double *hessian,
                    const double *c, const double *rows, const double *rhs, const double *tilt,
                    const double *lower, const double *upper, const double *guess, double *out,
                    const volatile int *stop)
{
    const int factored = method == QLD_DUAL_FACTORED;
    const size_t doubles = (size_t)n * (3 + (factored ? 0 : (size_t)n));
    double *scratch = malloc(sizeof(double) * doubles + (size_t)m);
    if (!scratch)
        return QLD_NO_MEMORY;
    double *no_lower = scratch + n, *no_upper = no_lower + n, *factor = no_upper + n;
    signed char *sense = (signed char *)(scratch + doubles);
    for (int i = 0; i < n; i++)
        no_lower[i] = -INFINITY, no_upper[i] = INFINITY;
    for (int row = 0; row < m; row++)
        sense[row] = row < m - equalities ? QLD_INEQUALITY : QLD_EQUALITY;
    const int needs_factor = !factored && method != QLD_PRIMAL_INDEFINITE;
    const qld_problem problem = {.n = n, .m = m, .c = c,
                                 .factor = needs_factor ? factor : factored ? hessian : NULL,
                                 .rows = rows, .rhs = rhs, .tilt = tilt, .sense = sense,
                                 .lower = lower ? lower : no_lower,
                                 .upper = upper ? upper : no_upper};

    int status = check_hessian(n, factored, hessian);
    if (!status)
        status = check(&problem, equalities);
    if (!status && needs_factor && qld_cholesky_until(n, hessian, factor, scratch, stop))
        status = qld_is_raised(stop) ? QLD_INTERRUPTED : QLD_INDEFINITE;
    if (status == QLD_INTERRUPTED)
        qld_zero(2 * n + m + 4, out);
    if (!status)
        status = solve(&problem, method, hessian, guess, scratch, out, stop);
    free(scratch);
    return status;
}
