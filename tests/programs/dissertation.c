/* The dissertation's call, on a set of 101 tangents to the unit circle. */
#include <math.h>
#include <stdio.h>

#include "rfsqp.h"

static void obj(int nparam, int j, double *x, double *fj)
{
    static double cached;
    (void)nparam, (void)j;
    if (x_is_new)
        cached = (x[0] - 2) * (x[0] - 2) + (x[1] - 1) * (x[1] - 1);
    x_is_new = 0;
    *fj = cached;
}

static void constr(int nparam, int j, double *x, double *gj)
{
    (void)nparam;
    *gj = x[0] * cos(j / 100.0) + x[1] * sin(j / 100.0) - 1;
    x[0] = 1e9;
}

static void gradcn(int nparam, int j, double *x, double *gradgj)
{
    (void)nparam, (void)x;
    gradgj[0] = cos(j / 100.0);
    gradgj[1] = sin(j / 100.0);
}

int main(void)
{
    double out[2 + 1 + 101 + 104] = {0};
    int points = 101, k;
    printf("%d", rfsqp(2, 1, 1, 1, 0, 1, 0, &points, 0, 100, 1e-7, 1e10, out, NULL, NULL, out + 2,
                       out + 3, out + 104, obj, constr, NULL, gradcn));
    for (k = 0; k < 208; k++)
        printf(" %.17g", out[k]);
    return 0;
}
