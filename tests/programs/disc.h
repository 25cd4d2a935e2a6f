/* The nearest point of the unit disc to (2, 1), which is (2, 1) / sqrt(5). Valid C89 and C++. */
#include "cfsqpusr.h"

static void distance(int nparam, int j, double *x, double *fj, void *cd)
{
    (void)nparam, (void)j, (void)cd;
    *fj = (x[0] - 2) * (x[0] - 2) + (x[1] - 1) * (x[1] - 1);
}

static void disc(int nparam, int j, double *x, double *gj, void *cd)
{
    (void)nparam, (void)j, (void)cd;
    *gj = x[0] * x[0] + x[1] * x[1] - 1;
}

/* Returns inform, or -1 if it is 0 at a wrong point. */
static int solve_disc(rfsqp_value_callback *obj, rfsqp_gradient_callback *gradob, int iprint,
                      void *cd)
{
    double x[2] = {0, 0}, bl[2] = {-9, -9}, bu[2] = {9, 9}, f, g, lambda[4];
    int inform = -1;
    cfsqp(2, 1, 0, 1, 1, 0, 0, 0, 0, NULL, 100, iprint, 100, &inform, HUGE_VAL, 1e-7, 0, 0, bl, bu,
          x, &f, &g, lambda, obj ? obj : distance, disc, gradob, grcnfd, cd);
    return inform == 0 && fabs(x[0] - 2 / sqrt(5.0)) + fabs(x[1] - 1 / sqrt(5.0)) > 1e-5 ? -1
                                                                                         : inform;
}
