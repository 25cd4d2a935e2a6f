/* Rosenbrock's function in a disc, for each C calling convention. */
#include "cfsqpusr.h"

int caches = 0, simulations = 0, stop_after = -1, outside = 0;
static double results[2];

static double simulate(const double *x, int which)
{
    if (x_is_new || !caches) {
        results[0] = 100 * pow(x[1] - x[0] * x[0], 2) + pow(1 - x[0], 2);
        results[1] = x[0] * x[0] + x[1] * x[1] - 1;
        outside |= x[0] < -0.5;
        x_is_new = FALSE;
        if (++simulations == stop_after)
            nstop = 0;
    }
    return results[which];
}

void obj(int nparam, int j, double *x, double *fj, void *cd) { *fj = simulate(x, 0); }

void constr(int nparam, int j, double *x, double *gj, void *cd) { *gj = simulate(x, 1); }

void gradient(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    grobfd(nparam, j, x, out, dummy, cd);
}

void plain_obj(int nparam, int j, double *x, double *fj)
{
    *fj = simulate(x, j);
    x[0] = NAN;
}

void plain_constr(int nparam, int j, double *x, double *gj)
{
    *gj = x[0] * cos(j * 1e-3) + x[1] * sin(j * 1e-3) - 1;
    x[1] = NAN;
}

void plain_gradcn(int nparam, int j, double *x, double *gradgj)
{
    gradgj[0] = cos(j * 1e-3), gradgj[1] = sin(j * 1e-3);
}

void forgetful(int nparam, int j, double *x, double *fj) {}

int main(void)
{
    cfsqp();
    return 0;
}
