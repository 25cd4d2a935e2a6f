/* grobfd, at the edge of the region where the objective has a value. */
#include <stdio.h>

#include "cfsqpusr.h"

static void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    (void)nparam, (void)j, (void)cd;
    *fj = 3 * x[0] + 0 * sqrt(1 - x[0]);
}

int main(void)
{
    double x[] = {1}, gradient[1];
    grobfd(1, 1, x, gradient, obj, NULL);
    printf("%.6f\n", gradient[0]);
    return 0;
}
