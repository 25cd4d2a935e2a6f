/* The forward differences behind grobfd and grcnfd, in a model and in libfsqp.so. */
#ifndef RFSQP_CFSQP_DIFFERENCES_H
#define RFSQP_CFSQP_DIFFERENCES_H

#include "cfsqp_api.h"

/* What the solve in progress wants of differences. Each pointer may be null. */
typedef struct {
    double udelta;
    const double *lower, *upper;
    int *const *flags; /* the model's copies of x_is_new, ending in a null */
} rfsqp_setting;

static void rfsqp_raise_flags(int *const *flags)
{
    x_is_new = TRUE;
    while (flags && *flags)
        **flags++ = TRUE;
}

/* Where variable i moves first, and second: away from zero first, unless a bound is in the way. */
static void rfsqp_difference_points(const rfsqp_setting *setting, const double *x, int i,
                                    double *points)
{
    const double least = sqrt(DBL_EPSILON) * (fabs(x[i]) > 1 ? fabs(x[i]) : 1);
    const double step = setting->udelta > least ? setting->udelta : least;
    const int is_capped = setting->upper && x[i] + step > setting->upper[i];
    const int is_floored = setting->lower && x[i] - step < setting->lower[i];
    const double above = is_capped ? setting->upper[i] : x[i] + step;
    const double below = is_floored ? setting->lower[i] : x[i] - step;
    const int has_room = x[i] >= 0 ? !is_capped : !is_floored;
    const int is_upward = has_room ? x[i] >= 0 : above - x[i] >= x[i] - below;
    points[0] = is_upward ? above : below;
    points[1] = is_upward ? below : above;
}

/* Where the function has no value on one side, or a huge one, the other side is taken. */
static void rfsqp_differences(const rfsqp_setting *setting, int nparam, int j, double *x,
                              double *gradient, rfsqp_value_callback *function, void *cd)
{
    double base, moved, points[2];
    int i, side;
    function(nparam, j, x, &base, cd);
    for (i = 0; i < nparam; i++) {
        const double from = x[i];
        rfsqp_difference_points(setting, x, i, points);
        gradient[i] = 0;
        for (side = 0; side < 2 && points[side] != from; side++) {
            x[i] = points[side];
            rfsqp_raise_flags(setting->flags);
            function(nparam, j, x, &moved, cd);
            x[i] = from;
            rfsqp_raise_flags(setting->flags);
            gradient[i] = (moved - base) / (points[side] - from);
            if (fabs(gradient[i]) < sqrt(DBL_MAX))
                break;
        }
    }
}

#endif
