/* (x - 1)^2 + (y - 1)^2, cached on x_is_new. With -DCALLBACKS or -DSIMULATION, that half only. */
#include "cfsqpusr.h"

#ifdef HIDDEN
static int hidden_flag = TRUE;
#define x_is_new hidden_flag
#endif

double simulate(const double *x);

#ifndef CALLBACKS
double simulate(const double *x)
{
    static double cached;
    if (x_is_new)
        cached = (x[0] - 1) * (x[0] - 1) + (x[1] - 1) * (x[1] - 1);
    x_is_new = FALSE;
    return cached;
}
#endif

#ifndef SIMULATION
void obj(int nparam, int j, double *x, double *fj, void *cd) { *fj = simulate(x); }

void plain_obj(int nparam, int j, double *x, double *fj) { *fj = simulate(x); }

void constant(int nparam, int j, double *x, double *fj, void *cd) { *fj = 3; }

void flat(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    out[0] = out[1] = 0;
}

void gradob(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    grobfd(nparam, j, x, out, dummy, cd);
}
#endif
