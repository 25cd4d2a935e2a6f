/* What a model written for CFSQP expects to link against: the five globals, and the
 * difference routines grobfd and grcnfd.
 *
 * Include this header in the model and build a shared library with GCC or Clang. Every
 * definition is weak, so any number of files may include it. rfsqp.cfsqp() finds the globals
 * in the library that its callbacks come from. */
#ifndef RFSQP_CFSQPUSR_H
#define RFSQP_CFSQPUSR_H

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef TRUE
#define TRUE 1
#define FALSE 0
#endif

#ifdef __cplusplus
extern "C" {
#endif

#define RFSQP_SHARED __attribute__((weak, visibility("default")))

RFSQP_SHARED int x_is_new = TRUE;
RFSQP_SHARED int nstop = 1;
RFSQP_SHARED double objeps = -1, objrep = -1, gLgeps = -1;

/* The solver sets these for the length of a solve. */
RFSQP_SHARED double rfsqp_udelta = 0;
RFSQP_SHARED const double *rfsqp_lower = NULL, *rfsqp_upper = NULL;

/* Where variable i moves for a difference: away from zero, unless a bound is in the way. */
static inline double rfsqp_difference_point(const double *x, int i)
{
    const double step = fmax(rfsqp_udelta, sqrt(DBL_EPSILON) * fmax(1, fabs(x[i])));
    const double above = rfsqp_upper ? fmin(x[i] + step, rfsqp_upper[i]) : x[i] + step;
    const double below = rfsqp_lower ? fmax(x[i] - step, rfsqp_lower[i]) : x[i] - step;
    if (x[i] >= 0 ? above == x[i] + step : below == x[i] - step)
        return x[i] >= 0 ? above : below;
    return above - x[i] >= x[i] - below ? above : below;
}

typedef void rfsqp_value_callback(int nparam, int j, double *x, double *value, void *cd);

RFSQP_SHARED void grobfd(int nparam, int j, double *x, double *gradient,
                         rfsqp_value_callback *function, void *cd)
{
    double base, moved;
    int i;
    function(nparam, j, x, &base, cd);
    for (i = 0; i < nparam; i++) {
        const double from = x[i], to = rfsqp_difference_point(x, i);
        gradient[i] = 0;
        if (to == from)
            continue;
        x[i] = to;
        x_is_new = TRUE;
        function(nparam, j, x, &moved, cd);
        x[i] = from;
        x_is_new = TRUE;
        gradient[i] = (moved - base) / (to - from);
    }
}

RFSQP_SHARED void grcnfd(int nparam, int j, double *x, double *gradient,
                         rfsqp_value_callback *function, void *cd)
{
    grobfd(nparam, j, x, gradient, function, cd);
}

/* A model's old main() may stay in the file: the library loads without cfsqp. */
#if !defined(__cplusplus) && (!defined(__STDC_VERSION__) || __STDC_VERSION__ < 202000L)
__attribute__((weak)) void cfsqp();
#endif

#ifdef __cplusplus
}
#endif

#endif
