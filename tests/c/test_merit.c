/* The merit and the tolerance, on numbers that can be checked by hand. */
#include "check.h"
#include "rows.h"

/* The values are of an inequality, two equalities and the objective. Each gradient is 1. */
static rfsqp_model *create(void)
{
    const double lower = -INFINITY, upper = INFINITY;
    const rfsqp_block blocks[] = {{.kind = RFSQP_NONLINEAR, .size = 1},
                                  {.kind = RFSQP_NONLINEAR_EQUALITY, .start = 1, .size = 2},
                                  {.kind = RFSQP_OBJECTIVE, .start = 3, .size = 1}};
    return rfsqp_create(1, &lower, &upper, 3, blocks, 0);
}

static void stand(rfsqp_model *model, double first, double second, double objective)
{
    const double x = 0, values[] = {-7, first, second, objective};
    CHECK(rfsqp_select(model, values, objective, RFSQP_FULL_RULE, 0, 0, 0, NULL, 4));
    rfsqp_load(model, &x, values, objective);
    for (int r = 0; r < 4; r++)
        model->jacobian[r] = 1;
}

static void penalises_the_equalities(void)
{
    rfsqp_model *model = create();
    stand(model, 1, -2, 5);
    model->multipliers[0] = 9, model->multipliers[1] = -2, model->multipliers[2] = 4;
    model->penalties[2] = 10;
    model->direction[0] = 0.5;
    /* One rises to 1.5 times its multiplier at once, and the other falls half of the way. */
    rfsqp_fit_penalties(model);
    CHECK(largest_gap(4, model->penalties, (const double[]){0, 3, 8, 0}) == 0);
    CHECK(model->slope == 0.5 + 3 * 0.5 - 8 * 0.5);
    CHECK(rfsqp_penalty(model, (const double[]){9, -4, 0.5, 9}) == 3 * 4 + 8 * 0.5);
    CHECK(model->worst_equality == 4);
    CHECK(rfsqp_penalty(model, (const double[]){9, 0, 0, 9}) == 0 && model->worst_equality == 0);
    rfsqp_destroy(model);
}

/* With one variable the second equality repeats the first, and is 0.25 away once that is met. */
static void finds_a_repeated_equality(void)
{
    rfsqp_model *model = create();
    int *rows = allocate(4, sizeof *rows);
    stand(model, 1, 2.5, 5);
    model->jacobian[2] = 2;
    CHECK(rfsqp_measure(model) == -1);
    CHECK(rfsqp_list_redundant(model, 1e-8, 0.3, rows) == 1 && rows[0] == 2);
    CHECK(rfsqp_list_redundant(model, 1e-8, 0.2, rows) == 0);
    rfsqp_destroy(model);
}

/* For a tolerance of 1e-6, and an objective with these terms and this noise. */
static rfsqp_tolerance tolerance_at(double start, double objective, double terms, double noise)
{
    rfsqp_model model = {.objective = objective,
                         .kkt = {.terms = terms, .value_error = noise, .linear_gain = terms / 8},
                         .tolerance = {.relative = 1e-6, .start = start}};
    rfsqp_update_tolerance(&model);
    return model.tolerance;
}

static int is_close(double a, double b) { return fabs(a - b) <= 1e-14 * fabs(b); }

static void asks_for_the_same_digits_in_any_unit(double unit)
{
    rfsqp_tolerance t = tolerance_at(10 * unit, 2 * unit, 4 * unit, 0);
    CHECK(is_close(t.noticeable, 2e-6 * unit) && !t.is_vanishing && !t.noise_dominates);
    CHECK(is_close(t.residual, 0.5 / 8) && is_close(t.imbalance, 0.5 / 4));

    /* A constant does not loosen it. */
    t = tolerance_at((1e6 + 8) * unit, 1e6 * unit, 4 * unit, 0);
    CHECK(is_close(t.noticeable, 8e-6 * unit));

    /* No gain within the noise is asked for, and too much noise is reported. */
    t = tolerance_at(10 * unit, 2 * unit, 4 * unit, 1e-5 * unit);
    CHECK(is_close(t.noticeable, 1e-4 * unit) && !t.noise_dominates);
    CHECK(tolerance_at(10 * unit, 2 * unit, 4 * unit, 0.1 * unit).noise_dominates);
}

void test_merit(void)
{
    penalises_the_equalities();
    finds_a_repeated_equality();
    for (int seed = 0; seed < 10; seed++) {
        begin_case(seed);
        asks_for_the_same_digits_in_any_unit(ldexp(1, 100 * (seed - 5)));
    }
    CHECK(tolerance_at(1, 1e-13, 1e-6, 0).is_vanishing);
    CHECK(!tolerance_at(1, 1e-11, 1e-6, 0).is_vanishing);
    CHECK(tolerance_at(0, 0, 0, 0).noticeable > 0);
}
