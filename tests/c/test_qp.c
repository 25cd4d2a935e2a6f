/* Both QP solvers, on problems that are built backwards from their answers. */
#include "active_set.h"
#include "check.h"

enum { CONDITIONED = 1, REPEATED = 2, SCALED = 4, DEGENERATE = 8, FEATURE_SETS = 16 };

typedef struct {
    int n, m, equalities;
    double condition;
    double *hessian, *c, *rows, *rhs, *lower, *upper, *x;
} known_qp;

static void add_bounds(known_qp *qp)
{
    for (int i = 0; i < qp->n; i++) {
        qp->lower[i] = below(2) ? qp->x[i] - uniform(0.1, 2) : -INFINITY;
        qp->upper[i] = below(2) ? qp->x[i] + uniform(0.1, 2) : INFINITY;
        if (below(8) == 0) {
            const double side = below(2) ? 1 : -1;
            (side > 0 ? qp->upper : qp->lower)[i] = qp->x[i];
            qp->c[i] -= side * uniform(0.1, 2);
        }
    }
}

static void add_rows(known_qp *qp, int features)
{
    const int n = qp->n;
    for (int r = 0; r < qp->m; r++) {
        double *row = qp->rows + r * n;
        const int binds = r >= qp->m - qp->equalities || below(6) == 0;
        const double slack = binds || (features & DEGENERATE && below(2)) ? 0 : uniform(0.1, 2);
        if (features & REPEATED && r > 0 && below(2))
            qld_copy(n, qp->rows + below(r) * n, row);
        qp->rhs[r] = qld_dot(n, row, qp->x) + slack;
        if (binds)
            qld_add(n, -uniform(0.1, 2) * sqrt(qp->condition), row, qp->c);
    }
    for (int r = 0; features & SCALED && r < qp->m; r++) {
        const double scale = pow(10, uniform(-6, 6));
        qld_scale(n, scale, qp->rows + r * n);
        qp->rhs[r] *= scale;
    }
}

static known_qp known(int seed, int least)
{
    begin_case(seed);
    const int features = seed % FEATURE_SETS, n = least + below(seed % 7 ? 24 : 70);
    known_qp qp = {.n = n, .m = 3 + below(3 * n)};
    qp.equalities = below(1 + (n < qp.m ? n : qp.m) / 4);
    qp.condition = pow(10, features & CONDITIONED ? uniform(4, 8) : uniform(0, 2));
    qp.hessian = random_hessian(n, qp.condition);
    qp.x = randoms(n);
    qp.rows = randoms(qp.m * n);
    qp.c = zeros(n), qp.rhs = zeros(qp.m), qp.lower = zeros(n), qp.upper = zeros(n);
    qld_subtract_rows(n, n, qp.hessian, (size_t)n, qp.x, qp.c);
    add_bounds(&qp);
    add_rows(&qp, features);
    return qp;
}

static double *output(const known_qp *qp) { return zeros(2 * qp->n + qp->m + 4); }

static int solve(const known_qp *qp, int method, const double *guess, double *out)
{
    return qld_solve_dense(qp->n, qp->m, qp->equalities, method, qp->hessian, qp->c, qp->rows,
                           qp->rhs, NULL, qp->lower, qp->upper, guess, out, NULL);
}

static int is_feasible(const known_qp *qp, const double *x)
{
    for (int r = 0; r < qp->m; r++) {
        const double *row = qp->rows + r * qp->n;
        const double excess = qld_dot(qp->n, row, x) - qp->rhs[r];
        const double rounding = 1e-9 * qld_norm(qp->n, row) * (1 + qld_norm(qp->n, x));
        if (!((r < qp->m - qp->equalities ? excess : fabs(excess)) <= rounding))
            return 0;
    }
    for (int i = 0; i < qp->n; i++)
        if (!(qp->lower[i] <= x[i] && x[i] <= qp->upper[i]))
            return 0;
    return 1;
}

/* Cold, from its own answer, and from a random guess. */
static void finds_the_answer(const known_qp *qp, int method)
{
    double *cold = output(qp), *out = output(qp);
    const double *guesses[] = {NULL, cold + qp->n, randoms(qp->m + qp->n)};
    for (int k = 0; k < 3; k++) {
        double *answer = k ? out : cold;
        CHECK(solve(qp, method, guesses[k], answer) == QLD_SOLVED);
        CHECK(largest_gap(qp->n, answer, qp->x) <= 1e-9 + 1e-13 * qp->condition);
        CHECK(is_feasible(qp, answer));
    }
}

static void stops_early_at_a_feasible_point(known_qp *qp)
{
    double *out = output(qp);
    CHECK(solve(qp, QLD_PRIMAL_EARLY, NULL, out) == QLD_SOLVED && is_feasible(qp, out));
    for (int i = 0; i < qp->n; i += 2)
        qp->hessian[i * (qp->n + 1)] *= -1;
    CHECK(solve(qp, QLD_PRIMAL_INDEFINITE, NULL, out) == QLD_SOLVED && is_feasible(qp, out));
}

static void reports_a_contradiction(known_qp *qp)
{
    const int n = qp->n;
    qld_copy(n, qp->rows + n, qp->rows);
    qld_scale(n, -3, qp->rows);
    qp->rhs[0] = -3 * qp->rhs[1] - uniform(1e-3, 1) * qld_norm(n, qp->rows);
    CHECK(solve(qp, QLD_DUAL, NULL, output(qp)) > QLD_INCONSISTENT);
    CHECK(solve(qp, QLD_PRIMAL, NULL, output(qp)) > QLD_INCONSISTENT);
    qp->c[n - 1] = NAN;
    CHECK(solve(qp, QLD_DUAL, NULL, output(qp)) == QLD_BAD_C);
}

/* The tilted QP meets its KKT conditions, and holding its active rows gives the same answer. */
static void tilted(int seed, int least)
{
    begin_case(seed);
    const int n = least + below(12), m = least + below(30);
    double *hessian = random_hessian(n, 100), *factor = zeros(n * n), *rows = randoms(m * n);
    double *rhs = zeros(m), *tilt = zeros(m), *lower = zeros(n), *upper = zeros(n);
    double *residual = zeros(n), share = 0;
    signed char *sense = allocate(m, 1);
    qld_cholesky_until(n, hessian, factor, residual, NULL);
    for (int r = 0; r < m; r++) {
        sense[r] = QLD_INEQUALITY;
        tilt[r] = r == 0 || below(3) == 0 ? 1 : pow(10, uniform(-10, 0));
        rhs[r] = r == 0 || below(3) == 0 ? 0 : uniform(0, 1);
    }
    for (int i = 0; i < n; i++)
        lower[i] = -uniform(0, 1), upper[i] = INFINITY;
    const qld_problem problem = {n, m, factor, NULL, rows, rhs, tilt, NULL, sense, lower, upper};
    qld_solution first = {zeros(n), zeros(m + n), 0, 0}, again = {zeros(n), zeros(m + n), 0, 0};
    qld_workspace *work = qld_create(n, m);
    CHECK(qld_solve(work, &problem, NULL, &first) == QLD_SOLVED);

    qld_multiply(n, n, hessian, (size_t)n, first.x, residual);
    qld_add(n, 1, first.multipliers + m, residual);
    for (int r = 0; r < m; r++) {
        const double multiplier = first.multipliers[r];
        const double excess = qld_dot(n, rows + r * n, first.x) - tilt[r] * first.gamma - rhs[r];
        CHECK(multiplier >= 0 && excess < 1e-10 && fabs(multiplier * excess) < 1e-9);
        qld_add(n, multiplier, rows + r * n, residual);
        share += multiplier * tilt[r];
    }
    CHECK(fabs(share - 1) < 1e-9);
    CHECK(qld_norm(n, residual) < 1e-9 * (1 + qld_norm(m, first.multipliers)));
    CHECK(qld_solve_equalities(work, &problem, first.multipliers, &again) == QLD_SOLVED);
    CHECK(largest_gap(n, first.x, again.x) < 1e-9);
    qld_destroy(work);
}

/* After BFGS updates, the carried factors give a fresh workspace's answer, and only the columns of
 * changed rows are lost. An interrupted workspace refuses to solve until it is resumed. */
static void carried(known_qp *qp)
{
    const int n = qp->n, m = qp->m;
    double *factor = zeros(n * n), *expected = zeros(n * n), *scratch = zeros(2 * n);
    signed char *sense = allocate(m, 1);
    memset(sense, QLD_INEQUALITY, (size_t)m);
    const qld_problem problem = {n,    m,    factor, qp->c,     qp->rows, qp->rhs,
                                 NULL, NULL, sense,  qp->lower, qp->upper};
    qld_solution warm = {zeros(n), zeros(m + n), 0, 0}, cold = {zeros(n), zeros(m + n), 0, 0};
    qld_workspace *work = qld_create(n, m), *fresh = qld_create(n, m);
    qld_cholesky_until(n, qp->hessian, factor, scratch, NULL);
    CHECK(qld_solve(work, &problem, NULL, &warm) == QLD_SOLVED);
    for (int turn = 0; turn < 3; turn++) {
        double *step = randoms(n), *change = randoms(n), *spent = zeros(n);
        qld_copy(n, change, spent);
        qld_bfgs(n, qp->hessian, step, spent, scratch);
        qld_cholesky_until(n, qp->hessian, expected, scratch, NULL);
        CHECK(qld_bfgs_carry(work, factor, step, change, scratch) > 0);
        CHECK(largest_gap(n * n, factor, expected) < 1e-10);

        const int count = work->basis.count, id = work->columns[below(count)].id;
        if (id < m) {
            qp->rows[id * n + below(n)] += 1e-8;
            qp->rhs[id] += 1e-8;
        }
        qld_remove_outdated(work);
        CHECK(work->basis.count == count - (id < m));
        qld_discard(fresh);
        CHECK(qld_solve(work, &problem, warm.multipliers, &warm) == QLD_SOLVED);
        CHECK(qld_solve(fresh, &problem, NULL, &cold) == QLD_SOLVED);
        CHECK(largest_gap(n, warm.x, cold.x) < 1e-10);
    }
    qld_interrupt(work);
    CHECK(qld_is_interrupted(work));
    CHECK(qld_solve(work, &problem, NULL, &warm) == QLD_INTERRUPTED);
    CHECK(qld_solve_equalities(work, &problem, cold.multipliers, &warm) == QLD_INTERRUPTED);
    CHECK(qld_cholesky_until(n, qp->hessian, expected, scratch, qld_stop_flag(work)) ==
          QLD_INTERRUPTED);
    for (int method = QLD_DUAL; method <= QLD_PRIMAL_INDEFINITE; method++)
        CHECK(qld_solve_dense(n, m, 0, method, qp->hessian, qp->c, qp->rows, qp->rhs, NULL, NULL,
                              NULL, NULL, output(qp), qld_stop_flag(work)) == QLD_INTERRUPTED);
    qld_resume(work);
    CHECK(qld_solve(work, &problem, NULL, &warm) == QLD_SOLVED);
    CHECK(largest_gap(n, warm.x, cold.x) < 1e-10);
    qld_destroy(work);
    qld_destroy(fresh);
}

void test_qp(void)
{
    for (int seed = 0; seed < 1200; seed++) {
        known_qp qp = known(seed, 1);
        finds_the_answer(&qp, QLD_DUAL);
        finds_the_answer(&qp, QLD_PRIMAL);
        stops_early_at_a_feasible_point(&qp);
        qp = known(seed, 1);
        reports_a_contradiction(&qp);
        tilted(seed, 1);
    }
    for (int seed = 0; seed < 2 * FEATURE_SETS; seed++) {
        known_qp qp = known(seed, QLD_MANY_VARIABLES);
        finds_the_answer(&qp, QLD_DUAL);
        reports_a_contradiction(&qp);
        tilted(seed, QLD_MANY_VARIABLES);
    }
    for (int seed = 0; seed < 8 * FEATURE_SETS; seed += FEATURE_SETS) {
        known_qp qp = known(seed, QLD_MANY_VARIABLES);
        carried(&qp);
    }
}
