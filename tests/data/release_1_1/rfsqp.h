/* The call of the dissertation's section 6.1, as libfsqp.so provides it.
 * Valid from C89 to C2x, and in C++. */
#ifndef RFSQP_RFSQP_H
#define RFSQP_RFSQP_H

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__ /* A program's own definitions must be seen, whatever its -fvisibility. */
#pragma GCC visibility push(default)
#endif

/* As in cfsqpusr.h. */
extern int x_is_new, nstop;
extern double objeps, objrep, gLgeps;

/* Sets the value of function j, or its gradient. j starts at 0. */
typedef void rfsqp_function(int nparam, int j, double *x, double *out);

/* Returns 0 on convergence, and 7 for bad input. A gradient of NULL means differences.
 * `lambda` receives the multipliers of the bounds, the objectives and the constraints. */
int rfsqp(int nparam, int nf, int nineq, int nineqn, int nfsr, int ncsrn, int ncsrl, int *mesh_pts,
          int iprint, int miter, double eps, double bigbnd, double *x, double *bl, double *bu,
          double *f, double *g, double *lambda, rfsqp_function *obj, rfsqp_function *constr,
          rfsqp_function *gradob, rfsqp_function *gradcn);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
