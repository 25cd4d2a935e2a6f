/* The arithmetic of a gradient by differences: its steps, its points and its slopes. */
#include <float.h>

#include "calls.h"
#include "linalg.h"

static const double LEAST_STEP = 256 * DBL_EPSILON; /* relative to x, which must tell it */

void rfsqp_choose_steps(const rfsqp_moves *moves, const double *x, const double *relative,
                        int stride, double *steps)
{
    for (int i = 0; i < moves->n; i++) {
        const double size = fabs(x[i]), share = relative[i * stride];
        const double step = share * qld_max(moves->scale[i], size);
        const double least = qld_max(LEAST_STEP * size, moves->least_step[i]);
        steps[i] = share > 0 ? qld_max(step, least) : 0;
    }
}

/* A move of this length, or as much of it as fits on the roomier side. */
static double one_sided(double reach, double ahead, double behind, int prefers_backward)
{
    const int is_forward =
        (ahead >= reach || ahead >= behind) && !(prefers_backward && behind >= reach);
    return is_forward ? qld_min(reach, ahead) : -qld_min(reach, behind);
}

void rfsqp_choose_targets(rfsqp_moves *moves, const double *x, const double *lower,
                          const double *upper, const double *steps, int central)
{
    const int n = moves->n;
    moves->levels = central ? 2 : 1;
    for (int i = 0; i < n; i++) {
        const double step = steps[i], ahead = upper[i] - x[i], behind = x[i] - lower[i];
        const int prefers_backward = moves->away_from_zero && x[i] < 0;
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
    }
}

int rfsqp_lay_points(rfsqp_moves *moves, const intptr_t *groups, double *points)
{
    const int n = moves->n;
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

double rfsqp_find_slopes(rfsqp_moves *moves, intptr_t width, const double *base,
                         const double *samples, const char *pattern, double *slopes, double *bends)
{
    const int n = moves->n, levels = moves->levels;
    double overall = 0;
    for (int i = 0; i < n; i++) {
        if (moves->places[i] < 0)
            continue;
        double lengths[2] = {0, 0}, steepest = 0;
        for (int level = 0; level < levels; level++)
            lengths[level] = moves->targets[level * n + i] - moves->x[i];
        for (intptr_t row = 0; row < width; row++) {
            const int depends = !pattern || pattern[row * n + i];
            double secants[2] = {0, 0}, bend = 0;
            for (int level = 0; level < levels; level++) {
                const intptr_t point = level * moves->group_count + moves->places[i];
                const double value = depends ? samples[point * width + row] : base[row];
                secants[level] = (value - base[row]) / lengths[level];
            }
            const double slope =
                levels == 1 ? secants[0] : parabola(lengths[0], lengths[1], secants, &bend);
            slopes[row * n + i] = slope;
            if (bends)
                bends[row * n + i] = bend;
            steepest = larger_or_nan(steepest, fabs(slope));
        }
        moves->steepest[i] = steepest * qld_max(moves->scale[i], fabs(moves->x[i]));
        overall = larger_or_nan(overall, moves->steepest[i]);
    }
    return overall;
}
