/* grobfd and grcnfd for a Fortran model that calls them. Link this file into its library. */
#include "cfsqpusr.h"

typedef void fortran_callback(int *nparam, int *j, double *x, double *value);

static void by_reference(int nparam, int j, double *x, double *value, void *function)
{
    /* A zero after each lets a little-endian model read integers of eight bytes. */
    __attribute__((aligned(8))) int wide_nparam[2] = {0, 0}, wide_j[2] = {0, 0};
    wide_nparam[0] = nparam;
    wide_j[0] = j;
    (**(fortran_callback **)function)(wide_nparam, wide_j, x, value);
}

void grobfd_(int *nparam, int *j, double *x, double *gradient, fortran_callback *function)
{
    grobfd(*nparam, *j, x, gradient, by_reference, &function);
}

void grcnfd_(int *nparam, int *j, double *x, double *gradient, fortran_callback *function)
{
    grobfd(*nparam, *j, x, gradient, by_reference, &function);
}
