/* For a CFSQP model that Python loads as a shared library: it defines the five globals, grobfd and
 * grcnfd, so that there is nothing to link against. It needs GCC or Clang.
 *
 * Every definition is weak, so any number of files may include it. A program that calls cfsqp()
 * itself takes its header and its library from `python -m rfsqp.link DIR`. */
#ifndef RFSQP_CFSQPUSR_H
#define RFSQP_CFSQPUSR_H

#if defined(__PIC__) && !defined(__PIE__)
#define RFSQP_DECLARES_CFSQP
#endif

#include "cfsqp_differences.h"

#ifdef __cplusplus
extern "C" {
#endif

#define RFSQP_SHARED __attribute__((weak, visibility("default")))

RFSQP_SHARED int x_is_new = TRUE;
RFSQP_SHARED int nstop = 1;
RFSQP_SHARED double objeps = -1, objrep = -1, gLgeps = -1;

/* The solver sets these for the length of a solve. */
RFSQP_SHARED double rfsqp_udelta = 0;
RFSQP_SHARED const double *rfsqp_lower = NULL, *rfsqp_upper = NULL;
RFSQP_SHARED int *const *rfsqp_flags = NULL;

RFSQP_SHARED void grobfd(int nparam, int j, double *x, double *gradient,
                         rfsqp_value_callback *function, void *cd)
{
    rfsqp_setting setting;
    setting.udelta = rfsqp_udelta;
    setting.lower = rfsqp_lower;
    setting.upper = rfsqp_upper;
    setting.flags = rfsqp_flags;
    rfsqp_differences(&setting, nparam, j, x, gradient, function, cd);
}

RFSQP_SHARED void grcnfd(int nparam, int j, double *x, double *gradient,
                         rfsqp_value_callback *function, void *cd)
{
    grobfd(nparam, j, x, gradient, function, cd);
}

/* A model's old main() may stay in the file, so a shared library must load without the solver.
 * It gets a private cfsqp that says what to do: a weak prototype would jump to address zero. */
#ifdef RFSQP_DECLARES_CFSQP
#define RFSQP_QUOTE(text) #text
#define RFSQP_SYMBOL(prefix, name) __asm__(RFSQP_QUOTE(prefix) name)
#define RFSQP_PRIVATE __attribute__((weak, visibility("hidden")))
#define RFSQP_ARGUMENTS                                                                            \
    int nparam, int nf, int nfsr, int nineqn, int nineq, int neqn, int neq, int ncsrl, int ncsrn,  \
        int *mesh_pts, int mode, int iprint, int miter, int *inform, double bigbnd, double eps,    \
        double epseqn, double udelta, double *bl, double *bu, double *x, double *f, double *g,     \
        double *lambda, rfsqp_value_callback *obj, rfsqp_value_callback *constr,                   \
        rfsqp_gradient_callback *gradob, rfsqp_gradient_callback *gradcn, void *cd

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"
#if defined(__cplusplus) || (defined(__STDC_VERSION__) && __STDC_VERSION__ >= 202000L)
#define RFSQP_UNLINKED cfsqp
#else
/* Old programs call it with types that a prototype would refuse. */
#pragma GCC diagnostic ignored "-Wstrict-prototypes"
#define RFSQP_UNLINKED rfsqp_unlinked
void cfsqp();
void rfsqp_unlinked(RFSQP_ARGUMENTS) RFSQP_SYMBOL(__USER_LABEL_PREFIX__, "cfsqp");
#endif

RFSQP_PRIVATE void RFSQP_UNLINKED(RFSQP_ARGUMENTS)
{
    fputs("cfsqp: this header is for models that Python loads. Run `python -m rfsqp.link DIR`, "
          "and build with -I DIR/include -L DIR/lib -lfsqp.\n",
          stderr);
    *inform = 7;
}
#pragma GCC diagnostic pop
#endif

#ifdef __cplusplus
}
#endif

#endif
