/* What the estimate H learns from steps on a known quadratic. */
#include "check.h"
#include "quadratic.h"

static int learn_from(const quadratic *q, const double *step)
{
    qld_add(q->n, 1, step, q->x);
    load_quadratic(q);
    const int is_sound = rfsqp_update_hessian(q->model, 1);
    rfsqp_assess(q->model);
    return is_sound;
}

/* The largest entry of R'R s - W s, for the Lagrangian's Hessian W. The last n of the 3 n spare
 * values get W s. */
static double secant_error(const quadratic *q, const double *step, double *spare)
{
    const int n = q->n;
    double bend = 0;
    for (int r = 0; r < q->m; r++)
        bend += q->bend * q->multipliers[r];
    double *half = spare, *estimated = half + n, *exact = estimated + n;
    qld_multiply_gram(n, q->model->factor, step, half, estimated);
    for (int i = 0; i < n; i++)
        exact[i] = qld_dot(n, q->hessian + i * n, step) + bend * step[i];
    return largest_gap(n, estimated, exact);
}

static int factor_agrees(const rfsqp_model *model)
{
    const int n = model->n;
    const double *product = column_products(n, n, model->factor, n, model->factor);
    return largest_gap(n * n, product, model->hessian) < 1e-11;
}

/* There are more steps than pairs are kept, and than a large factor goes without renewal. */
static void meets_the_latest_secant_equation(int n, int factor_only, int learning)
{
    const quadratic q = random_quadratic(n, n > 2, RFSQP_NONLINEAR, 0, factor_only);
    const double *steps = randoms((RFSQP_PAIRS + 5) * n);
    double *spare = zeros(3 * n);
    rfsqp_reset_hessian(q.model, 1, learning);
    stand_at_centre(&q);
    for (const double *step = steps; step < steps + (RFSQP_PAIRS + 5) * n; step += n) {
        CHECK(learn_from(&q, step) && secant_error(&q, step, spare) < 1e-10);
        const double along = qld_dot(n, step, spare + 2 * n) / qld_dot(n, step, step);
        CHECK(fabs(q.model->curvature / along - 1) < 1e-10);
    }
    CHECK(factor_only || q.model->learning == RFSQP_REBUILT || factor_agrees(q.model));
    rfsqp_destroy(q.model);
}

/* Plain updates would keep only the last. */
static void rebuilds_to_meet_every_secant_equation(int n, int count)
{
    const quadratic q = random_quadratic(n, 2, RFSQP_NONLINEAR, 0, 0);
    const double *steps = randoms(count * n);
    double *spare = zeros(3 * n);
    rfsqp_reset_hessian(q.model, 1, RFSQP_REBUILT);
    stand_at_centre(&q);
    for (int k = 0; k < count; k++)
        CHECK(learn_from(&q, steps + k * n));
    rfsqp_settle_hessian(q.model);
    CHECK(factor_agrees(q.model));
    for (int k = 0; k < count; k++)
        CHECK(secant_error(&q, steps + k * n, spare) < 1e-10);
    rfsqp_destroy(q.model);
}

/* From far fewer steps than variables, and a first diagonal that is far off. The prior for a
 * uniform diagonal draws the ends of this range in by a tenth. */
static void recovers_a_diagonal(int n, int learning)
{
    const quadratic q = random_quadratic(n, 0, RFSQP_LINEAR, 0, 0);
    double *step = zeros(n);
    qld_zero(n * n, q.hessian);
    for (int i = 0; i < n; i++)
        q.hessian[i * (n + 1)] = pow(10, uniform(4, 6));
    rfsqp_reset_hessian(q.model, 1, learning);
    stand_at_centre(&q);
    for (int k = 0; k < 6; k++) {
        for (int i = 0; i < n; i++)
            step[i] = (below(2) ? 1 : -1) / sqrt(q.hessian[i * (n + 1)]);
        CHECK(learn_from(&q, step));
    }
    const double *estimate = column_products(n, n, q.model->factor, n, q.model->factor);
    for (int i = 0; i < n; i++)
        CHECK(fabs(estimate[i * (n + 1)] / q.hessian[i * (n + 1)] - 1) < 0.15);
    rfsqp_destroy(q.model);
}

/* Powell's damping leaves a fifth of the curvature along a step that met a negative one. */
static void damps_a_negative_curvature(int n, int factor_only)
{
    const quadratic q = random_quadratic(n, 0, RFSQP_LINEAR, 0, factor_only);
    double *step = randoms(n), *image = zeros(n);
    qld_scale(n * n, -1, q.hessian);
    rfsqp_reset_hessian(q.model, 3, RFSQP_UPDATED);
    stand_at_centre(&q);
    CHECK(learn_from(&q, step));
    qld_multiply_upper(n, q.model->factor, step, image);
    CHECK(fabs(qld_dot(n, image, image) / qld_dot(n, step, step) - 0.6) < 1e-12);
    rfsqp_destroy(q.model);
}

void test_hessian(void)
{
    const int sizes[] = {1, 2, 7, 33, 101};
    for (int seed = 0; seed < 30; seed++) {
        begin_case(seed);
        meets_the_latest_secant_equation(sizes[seed % 5], seed % 2, seed % 3);
        damps_a_negative_curvature(sizes[seed % 5], seed % 2);
        begin_case(seed);
        rebuilds_to_meet_every_secant_equation(30 + 2 * seed, 1 + seed % (RFSQP_PAIRS - 1));
        recovers_a_diagonal(40 + seed, seed % 2 ? RFSQP_REBUILT : RFSQP_WATCHED);
    }
}
