/* The arithmetic of a gradient by differences: its steps, its points and its slopes. */
#include <float.h>
#include <stdlib.h>

#include "calls.h"
#include "linalg.h"

static const double LEAST_STEP = 256 * DBL_EPSILON; /* relative to x, which must tell it */

static double step_of(const rfsqp_scheme *scheme, int i, double x)
{
    const double given = fabs(scheme->given[i] * x);
    if (x + given != x)
        return given;
    const double step = scheme->relative[i] * qld_max(scheme->scale[i], fabs(x));
    const double least = qld_max(LEAST_STEP * fabs(x), scheme->least[i]);
    return scheme->relative[i] > 0 ? qld_max(step, least) : 0;
}

void rfsqp_choose_steps(const rfsqp_scheme *scheme, const double *x, double *steps)
{
    for (int i = 0; i < scheme->n; i++)
        steps[i] = step_of(scheme, i, x[i]);
}

static intptr_t width_of(const rfsqp_moves *moves)
{
    intptr_t width = 0;
    for (int k = 0; k < moves->request_count; k++)
        width += moves->requests[k].count;
    return width;
}

static int is_used(const rfsqp_moves *moves, int i)
{
    for (intptr_t row = moves->pattern ? width_of(moves) : 0; row > 0; row--)
        if (moves->pattern[(row - 1) * moves->n + i])
            return 1;
    return !moves->pattern;
}

/* A move of this length, or as much of it as fits on the roomier side. */
static double one_sided(double reach, double ahead, double behind, int prefers_backward)
{
    const int is_forward =
        (ahead >= reach || ahead >= behind) && !(prefers_backward && behind >= reach);
    return is_forward ? qld_min(reach, ahead) : -qld_min(reach, behind);
}

static void choose_targets(rfsqp_moves *moves, const rfsqp_scheme *scheme, const double *x)
{
    const int n = moves->n, central = scheme->central;
    const double *lower = moves->lower, *upper = moves->upper;
    moves->levels = central ? 2 : 1;
    for (int i = 0; i < n; i++) {
        const double step = is_used(moves, i) ? step_of(scheme, i, x[i]) : 0;
        const double ahead = upper[i] - x[i], behind = x[i] - lower[i];
        const int prefers_backward = scheme->away_from_zero && x[i] < 0;
        double lengths[2] = {step, -step};
        if (!central) {
            lengths[0] = one_sided(step, ahead, behind, prefers_backward);
        } else if (qld_min(ahead, behind) < step) {
            lengths[1] = one_sided(2 * step, ahead, behind, prefers_backward);
            lengths[0] = lengths[1] / 2;
        }
        const int is_free = lower[i] < upper[i] && step > 0;
        for (int level = 0; level < moves->levels; level++) {
            const double target = qld_min(qld_max(x[i] + lengths[level], lower[i]), upper[i]);
            moves->targets[level * n + i] = is_free ? target : NAN;
        }
        moves->x[i] = x[i];
        moves->radii[i] = qld_max(scheme->scale[i], fabs(x[i]));
    }
}

int rfsqp_lay_points(rfsqp_moves *moves, const rfsqp_scheme *scheme, const double *x)
{
    if (scheme)
        choose_targets(moves, scheme, x);
    const int n = moves->n;
    const intptr_t *groups = moves->groups;
    double *points = moves->points;
    int *places = moves->places, *of_group = places + n, count = 0;
    for (int group = 0; group < n; group++)
        of_group[group] = -1;
    for (int i = 0; i < n; i++)
        if (!isnan(moves->targets[i]))
            of_group[groups ? groups[i] : i] = 0;
    for (int group = 0; group < n; group++)
        if (of_group[group] == 0)
            of_group[group] = count++;
    for (intptr_t k = 0; k < moves->levels * count; k++)
        qld_copy(n, moves->x, points + k * n);
    for (int i = 0; i < n; i++) {
        places[i] = isnan(moves->targets[i]) ? -1 : of_group[groups ? groups[i] : i];
        for (intptr_t level = 0; level < moves->levels && places[i] >= 0; level++)
            points[(level * count + places[i]) * n + i] = moves->targets[level * n + i];
    }
    moves->group_count = count;
    return moves->levels * count;
}

/* The slope at 0 of the parabola with these secants from 0, and its second difference. */
static double parabola(double near, double far, const double secants[2], double *bend)
{
    if (near == 0 || near == far) { /* Bounds a few roundings apart leave no middle point. */
        *bend = 0;
        return secants[1];
    }
    *bend = 2 * (secants[1] - secants[0]) / (far - near) * near * near;
    return (far * secants[0] - near * secants[1]) / (far - near);
}

static double larger_or_nan(double a, double b) { return b > a || isnan(b) ? b : a; }

/* One function's slope in a variable that moved. Its samples are `stride` apart. */
static double slope_of(const rfsqp_moves *moves, int i, double value, const double *samples,
                       intptr_t stride, double *bend)
{
    double lengths[2] = {0, 0}, secants[2] = {0, 0};
    for (int level = 0; level < moves->levels; level++) {
        const intptr_t point = level * moves->group_count + moves->places[i];
        lengths[level] = moves->targets[level * moves->n + i] - moves->x[i];
        secants[level] = (samples[point * stride] - value) / lengths[level];
    }
    return moves->levels == 1 ? secants[0] : parabola(lengths[0], lengths[1], secants, bend);
}

void rfsqp_find_slopes(rfsqp_moves *moves, const double *samples)
{
    const int n = moves->n;
    const intptr_t width = width_of(moves);
    double *steepest = moves->steepest;
    qld_zero(n + 1, steepest);
    for (intptr_t k = 0, row = 0; k < moves->request_count; k++) {
        const rfsqp_request *request = &moves->requests[k];
        for (intptr_t member = 0; member < request->count; member++, row++)
            for (int i = 0; i < n; i++) {
                const double value = request->values[member];
                double slope = 0, bend = 0;
                if (moves->places[i] >= 0 && (!moves->pattern || moves->pattern[row * n + i]))
                    slope = slope_of(moves, i, value, samples + row, width, &bend);
                request->slopes[member * n + i] = slope;
                if (request->bends && moves->levels == 2)
                    request->bends[member * n + i] = bend;
                steepest[i] = larger_or_nan(steepest[i], fabs(slope));
            }
    }
    for (int i = 0; i < n; i++)
        steepest[n] = larger_or_nan(steepest[n], steepest[i] *= moves->radii[i]);
}

int rfsqp_differentiate(rfsqp_moves *moves, const rfsqp_scheme *scheme, const double *x,
                        rfsqp_sampler *sampler)
{
    const int count = rfsqp_lay_points(moves, scheme, x);
    double *samples = malloc(sizeof(double) * (size_t)(count * sampler->width + 1));
    if (!samples)
        return -2;
    const int status = count ? rfsqp_sample(sampler, count, moves->points, samples) : 0;
    if (status == 0)
        rfsqp_find_slopes(moves, samples);
    free(samples);
    return status;
}
