/* The solvers that the library exports. */
#include "link.h"

void cfsqp(int nparam, int nf, int nfsr, int nineqn, int nineq, int neqn, int neq, int ncsrl,
           int ncsrn, int *mesh_pts, int mode, int iprint, int miter, int *inform, double bigbnd,
           double eps, double epseqn, double udelta, double *bl, double *bu, double *x, double *f,
           double *g, double *lambda, rfsqp_value_callback *obj, rfsqp_value_callback *constr,
           rfsqp_gradient_callback *gradob, rfsqp_gradient_callback *gradcn, void *cd)
{
    const Call call = {CFSQP_CALL, 0, nparam, nf, nfsr, nineqn, nineq, neqn, neq, ncsrl, ncsrn,
                       mode, iprint, miter, 0, bigbnd, eps, epseqn, udelta};
    void *const slots[] = {mesh_pts, bl, bu, x, f, g, lambda, obj, constr, gradob, gradcn};
    const int code = run_solve(&call, slots, cd);
    if (inform)
        *inform = code;
}

int rfsqp(int nparam, int nf, int nineq, int nineqn, int nfsr, int ncsrn, int ncsrl, int *mesh_pts,
          int iprint, int miter, double eps, double bigbnd, double *x, double *bl, double *bu,
          double *f, double *g, double *lambda, rfsqp_function *obj, rfsqp_function *constr,
          rfsqp_function *gradob, rfsqp_function *gradcn)
{
    const Call call = {PLAIN_CALL, 0, nparam, nf, nfsr, nineqn, nineq, 0, 0, ncsrl, ncsrn,
                       0, iprint, miter, 0, bigbnd, eps, 0, 0};
    void *const slots[] = {mesh_pts, bl, bu, x, f, g, lambda, obj, constr, gradob, gradcn};
    return run_solve(&call, slots, NULL);
}

void ffsqp_(int *nparam, int *nf, int *nineqn, int *nineq, int *neqn, int *neq, int *mode,
            int *iprint, int *miter, int *inform, double *bigbnd, double *eps, double *epseqn,
            double *udelta, double *bl, double *bu, double *x, double *f, double *g, int *iw,
            int *iwsize, double *w, int *nwsize, fortran_value *obj, fortran_value *constr,
            fortran_gradient *gradob, fortran_gradient *gradcn)
{
    const Call call = {FORTRAN_CALL, 0, *nparam, *nf, 0, *nineqn, *nineq, *neqn, *neq, 0, 0,
                       *mode, *iprint, *miter, *nwsize, *bigbnd, *eps, *epseqn, *udelta};
    void *const slots[] = {NULL, bl, bu, x, f, g, w, obj, constr, gradob, gradcn};
    (void)iw, (void)iwsize;
    *inform = run_solve(&call, slots, NULL);
}

__typeof__(ffsqp_) fsqpd_ __attribute__((alias("ffsqp_")));
