/* CFSQP's interface, as libfsqp.so provides it. Valid from C89 to C2x, and in C++.
 *
 * `python -m rfsqp.link DIR` installs this file as DIR/include/cfsqpusr.h. */
#ifndef RFSQP_CFSQP_API_H
#define RFSQP_CFSQP_API_H

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__ /* A program's own definitions must be seen, whatever its -fvisibility. */
#pragma GCC visibility push(default)
#endif

/* The library has a default for each of these, and a program's own definition wins. */
extern int x_is_new;  /* raised whenever x changes; clear it once your work is cached */
extern int nstop;     /* a callback sets it to 0 to stop the run */
extern double objeps; /* if positive, stop when the objective changes by at most this, */
extern double objrep; /* or by at most this share of itself, */
extern double gLgeps; /* or when the gradient of the Lagrangian is at most this */

/* j starts at 1. `dummy` is the matching value callback. */
typedef void rfsqp_value_callback(int nparam, int j, double *x, double *value, void *cd);
typedef void rfsqp_gradient_callback(int nparam, int j, double *x, double *gradient,
                                     rfsqp_value_callback *dummy, void *cd);

/* Forward differences of `dummy`. Pass them as gradob and gradcn, or call them from your own. */
void grobfd(int nparam, int j, double *x, double *gradfj, rfsqp_value_callback *dummy, void *cd);
void grcnfd(int nparam, int j, double *x, double *gradgj, rfsqp_value_callback *dummy, void *cd);

#ifndef RFSQP_DECLARES_CFSQP
void cfsqp(int nparam, int nf, int nfsr, int nineqn, int nineq, int neqn, int neq, int ncsrl,
           int ncsrn, int *mesh_pts, int mode, int iprint, int miter, int *inform, double bigbnd,
           double eps, double epseqn, double udelta, double *bl, double *bu, double *x, double *f,
           double *g, double *lambda, rfsqp_value_callback *obj, rfsqp_value_callback *constr,
           rfsqp_gradient_callback *gradob, rfsqp_gradient_callback *gradcn, void *cd);
#endif

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
