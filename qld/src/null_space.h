/* The working set of the primal method, and the factors that follow it.
 *
 * The rows of an orthogonal Q split into Y, which spans the working normals N = Y'U, and Z,
 * which spans their null space. Z is counted from the last row of Q back, so that Y and Z
 * trade rows at the end of both. R'R is the reduced Hessian Z H Z'. */
#ifndef QLD_NULL_SPACE_H
#define QLD_NULL_SPACE_H

#include "basis.h"
#include "constraint.h"

/* A normal within this angle of the working normals' span depends on them. */
#define QLD_PARALLEL 1e-11

typedef struct {
    const qld_problem *problem;
    double *hessian; /* a copy, which may be modified */
    qld_basis basis;
    double *reduced; /* R, with stride n */
    int is_factored;
    const volatile int *stop;
    int *ids;             /* the working constraints */
    signed char *working; /* by constraint */
    double *norms;        /* by constraint */
    double *spare, *more; /* n values each */
} qld_null_space;

/* Adds a constraint, unless it depends on the working ones. Returns whether it did. */
int qld_null_add(qld_null_space *space, int id);

/* Removes the constraint in this column. Returns 0 if the reduced Hessian is then not
 * positive definite, which leaves R unusable. */
int qld_null_remove(qld_null_space *space, int column);

/* Factors the reduced Hessian. With may_shift, it first adds to H the multiple of Z'Z that
 * makes that possible. Returns the multiple, or -1 on failure or interruption. */
double qld_null_factor(qld_null_space *space, int may_shift);

/* The step to the minimiser on the working set, from a point with this gradient. */
void qld_null_newton(const qld_null_space *space, const double *gradient, double *step);

/* The least-squares solution of gradient + N multipliers = 0. */
void qld_null_multipliers(const qld_null_space *space, const double *gradient, double *multipliers);

/* The shortest step with N' step = change. Overwrites change. */
void qld_null_range_step(const qld_null_space *space, double *change, double *step);

#endif
