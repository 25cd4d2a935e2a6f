/* A cheap compiled model with a large set, and a bare loop over it for comparison. */
#include "cfsqpusr.h"

enum { MEMBERS = 100000 };

void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    *fj = (x[0] - 2) * (x[0] - 2) + (x[1] - 2) * (x[1] - 2);
}

void constr(int nparam, int j, double *x, double *gj, void *cd)
{
    const double t = j * (1.0 / MEMBERS);
    *gj = x[0] * x[0] * t + x[1] * (1 - t * t) - 1;
}

double bare_loop(void (*function)(int, int, double *, double *, void *), int calls)
{
    double x[2] = {0.5, 0.5}, value, total = 0;
    for (int k = 0, j = 1; k < calls; k++, j = j < MEMBERS ? j + 1 : 1) {
        function(2, j, x, &value, NULL);
        total += value;
    }
    return total;
}
