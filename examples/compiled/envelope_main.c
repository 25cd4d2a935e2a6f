/* A CFSQP main program for envelope.c, on 100,000 mesh points. `make c-example` relinks it. */
#include "cfsqpusr.h"

void obj(int, int, double *, double *, void *);
void constr(int, int, double *, double *, void *);
void gradob(int, int, double *, double *, void (*)(int, int, double *, double *, void *), void *);
void gradcn(int, int, double *, double *, void (*)(int, int, double *, double *, void *), void *);

enum { NPARAM = 3, POINTS = 100000 };

int main(void)
{
    static double g[POINTS], lambda[NPARAM + POINTS + 1];
    double x[] = {1, 1, 1}, bl[] = {-1e10, -1e10, -1e10}, bu[] = {1e10, 1e10, 1e10}, f;
    int points = POINTS, inform;

    cfsqp(NPARAM, 1, 0, 1, 1, 0, 0, 0, 1, &points, 100, 1, 500, &inform, 1e10, 1e-7, 0, 0, bl, bu,
          x, &f, g, lambda, obj, constr, gradob, gradcn, &points);
    printf("inform = %d, f = %.6f\n", inform, f);
    return inform;
}
