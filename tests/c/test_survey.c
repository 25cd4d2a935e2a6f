/* Whole passes of the test for success on known quadratics, driven as model/probes.py and
 * sqp/success/exploration.py drive them. */
#include "check.h"
#include "quadratic.h"

/* H is unrelated to the problem. */
static rfsqp_survey *open_survey(const quadratic *q, int by_values)
{
    rfsqp_model *model = q->model;
    qld_copy(q->n * q->n, random_hessian(q->n, 30), model->hessian);
    CHECK(rfsqp_factor_hessian(model));
    stand_at_centre(q);
    /* A small error stands for that of differences. */
    for (int k = 0; by_values && k < (q->m + 1) * q->n; k++)
        model->jacobian[k] += uniform(-1e-6, 1e-6);
    rfsqp_near *near = rfsqp_near_create(model, q->centre, q->centre_values, 1, 0);
    rfsqp_survey *survey = rfsqp_survey_create(near, RFSQP_LONGEST, 1, by_values, 0);
    rfsqp_choose_basis(survey, by_values ? 1e-6 : DBL_EPSILON);
    return survey;
}

static void close_survey(rfsqp_survey *survey)
{
    rfsqp_near *near = survey->near;
    rfsqp_model *model = near->model;
    CHECK(!model->is_out_of_memory);
    rfsqp_survey_destroy(survey);
    rfsqp_near_destroy(near);
    rfsqp_destroy(model);
}

static void evaluate_step(const quadratic *q, rfsqp_near *near, int k)
{
    CHECK(rfsqp_place_probe(near, near->steps + k * q->n, q->x));
    evaluate_quadratic(q);
}

/* An odd number goes point by point, and an even one as a batch. */
static void measure(const quadratic *q, rfsqp_near *near, int count)
{
    double *samples = malloc(sizeof(double) * rfsqp_area(count, q->m + 1) + 1);
    rfsqp_place_steps(near, count);
    for (int k = 0; k < count; k++)
        if (count % 2) {
            evaluate_step(q, near, k);
            rfsqp_take_point(near, k, q->x, q->values);
        } else {
            qld_copy(q->n, near->points + k * q->n, q->x);
            evaluate_quadratic(q);
            qld_copy(q->m + 1, q->values, samples + k * (q->m + 1));
        }
    if (count % 2 == 0)
        rfsqp_take_samples(near, count, samples);
    free(samples);
}

/* Returns how many of the open lines found a length. */
static int fit_lengths(const quadratic *q, rfsqp_survey *survey, int count)
{
    for (; count; count = rfsqp_fit_lengths(survey))
        if (survey->by_values) {
            measure(q, survey->near, count);
            measure(q, survey->near, rfsqp_take_first_values(survey));
            rfsqp_take_second_values(survey);
        } else {
            evaluate_step(q, survey->near, 0);
            rfsqp_take_gradient(survey, q->x, q->values, q->jacobian);
        }
    return rfsqp_close_lines(survey);
}

static void take_differences(const quadratic *q, rfsqp_survey *survey)
{
    const int lines = survey->tangent_count + survey->inward_count;
    CHECK(fit_lengths(q, survey, rfsqp_open_basis(survey, 0, INFINITY)) == lines);
    rfsqp_correct_jacobian(survey, 0, q->m + 1);
    rfsqp_assess(q->model);
    rfsqp_near_refresh(survey->near);
    rfsqp_calibrate(survey);
}

static void probe(const quadratic *q, rfsqp_survey *survey, int line)
{
    if (!survey->by_values || line == q->n)
        CHECK(fit_lengths(q, survey, rfsqp_open_line(survey, line)) == 1);
    if (survey->by_values) {
        measure(q, survey->near, rfsqp_open_corners(survey, line));
        CHECK(rfsqp_take_corners(survey, line));
    }
    rfsqp_check_probe(survey);
    survey->count++;
}

static void probe_every_tangent(const quadratic *q, rfsqp_survey *survey)
{
    survey->spans = 1;
    rfsqp_turn_to_axes(survey);
    if (survey->by_values)
        take_differences(q, survey);
    for (int line = survey->recalled; line < survey->tangent_count; line++) {
        probe(q, survey, line);
        CHECK(survey->is_parabola && !survey->has_wrong_gradient);
    }
    CHECK(rfsqp_fit_curvature(survey));
    survey->is_resolved = survey->curvature.doubt < RFSQP_NOISES * survey->flat;
}

/* The constraints, and then the bounds, that a direction leaves. It must cross none. */
static int count_left(const quadratic *q, const double *direction)
{
    int count = 0;
    for (int k = 0; k < q->m + q->bounded; k++) {
        const double rise = k < q->m ? slope_of(q, k, direction) : -direction[k - q->m];
        CHECK(rise < 1e-11);
        count += rise < -1e-11;
    }
    return count;
}

static void chooses_a_conjugate_basis(int n, int m, int kind, int bounded)
{
    const quadratic q = random_quadratic(n, m, kind, bounded, 0);
    rfsqp_survey *survey = open_survey(&q, 0);
    const int tangents = n - m - bounded, inward = bounded + m * (kind != RFSQP_LINEAR_EQUALITY);
    CHECK(survey->tangent_count == tangents && survey->inward_count == inward);
    rfsqp_turn_to_axes(survey);
    double *images = zeros(n * n), *step = zeros(n);
    for (int k = 0; k < tangents + inward; k++) {
        const double *direction = survey->directions + k * n;
        CHECK(count_left(&q, direction) == (k >= tangents));
        for (int i = 0; i < n; i++)
            step[i] = direction[i] * q.model->radii[i];
        qld_multiply_upper(n, q.model->factor, step, images + k * n);
        for (int j = 0; j <= k; j++)
            if (j < tangents || j == k)
                CHECK(fabs(qld_dot(n, images + k * n, images + j * n) - (j == k)) < 1e-10);
    }
    for (int k = 0; k < tangents; k++) {
        const double *along = survey->along + k * n;
        CHECK(count_left(&q, along) == 0);
        for (int j = 0; j <= k; j++)
            CHECK(fabs(qld_dot(n, along, survey->along + j * n) - (j == k)) < 1e-13);
    }
    close_survey(survey);
}

static void check_newton_step(const quadratic *q, rfsqp_survey *survey, double error)
{
    const rfsqp_near *near = survey->near;
    const double length = qld_norm(q->n, q->step);
    for (int is_least = 0; is_least < 2; is_least++) {
        CHECK(rfsqp_newton_step(survey, is_least, 1, 0));
        CHECK(fabs(near->promise / q->decrement - 1) < error);
        for (int i = 0; i < q->n; i++)
            CHECK(fabs(near->step[i] * near->units[i] - q->step[i]) < error * length);
    }
    CHECK(fabs(rfsqp_measured_gain(survey) / q->decrement - 1) < error);
    CHECK(rfsqp_bound_decrement(survey) > (1 - error) * q->decrement);
}

static void finds_newtons_step(int n, int m, int kind, int bounded, int by_values)
{
    const quadratic q = random_quadratic(n, m, kind, bounded, 0);
    rfsqp_survey *survey = open_survey(&q, by_values);
    /* A second difference near 1e-10 shows the rounding of values near 1 in its sixth digit. */
    const double error = by_values ? 1e-4 : 1e-7;
    probe_every_tangent(&q, survey);
    check_newton_step(&q, survey, error);
    if (by_values && (m == 0 || kind != RFSQP_LINEAR_EQUALITY)) /* No line crosses one of those. */
        CHECK(largest_gap((m + 1) * n, q.model->jacobian, q.normals) < 1e-7);
    CHECK(rfsqp_is_conclusive(survey) && !rfsqp_find_flat(survey));
    CHECK(!rfsqp_aim_along(survey, survey->near->step, 1));
    const rfsqp_curvature *w = &survey->curvature;
    CHECK(w->principal_count == n - m - bounded);
    for (int k = 0; k < w->principal_count; k++) {
        const double *axis = w->principal_axes + k * n;
        CHECK(fabs(w->principal_curvatures[k] / curvature_between(&q, axis, axis) - 1) < error);
        CHECK(k == 0 || w->principal_curvatures[k - 1] <= w->principal_curvatures[k]);
    }
    rfsqp_factor_metric(survey);
    CHECK(rfsqp_adopt_metric(survey->near));
    CHECK(m + bounded || largest_gap(n * n, q.model->hessian, q.hessian) < 10 * error);
    close_survey(survey);
}

static void recalls_a_past_step(int n, int m)
{
    const quadratic q = random_quadratic(n, m, RFSQP_NONLINEAR, 0, 0);
    for (int i = 0; i < n; i++)
        q.x[i] = q.centre[i] - 3 * q.step[i];
    load_quadratic(&q);
    CHECK(rfsqp_remember(q.model));
    rfsqp_survey *survey = open_survey(&q, 0);
    rfsqp_recall(survey);
    CHECK(survey->recalled == 1);
    probe_every_tangent(&q, survey);
    CHECK(survey->count == n - m);
    check_newton_step(&q, survey, 1e-7);
    close_survey(survey);
}

/* The gain along some of the tangents cannot exceed that along all of them. */
static void nears_the_decrement_by_conjugate_gradients(int n, int m, int by_values)
{
    const quadratic q = random_quadratic(n, m, RFSQP_LINEAR, 0, 0);
    rfsqp_survey *survey = open_survey(&q, by_values);
    if (by_values)
        take_differences(&q, survey);
    CHECK(rfsqp_fit_curvature(survey));
    while (survey->count < n - m && rfsqp_aim_conjugate(survey, survey->count, n)) {
        probe(&q, survey, n);
        CHECK(rfsqp_fit_curvature(survey));
    }
    const double share = rfsqp_measured_gain(survey) / q.decrement;
    CHECK(0.9 < share && share < 1 + 1e-4 && survey->count < n - m);
    close_survey(survey);
}

/* The probes here are exact, so the metric is W along them, and H on what is conjugate to them. */
static void fills_in_what_was_not_probed(int n, int m, int count)
{
    const quadratic q = random_quadratic(n, m, RFSQP_LINEAR, 0, 0);
    rfsqp_survey *survey = open_survey(&q, 0);
    for (int line = 0; line < count; line++)
        probe(&q, survey, line);
    CHECK(rfsqp_fit_curvature(survey));
    rfsqp_factor_metric(survey);
    double *step = randoms(n), *image = zeros(n);
    rfsqp_unexplored(survey, step);
    qld_multiply_upper(n, survey->factor, step, image);
    const double expected = qld_dot(n, image, image) + survey->curvature.curvatures[0];
    qld_add(n, 1, survey->curvature.axes, step);
    qld_multiply_upper(n, survey->near->metric, step, image);
    CHECK(fabs(qld_dot(n, image, image) / expected - 1) < 1e-6);
    qld_multiply_upper(n, survey->near->metric, survey->curvature.axes, image);
    CHECK(fabs(qld_dot(n, image, image) / survey->curvature.curvatures[0] - 1) < 1e-6);
    close_survey(survey);
}

/* The last variable stands apart, with this curvature and no slope. */
static void sees_a_saddle_or_a_plateau(int n, double curvature, int by_values)
{
    const quadratic q = random_quadratic(n, 0, RFSQP_LINEAR, 0, 0);
    for (int i = 0; i < n; i++)
        q.hessian[i * n + n - 1] = q.hessian[(n - 1) * n + i] = i == n - 1 ? curvature : 0;
    q.normals[n - 1] = 0;
    rfsqp_survey *survey = open_survey(&q, by_values);
    probe_every_tangent(&q, survey);
    const rfsqp_curvature *w = &survey->curvature;
    CHECK(rfsqp_find_flat(survey));
    CHECK(curvature < 0 ? w->downhill_count > 0 : w->lost == 1);
    for (int k = 0; curvature < 0 && k < w->downhill_count; k++)
        CHECK(curvature_between(&q, w->downhill + k * n, w->downhill + k * n) < 0);
    for (int i = 0; curvature == 0 && i < n; i++)
        CHECK(survey->is_flat[i] == (i == n - 1));
    close_survey(survey);
}

/* The bound on the first variable is the only constraint that costs nothing to leave. */
static void lists_a_weak_constraint(int n, int m)
{
    const quadratic q = random_quadratic(n, m, RFSQP_LINEAR, 2, 0);
    q.normals[m * n] += q.multipliers[m + 1];
    q.multipliers[m + 1] = 0;
    for (int i = 0; i < n; i++) /* The centre becomes stationary. */
        q.normals[m * n + i] += qld_dot(n, q.hessian + i * n, q.step);
    rfsqp_survey *survey = open_survey(&q, 0);
    int *lines = allocate(n, sizeof(int));
    CHECK(rfsqp_list_weak(survey, n, lines) == 1 && survey->directions[lines[0] * n] > 0);
    CHECK(rfsqp_aim_at_symmetry(survey, q.centre, 1e-5));
    CHECK(count_left(&q, survey->directions + n * n) == 0);
    close_survey(survey);
}

static void tells_a_kink_from_a_parabola(int n, double kink)
{
    quadratic q = random_quadratic(n, 0, RFSQP_LINEAR, 0, 0);
    q.kink = kink;
    rfsqp_survey *survey = open_survey(&q, 1);
    CHECK(rfsqp_aim_at_random(survey) && fit_lengths(&q, survey, rfsqp_open_line(survey, n)) == 1);
    CHECK(rfsqp_slope_error(survey) < 1e-5);
    CHECK(rfsqp_open_growth(survey, 0, 0) == 4);
    measure(&q, survey->near, 4);
    CHECK(rfsqp_take_growth(survey, 0) == (kink > 0 ? 0 : -1));
    CHECK(fabs(survey->power - (kink > 0 ? 1 : 2)) < 1e-2);
    close_survey(survey);
}

/* The values have a slope on each side of the centre that the gradients know nothing of. */
static void sees_a_wrong_gradient(void)
{
    quadratic q = random_quadratic(1, 0, RFSQP_LINEAR, 0, 0);
    q.kink = 1;
    rfsqp_survey *survey = open_survey(&q, 0);
    probe(&q, survey, 0);
    CHECK(survey->has_wrong_gradient && !survey->is_parabola);
    close_survey(survey);
}

void test_survey(void)
{
    for (int seed = 0; seed < 160; seed++) {
        begin_case(seed);
        const int kind = RFSQP_NONLINEAR + seed % 4, is_bound = seed / 4 % 4;
        const int m = is_bound & 1 ? 1 + below(5) : 0, bounded = is_bound & 2 ? 1 + below(3) : 0;
        const int n = m + bounded + 1 + below(seed < 144 ? 6 : 40);
        chooses_a_conjugate_basis(n, m, kind, bounded);
        finds_newtons_step(n, m, kind, bounded, 0);
        finds_newtons_step(n, m, kind, bounded, 1);
    }
    for (int seed = 0; seed < 12; seed++) {
        begin_case(seed);
        recalls_a_past_step(4 + seed, seed % 3);
        nears_the_decrement_by_conjugate_gradients(30 + seed, seed % 3, seed % 2);
        sees_a_saddle_or_a_plateau(2 + seed, seed / 2 % 2 ? -1 : 0, seed % 2);
        begin_case(seed);
        lists_a_weak_constraint(6 + seed, seed % 3);
        begin_case(seed);
        chooses_a_conjugate_basis(50 + 9 * seed, seed, RFSQP_LINEAR, seed % 3);
        fills_in_what_was_not_probed(30 + 9 * seed, seed % 3, 1 + seed % 5);
        tells_a_kink_from_a_parabola(1 + seed, seed % 2);
        sees_a_wrong_gradient();
    }
}
