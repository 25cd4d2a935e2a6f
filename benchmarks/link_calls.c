/* Solves a small problem as many times as each line of input says, and prints the seconds. */
#include <time.h>

#include "cfsqpusr.h"

void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    *fj = (x[0] - 2) * (x[0] - 2) + (x[1] - 1) * (x[1] - 1);
}

void constr(int nparam, int j, double *x, double *gj, void *cd)
{
    *gj = x[0] * x[0] + x[1] * x[1] - 1;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(void)
{
    for (int solves, inform; scanf("%d", &solves) == 1; fflush(stdout)) {
        const double start = now();
        for (int k = 0; k < solves; k++) {
            double x[2] = {0, 0}, f;
            cfsqp(2, 1, 0, 1, 1, 0, 0, 0, 0, NULL, 100, 0, 100, &inform, 1e10, 1e-7, 0, 0, NULL,
                  NULL, x, &f, NULL, NULL, obj, constr, grobfd, grcnfd, NULL);
            if (inform != 0 || fabs(f - (6 - 2 * sqrt(5))) > 1e-7)
                return 1;
        }
        printf("%.9f\n", now() - start);
    }
}
