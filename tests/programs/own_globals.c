/* As a modelling language's driver: static callbacks, its own globals, minimax and multipliers. */
#include "cfsqpusr.h"

int x_is_new = TRUE;
double objeps = -1, objrep = -1, gLgeps = -1;
static double values[4];

static double value(const double *x, int k)
{
    if (x_is_new) {
        values[0] = x[0] * x[0] + x[1] * x[1] * x[1] * x[1];
        values[1] = (2 - x[0]) * (2 - x[0]) + (2 - x[1]) * (2 - x[1]);
        values[2] = x[0] * x[0] + x[1] * x[1] - 1.5;
        values[3] = x[0] - x[1] - 0.25;
        x_is_new = FALSE;
    }
    return values[k];
}

static void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    (void)nparam, (void)cd;
    *fj = value(x, j - 1);
}

static void constr(int nparam, int j, double *x, double *gj, void *cd)
{
    (void)nparam, (void)cd;
    *gj = value(x, j + 1);
}

int main(int argc, char **argv)
{
    double bl[2] = {-1e10, -1e10}, bu[2] = {1e10, 1e10}, out[12] = {0};
    int inform, k;
    if (argc > 1)
        objeps = atof(argv[1]);
    cfsqp(2, 2, 0, 1, 1, 0, 1, 0, 0, NULL, 110, 0, 100, &inform, 1e10, 1e-7, 0, 0, bl, bu, out,
          out + 2, out + 4, out + 6, obj, constr, grobfd, grcnfd, NULL);
    printf("%d", inform);
    for (k = 0; k < 12; k++)
        printf(" %.17g", out[k]);
    return 0;
}
