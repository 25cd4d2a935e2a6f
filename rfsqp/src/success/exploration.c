/* Chooses the directions to probe. */
#include "inner.h"

/* The least share of a past step that must be new, and the most that may be off the constraints. */
static const double SLANT = 0.25;
/* That a flat direction hides from a random vector, if the budget lasts. */
static const double CHANCE = 1e-2;

static double uniform(rfsqp_survey *survey)
{
    survey->random = survey->random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return ((double)(survey->random >> 11) + 0.5) / 0x1p53;
}

/* The sum of a few uniform numbers is normal enough. */
static double normal(rfsqp_survey *survey)
{
    const double first = uniform(survey), second = uniform(survey);
    return 2 * (first + second + uniform(survey)) - 3;
}

static void set_band(rfsqp_survey *survey, double longest, int is_first)
{
    rfsqp_near *near = survey->near;
    rfsqp_tolerance *tolerance = &near->model->tolerance;
    const int n = near->n;
    double rounding = tolerance->rounding, *diagonal = survey->scratch;
    if (is_first) {
        double modelled = 0, flattest = INFINITY;
        for (int j = 0; j < n; j++)
            for (int i = j; i < n; i++)
                diagonal[i] +=
                    rfsqp_at(survey->factor, n, j)[i] * rfsqp_at(survey->factor, n, j)[i];
        for (int i = 0; i < n; i++) {
            modelled += diagonal[i] * near->roundings[i] * near->roundings[i];
            flattest = qld_min(flattest, diagonal[i]);
        }
        rounding = rounding > 0 ? fmin(modelled, RFSQP_SNR * RFSQP_SNR * rounding) : modelled;
        tolerance->flattest = tolerance->flattest > 0 ? tolerance->flattest : flattest;
        /* At a start at 0, nothing else gives a size. */
        if (tolerance->size <= tolerance->unwanted)
            tolerance->stiffest = flattest;
        rfsqp_update_tolerance(near->model);
    }
    const double low = rfsqp_lowest(tolerance, rounding);
    const double high = fmax(tolerance->gain, RFSQP_STRIDE * low);
    near->cliff = fmax(near->cliff, RFSQP_CLIFF * high); /* A start at 0 may show no other size. */
    survey->band =
        (rfsqp_band){low, high, longest, sqrt(sqrt(low) * sqrt(high)), low / longest / longest};
}

rfsqp_survey *rfsqp_survey_create(rfsqp_near *near, double longest, int is_first, int by_values,
                                  int knows_noise)
{
    rfsqp_model *model = near->model;
    const size_t n = (size_t)near->n, probes = 2 * n + 4;
    const size_t head = sizeof(rfsqp_survey) / sizeof(double) + 1;
    const size_t parabolas = by_values ? (n + 1) * (size_t)near->rows->count : 0;
    const size_t square = by_values ? (n + 1) * n : 0;
    const size_t lines = (n + 1) * (sizeof(rfsqp_line) / sizeof(double) + 1);
    rfsqp_survey *survey = rfsqp_allocate(model, head + (n + 9) * n + lines + 3 * probes,
                                          (3 * n + 2 * probes + 1) * n + 2 * (parabolas + square));
    if (!survey)
        return NULL;
    *survey = (rfsqp_survey){.near = near, .n = near->n, .by_values = by_values,
                             .knows_noise = knows_noise, .random = (uint64_t)by_values};
    double *next = (double *)survey + head;
    survey->scratch = qld_take(&next, 4 * n);
    survey->prices = qld_take(&next, n);
    survey->diagonal = qld_take(&next, n);
    survey->line_diagonal = qld_take(&next, n);
    survey->chance = qld_take(&next, n);
    survey->is_flat = (signed char *)qld_take(&next, n);
    survey->lines = (rfsqp_line *)qld_take(&next, lines);
    survey->probes = (rfsqp_probe *)qld_take(&next, 3 * probes);
    survey->factor = qld_take(&next, n * n);
    survey->least = qld_take(&next, n * n);
    survey->along = qld_take(&next, n * n);
    survey->directions = qld_take(&next, (n + 1) * n);
    survey->line_slopes = qld_take(&next, parabolas);
    survey->line_curvatures = qld_take(&next, parabolas);
    survey->line_dual = qld_take(&next, square);
    survey->corners = qld_take(&next, square);
    survey->steps = qld_take(&next, probes * n);
    survey->changes = next;
    for (size_t j = 0; j < n; j++)
        for (size_t i = j; i < n; i++)
            survey->factor[j * n + i] = model->factor[j * n + i] * model->radii[i];
    rfsqp_copy_rows(near->n, near->n, survey->factor, near->metric);
    set_band(survey, longest, is_first);
    return survey;
}

void rfsqp_survey_destroy(rfsqp_survey *survey)
{
    free(survey->curvature.axes);
    free(survey);
}

static double *trial(const rfsqp_survey *survey)
{
    return rfsqp_at(survey->directions, survey->n, survey->n);
}

/* Writes a step's coordinates along the tangents, and returns its length in H. */
static double coordinates(const rfsqp_survey *survey, const double *step, double *weights)
{
    const int n = survey->n;
    double *image = survey->scratch + 2 * n, *pull = image + n;
    qld_multiply_gram(n, survey->factor, step, image, pull);
    rfsqp_apply(survey->tangent_count, n, survey->directions, pull, weights);
    return qld_norm(n, image);
}

/* Reflects the tangents that are left, so that the first of them has these weights on them. */
static void turn_toward(rfsqp_survey *survey, double *weights)
{
    const int n = survey->n, count = survey->tangent_count - survey->recalled;
    double *rest = rfsqp_at(survey->directions, n, survey->recalled), *mirror = survey->scratch + n;
    weights[0] += copysign(qld_norm(count, weights), weights[0]);
    qld_scale(count, sqrt(2) / qld_norm(count, weights), weights);
    rfsqp_combine(count, n, rest, weights, mirror);
    rfsqp_subtract(count, 1, n, weights, 0, mirror, rest);
}

/* Writes a past point as the probe being taken. Returns whether it follows a parabola. */
static int take_past(rfsqp_survey *survey, const double *past)
{
    const rfsqp_near *near = survey->near;
    const rfsqp_model *model = near->model;
    const int n = near->n;
    const double *jacobian = past + n, *values = rfsqp_at(jacobian, n, model->count);
    double *step = rfsqp_at(survey->steps, n, survey->count);
    double *change = rfsqp_at(survey->changes, n, survey->count);
    for (int i = 0; i < n; i++)
        step[i] = (past[i] - model->x[i]) / model->radii[i];
    if (!(rfsqp_largest(n, step) < RFSQP_LONGEST))
        return 0;
    rfsqp_gradient_change(near, jacobian, change);
    const double curvature = qld_dot(n, step, change);
    double slope = qld_dot(n, near->multipliers + model->count, step) - curvature / 2;
    for (int r = 0; r < model->count; r++)
        slope += near->multipliers[r] * (values[r] - model->values[r]);
    /* So long a step has terms of third order, which spoil the slope of its values. */
    const double known = qld_dot(n, near->gradient, step);
    survey->probes[survey->count] = (rfsqp_probe){known, curvature, 0};
    return curvature > survey->band.low && fabs(slope - known) < RFSQP_FLATTEST * curvature;
}

void rfsqp_recall(rfsqp_survey *survey)
{
    const int tangents = survey->tangent_count;
    const double *past;
    double *weights = survey->scratch;
    for (int age = 0; survey->count < tangents && (past = rfsqp_past(survey->near->model, age));
         age++) {
        if (!take_past(survey, past))
            continue;
        const double length =
            coordinates(survey, rfsqp_at(survey->steps, survey->n, survey->count), weights);
        qld_scale(tangents, 1 / length, weights);
        const double across = sqrt(fabs(1 - qld_dot(tangents, weights, weights)));
        if (qld_norm(tangents - survey->count, weights + survey->count) >
            fmax(SLANT, across / SLANT)) {
            turn_toward(survey, weights + survey->count);
            survey->recalled = ++survey->count;
        }
    }
}

int rfsqp_aim_at_random(rfsqp_survey *survey)
{
    for (int k = 0; k < survey->tangent_count; k++)
        survey->scratch[k] = normal(survey);
    rfsqp_combine(survey->tangent_count, survey->n, survey->directions, survey->scratch,
                  trial(survey));
    return survey->tangent_count > 0;
}

/* Projects on the tangents, in place. */
static void make_tangential(const rfsqp_survey *survey, double *vector)
{
    double *weights = survey->scratch + 3 * survey->n;
    rfsqp_apply(survey->tangent_count, survey->n, survey->along, vector, weights);
    rfsqp_combine(survey->tangent_count, survey->n, survey->along, weights, vector);
}

/* Aims along H^-1 times what the probes leave of a gradient. Returns that direction's length. */
static double precondition(const rfsqp_survey *survey, const double *gradient)
{
    const int n = survey->n, tangents = survey->tangent_count;
    double *residual = survey->scratch, *weights = residual + n;
    qld_copy(n, gradient, residual);
    rfsqp_residual(survey, residual);
    rfsqp_apply(tangents, n, survey->directions, residual, weights);
    rfsqp_combine(tangents, n, survey->directions, weights, trial(survey));
    return qld_norm(tangents, weights);
}

/* Conjugate gradients, preconditioned by H. The gradient gives the gain. A random vector reveals
 * the flattest curvature, which the gradient may hide under the rounding of a stiff direction. */
int rfsqp_aim_conjugate(rfsqp_survey *survey, int round, int budget)
{
    const rfsqp_near *near = survey->near;
    const rfsqp_tolerance *tolerance = &near->model->tolerance;
    const int n = near->n;
    double *residual = survey->scratch, *direction = trial(survey);
    if (round == 0) {
        rfsqp_aim_at_random(survey);
        qld_multiply_gram(n, survey->factor, direction, residual, survey->chance);
        survey->flattest = survey->line_flattest;
    }
    qld_copy(n, near->gradient, residual);
    rfsqp_residual(survey, residual);
    make_tangential(survey, residual);
    const double allowed = tolerance->gain, measured = rfsqp_measured_gain(survey);
    const double most = tolerance->is_vanishing ? INFINITY : tolerance->level;
    survey->assumed = fmax(fmin(tolerance->flattest, most), allowed);
    const double at_most = measured + qld_dot(n, residual, residual) / 2 / survey->assumed;
    const int has_settled = tolerance->flattest > survey->flattest / 2 && survey->flattest > 0;
    const int is_spent =
        round >= budget && has_settled && !(measured <= allowed && allowed < at_most);
    const int is_clear = allowed < measured && at_most < measured * (1 + RFSQP_FLATTEST);
    survey->flattest = tolerance->flattest;

    /* A variable far flatter than H believes shows in the diagonal. */
    for (int i = 0; i < n; i++)
        direction[i] = residual[i] / qld_max(survey->diagonal[i], survey->flat);
    if (round == 0 && (survey->recalled || survey->flattest == 0))
        precondition(survey, survey->chance);
    else if (measured <= allowed && allowed < qld_dot(n, residual, direction) / 2)
        make_tangential(survey, direction);
    else if (is_spent || is_clear)
        return 0;
    else if (at_most > allowed)
        precondition(survey, near->gradient);
    else if (precondition(survey, survey->chance) < CHANCE && round > 0)
        return 0;

    double *weights = survey->scratch;
    rfsqp_unexplored(survey, direction);
    coordinates(survey, direction, weights);
    qld_scale(survey->tangent_count, 1 / qld_norm(survey->tangent_count, weights), weights);
    rfsqp_combine(survey->tangent_count, n, survey->directions, weights, direction);
    return qld_all_finite((size_t)n, direction);
}

/* Gives the direction a length of 1 in H. Returns the one that it had. */
static double normalise(const rfsqp_survey *survey)
{
    qld_multiply_upper(survey->n, survey->factor, trial(survey), survey->scratch);
    const double length = qld_norm(survey->n, survey->scratch);
    qld_scale(survey->n, 1 / length, trial(survey));
    return length;
}

int rfsqp_aim_at_symmetry(rfsqp_survey *survey, const double *start, double still)
{
    const rfsqp_near *near = survey->near;
    const int n = near->n, has_probe = survey->count > survey->recalled;
    const double *step = rfsqp_at(survey->steps, n, survey->recalled);
    const double *change = rfsqp_at(survey->changes, n, survey->recalled);
    double *direction = trial(survey);
    int is_free = 0;
    for (int i = 0; i < n; i++) {
        const int is_still = fabs(near->x[i] - start[i]) < still * near->units[i];
        direction[i] = has_probe && is_still && step[i] * change[i] < 0 ? step[i] : 0;
        for (int k = 0; is_still && !survey->count && k < survey->tangent_count; k++)
            is_free |= fabs(rfsqp_at(survey->along, n, k)[i]) > RFSQP_FLATTEST;
    }
    if (!has_probe)
        return is_free && rfsqp_aim_at_random(survey);
    make_tangential(survey, direction);
    return rfsqp_sum(n, direction) > 0 && normalise(survey) > 0;
}

int rfsqp_aim_along(rfsqp_survey *survey, const double *step, int is_new)
{
    qld_copy(survey->n, step, trial(survey));
    if (!(normalise(survey) > 0) || !is_new)
        return qld_all_finite((size_t)survey->n, trial(survey));
    rfsqp_unexplored(survey, trial(survey));
    return normalise(survey) > RFSQP_FLATTEST;
}

int rfsqp_list_weak(rfsqp_survey *survey, int budget, int *lines)
{
    const int n = survey->n, tangents = survey->tangent_count;
    const double gain = survey->near->model->tolerance.gain;
    int count = 0;
    qld_zero(n, trial(survey));
    for (int line = tangents; line < tangents + survey->inward_count; line++) {
        const double *direction = rfsqp_at(survey->directions, n, line);
        if (survey->prices[line] < fmax(gain * rfsqp_largest(n, direction), survey->band.reach)) {
            lines[count++] = line;
            qld_add(n, 1 + uniform(survey), direction, trial(survey));
        }
    }
    if (count < 2 || count + tangents <= budget)
        return count;
    lines[0] = n;
    return 1;
}

void rfsqp_check_probe(rfsqp_survey *survey)
{
    const rfsqp_tolerance *tolerance = &survey->near->model->tolerance;
    const rfsqp_probe *probe = &survey->probes[survey->count];
    const int n = survey->n;
    const double *step = rfsqp_at(survey->steps, n, survey->count);
    const double curvature = fabs(probe->curvature), length = rfsqp_largest(n, step);
    const double slope = qld_dot(n, survey->near->gradient, step);
    const double missed = fabs(probe->slope - slope) - RFSQP_NOISE_MARGIN * tolerance->noise;
    const double bend = qld_dot(n, step, rfsqp_at(survey->changes, n, survey->count));
    const double terms = fmax(tolerance->size * length, curvature / length);
    survey->is_parabola = missed + fabs(probe->curvature - bend) <= curvature / RFSQP_NOISE_MARGIN;
    survey->has_wrong_gradient |= !survey->by_values && missed > curvature + RFSQP_COARSEST * terms;
}
