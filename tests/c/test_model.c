/* The SQP core, driven as the Python drives it, and the sweeps over compiled callbacks. */
#include "calls.h"
#include "check.h"
#include "core.h"
#include "linalg.h"

enum { POINTS = 721, TARGET_POINT = 90 };

static double angle(intptr_t member) { return 2 * acos(-1) * (double)member / (POINTS - 1); }

/* The members ask for x to lie in a unit disc about each of a ring of centres. */
static double constraint(intptr_t member, const double *x)
{
    return pow(x[0] + cos(angle(member)) / 2, 2) + pow(x[1] + sin(angle(member)) / 2, 2) - 1;
}

static double evaluate(const double *x, double *values)
{
    double highest = -INFINITY;
    for (int k = 0; k < POINTS; k++)
        highest = qld_max(highest, values[k] = constraint(k, x));
    values[POINTS] = pow(x[0] - 2, 2) + pow(x[1] - 2, 2);
    return highest;
}

static void linearise(rfsqp_model *model, const double *x, const double *values, int rule,
                      intptr_t blocker)
{
    CHECK(rfsqp_select(model, values, values[POINTS], rule, 0.1, !model->count, 1, &blocker, 999));
    rfsqp_load(model, x, values, values[POINTS]);
    for (int r = 0; r < model->count; r++) {
        const int is_objective = model->rows[r].kind == RFSQP_OBJECTIVE;
        const double at = angle(model->members[r]);
        model->jacobian[2 * r] = 2 * x[0] + (is_objective ? -4 : cos(at));
        model->jacobian[2 * r + 1] = 2 * x[1] + (is_objective ? -4 : sin(at));
    }
    CHECK(rfsqp_measure(model) == -1);
}

static void correct(rfsqp_model *model, int full_qp)
{
    double x[2];
    const int probes = (full_qp ? rfsqp_probe_nearby : rfsqp_probe_active)(model);
    if (!probes || !rfsqp_arc_point(model, 1, x))
        return;
    for (int k = 0; k < model->probe_count; k++)
        model->probe_values[k] = constraint(model->probe_members[k], x);
    rfsqp_pose_correction(model, 0.01 * pow(model->length, 2.5), full_qp);
    if ((full_qp ? rfsqp_solve : rfsqp_solve_marked)(model) == QLD_SOLVED)
        rfsqp_take_correction(model, 1);
}

/* Returns the member that last blocked the step. */
static intptr_t search(rfsqp_model *model, double *x, double *values)
{
    intptr_t blocker = 0;
    for (double t = rfsqp_prepare_arc(model); rfsqp_arc_point(model, t, x); t /= 2) {
        const double highest = evaluate(x, values);
        if (highest <= 0 && values[POINTS] <= model->objective + 0.1 * t * model->slope)
            return blocker;
        for (int k = 0; k < POINTS; k++)
            blocker = highest > 0 && values[k] == highest ? k : blocker;
    }
    evaluate(x, values);
    return blocker;
}

static void reaches_the_nearest_point(int rule, int factor_only, int full_qp)
{
    const double lower[] = {-1, -INFINITY}, upper[] = {INFINITY, 1};
    const rfsqp_block blocks[] = {{.kind = RFSQP_NONLINEAR, .size = POINTS, .set_length = POINTS},
                                  {.kind = RFSQP_OBJECTIVE, .start = POINTS, .size = 1}};
    rfsqp_model *model = rfsqp_create(2, lower, upper, 2, blocks, factor_only);
    double x[] = {uniform(-0.3, 0.3), uniform(-0.3, 0.3)}, *values = zeros(POINTS + 1);
    model->tilt_factors[0] = 1;
    rfsqp_reset_hessian(model, 1, full_qp ? RFSQP_REBUILT : RFSQP_WATCHED);
    evaluate(x, values);
    linearise(model, x, values, rule, 0);
    for (int iteration = 0; iteration < 60; iteration++) {
        rfsqp_pose_direction(model, qld_min(1e-2, pow(rfsqp_estimate_length(model), 2)), 0);
        CHECK(rfsqp_solve(model) == QLD_SOLVED);
        rfsqp_take_direction(model);
        if (model->length < 1e-7)
            break;
        correct(model, full_qp);
        linearise(model, x, values, rule, search(model, x, values));
        CHECK(rfsqp_update_hessian(model, 1));
    }
    rfsqp_refit(model, zeros(4));
    const double answer[] = {sqrt(2) / 4, sqrt(2) / 4};
    CHECK(largest_gap(2, x, answer) < 1e-6 && model->kkt.stationarity < 1e-5);
    CHECK(rule != RFSQP_STANDARD_RULE || model->count < 10);

    /* A point just outside is brought back. */
    double trial[] = {x[0] + 1e-4, x[1] + 1e-4};
    for (int k = rfsqp_probe_constraints(model) - 1; k >= 0; k--)
        model->probe_values[k] = constraint(model->probe_members[k], trial);
    CHECK(rfsqp_pose_restoration(model, trial, 1, 0) > 1e-4 && rfsqp_solve(model) == QLD_SOLVED);
    rfsqp_apply_answer(model, trial);
    CHECK(fabs(constraint(TARGET_POINT, trial)) < 1e-7);
    CHECK(!rfsqp_select(model, values, values[POINTS], RFSQP_FULL_RULE, 0, 0, 0, NULL, 100));
    rfsqp_destroy(model);
}

/* However many peaks a noisy set has, the working set is small and holds the highest. */
static void thins_a_noisy_set(int size)
{
    const double lower = -1, upper = 1, x = 0;
    const rfsqp_block block = {.kind = RFSQP_OBJECTIVE, .size = size, .set_length = size};
    rfsqp_model *model = rfsqp_create(1, &lower, &upper, 1, &block, 0);
    double *values = randoms(size), highest = -INFINITY;
    values[below(size)] = 1;
    CHECK(rfsqp_select(model, values, 1, RFSQP_STANDARD_RULE, 1, 1, 0, NULL, size + 2));
    rfsqp_load(model, &x, values, 1);
    for (int r = 0; r < model->count; r++)
        highest = qld_max(highest, model->values[r]);
    CHECK(highest == 1 && model->count < 500);
    rfsqp_destroy(model);
}

/* Once past steps span d, a quadratic's value at x + d follows from its gradients. */
static void predicts_a_quadratic(void)
{
    const double lower[] = {-9, -9}, upper[] = {9, 9}, path[][2] = {{1, 0}, {0, 1}, {-1, -1}};
    const rfsqp_block block = {.kind = RFSQP_OBJECTIVE, .size = 1};
    const double a = uniform(1, 2), b = uniform(-1, 1), d[] = {uniform(-1, 1), uniform(-1, 1)};
    rfsqp_model *model = rfsqp_create(2, lower, upper, 1, &block, 0);
    for (int k = 0; k < 3; k++) {
        const double *x = path[k], value = a * x[0] * x[0] + b * x[0] * x[1];
        CHECK(rfsqp_select(model, &value, value, RFSQP_FULL_RULE, 0, !k, 0, NULL, 9));
        rfsqp_load(model, x, &value, value);
        model->jacobian[0] = 2 * a * x[0] + b * x[1], model->jacobian[1] = b * x[0];
        CHECK(rfsqp_measure(model) == -1);
        qld_copy(2, d, model->direction);
        model->products[0] = qld_dot(2, model->jacobian, d);
        model->probe_count = 1, model->probe_rows[0] = 0;
        CHECK(rfsqp_remember(model) && rfsqp_predict_probes(model));
    }
    const double exact = (d[0] - 1) * (a * (d[0] - 1) + b * (d[1] - 1));
    CHECK(fabs(model->probe_values[0] - exact) < 1e-12);

    model->correction[0] = 0, model->correction[1] = 1;
    rfsqp_discount_correction(model);
    CHECK(fabs(model->probe_values[0] - (exact + b)) < 1e-12 && model->correction[1] == 0);
    rfsqp_destroy(model);
}

/* 1 + slope x, at x = 0, is well scaled in units of 1 / slope. */
static void judges_the_scale(double slope)
{
    const double lower = -INFINITY, upper = INFINITY, x = 0, value = 1, unit = 1 / slope;
    const rfsqp_block block = {.kind = RFSQP_OBJECTIVE, .size = 1};
    rfsqp_model *model = rfsqp_create(1, &lower, &upper, 1, &block, 0);
    CHECK(rfsqp_select(model, &value, value, RFSQP_FULL_RULE, 0, 1, 0, NULL, 9));
    rfsqp_load(model, &x, &value, value);
    model->jacobian[0] = slope;
    CHECK(rfsqp_measure(model) == -1);
    CHECK(rfsqp_is_well_scaled(model, 100, 0) == (slope <= 100));
    CHECK(rfsqp_is_well_scaled(model, 100, 1) == (slope >= 0.01 && slope <= 100));
    rfsqp_rescale(model, &unit);
    CHECK(model->jacobian[0] == 1 && rfsqp_is_well_scaled(model, 100, 0));
    rfsqp_destroy(model);
}

/* It overwrites x, and sets nothing for j = 50. */
static void careless(int n, int j, double *x, double *out)
{
    if (j != 50)
        *out = j * x[n - 1];
    x[n - 1] = NAN;
}

static void sweeps(void)
{
    const union {
        void (*function)(int, int, double *, double *);
        void *address;
    } entry = {careless};
    int is_new = 0;
    const rfsqp_callback callback = {entry.address, NULL, NULL, RFSQP_PLAIN_CALL, 2, &is_new};
    const double x[] = {0, 2};
    const intptr_t members[] = {3, 7};
    double *out = zeros(40), *rows = randoms(4);
    CHECK(rfsqp_sweep_values(&callback, x, 0, 40, NULL, INFINITY, out) == 40 && out[39] == 78);
    CHECK(is_new == 1);
    CHECK(rfsqp_sweep_values(&callback, x, 0, 40, NULL, 21, out) == 11);
    CHECK(rfsqp_sweep_values(&callback, x, 20, 40, NULL, INFINITY, out) == -1);
    CHECK(rfsqp_sweep_gradients(&callback, x, 1, 2, members, rows) == 2);
    CHECK(largest_gap(4, rows, (double[]){8, 0, 16, 0}) == 0);
}

void test_model(void)
{
    for (int seed = 0; seed < 36; seed++) {
        begin_case(seed);
        reaches_the_nearest_point(seed % 3, seed / 3 % 2, seed / 6 % 2);
        thins_a_noisy_set(1 + seed * seed * seed);
        predicts_a_quadratic();
        judges_the_scale(ldexp(1, seed - 18));
    }
    sweeps();
}
