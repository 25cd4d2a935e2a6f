/* grobfd and grcnfd for a Fortran model that calls them. Link this file into its library. */
#include "cfsqpusr.h"

typedef void fortran_callback(int *nparam, int *j, double *x, double *value);

static void by_reference(int nparam, int j, double *x, double *value, void *function)
{
    (**(fortran_callback **)function)(&nparam, &j, x, value);
}

void grobfd_(int *nparam, int *j, double *x, double *gradient, fortran_callback *function)
{
    grobfd(*nparam, *j, x, gradient, by_reference, &function);
}

void grcnfd_(int *nparam, int *j, double *x, double *gradient, fortran_callback *function)
{
    grobfd(*nparam, *j, x, gradient, by_reference, &function);
}
