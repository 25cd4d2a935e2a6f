/* The primal active-set method. */
#ifndef QLD_PRIMAL_H
#define QLD_PRIMAL_H

#include "qld.h"

/* Minimises x'Hx / 2 + c'x within the problem's constraints; its factor is that of H, or
 * NULL, and it has no tilt. method is QLD_PRIMAL or one of the two after it. Sets
 * *is_minimiser to whether the answer is a minimiser: a local one, if H is indefinite. */
int qld_solve_primal(const qld_problem *problem, const double *hessian, int method,
                     const double *guess, qld_solution *solution, int *is_minimiser,
                     const volatile int *stop);

#endif
