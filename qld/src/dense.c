/* The one-call entry point: checks the data, allocates, factors and solves. */
#include <float.h>
#include <stdlib.h>

#include "linalg.h"
#include "primal.h"

/* Rounding can leave a singular H with pivots up to this share of its diagonal. */
static const double DOUBTFUL_PIVOT = 1e-8;
/* The answer for such an H stands if it leaves no more than this share of the gradient. */
static const double STATIONARY = 1e-9;

static int check_hessian(int n, int factored, const double *hessian)
{
    const size_t stride = (size_t)n;
    for (size_t i = 0; i < stride; i++) {
        const size_t first = factored ? i : 0;
        if (!qld_all_finite(stride - first, hessian + i * stride + first))
            return QLD_BAD_H;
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
    qld_share_stop(work, stop);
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

/* Whether a squared pivot is at most this share of H's diagonal entry. Only 0 is, with no H. */
static int has_small_pivot(const qld_problem *p, const double *hessian, double share)
{
    for (size_t i = 0, n = (size_t)p->n; i < n * n; i += n + 1)
        if (hessian ? p->factor[i] * p->factor[i] <= share * hessian[i] : p->factor[i] == 0)
            return 1;
    return 0;
}

/* Whether the answer for a nearly singular H balances the forces, and rests on more than
 * rounding: far out along a null vector, H x is nothing else. */
static int is_sound(const qld_problem *p, const double *hessian, const double *out,
                    double *residual)
{
    const int n = p->n;
    double rounding = 0, curvature_rounding = 0;
    for (int i = 0; i < n; i++) {
        const double own = DBL_EPSILON * qld_magnitude(n, hessian + (size_t)n * (size_t)i, out);
        rounding += own;
        curvature_rounding += own * fabs(out[i]);
    }
    qld_multiply(n, n, hessian, (size_t)n, out, residual);
    const double allowed = STATIONARY * (qld_norm(n, residual) + qld_norm(n, p->c));
    if (rounding > allowed && qld_dot(n, out, residual) < 16 * curvature_rounding)
        return 0;
    qld_add(n, 1, p->c, residual);
    qld_add(n, 1, out + n + p->m, residual);
    qld_scale(n, -1, residual);
    qld_subtract_rows(p->m, n, p->rows, (size_t)n, out + n, residual);
    return qld_norm(n, residual) <= allowed + 4 * rounding;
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
    if (!status && factored && has_small_pivot(&problem, NULL, 0))
        status = QLD_INDEFINITE;
    if (!status && needs_factor && qld_cholesky_until(n, hessian, factor, scratch, stop))
        status = qld_is_raised(stop) ? QLD_INTERRUPTED : QLD_INDEFINITE;
    if (status == QLD_INTERRUPTED)
        qld_zero(2 * n + m + 4, out);
    if (!status) {
        status = solve(&problem, method, hessian, guess, scratch, out, stop);
        if (method == QLD_DUAL && status != QLD_INTERRUPTED && status != QLD_NO_MEMORY &&
            has_small_pivot(&problem, hessian, DOUBTFUL_PIVOT) &&
            (status || !is_sound(&problem, hessian, out, scratch)))
            status = QLD_INDEFINITE;
    }
    free(scratch);
    return status;
}
