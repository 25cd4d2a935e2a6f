/* A model in the style of CFSQP, with nothing in it for this package.
 *
 * Minimise |x|^2 with x0 + x1 exp(x2 t) + exp(2 t) - 2 sin(4 t) <= 0 at evenly spaced t in
 * [0, 1]. cd points to their number. The minimum is 5.334687. */
#include "cfsqpusr.h"

static double squared_length;

void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    (void)nparam, (void)j, (void)cd;
    if (x_is_new) {
        squared_length = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
        x_is_new = FALSE;
    }
    *fj = squared_length;
}

void gradob(int nparam, int j, double *x, double *gradfj,
            void (*dummy)(int, int, double *, double *, void *), void *cd)
{
    grobfd(nparam, j, x, gradfj, dummy, cd);
}

void constr(int nparam, int j, double *x, double *gj, void *cd)
{
    const double t = (j - 1.0) / (*(int *)cd - 1);
    (void)nparam;
    *gj = x[0] + x[1] * exp(x[2] * t) + exp(2 * t) - 2 * sin(4 * t);
}

void gradcn(int nparam, int j, double *x, double *gradgj,
            void (*dummy)(int, int, double *, double *, void *), void *cd)
{
    const double t = (j - 1.0) / (*(int *)cd - 1);
    (void)nparam, (void)dummy;
    gradgj[0] = 1;
    gradgj[1] = exp(x[2] * t);
    gradgj[2] = x[1] * t * exp(x[2] * t);
}
