/* A quadratic problem, built backwards from its Newton step, and a model that stands on it. */
#ifndef QUADRATIC_H
#define QUADRATIC_H

#include "rows.h"

/* With s = x - centre, it minimises 1 + g's + s'Q s / 2 subject to m constraints on
 * a's + bend s's / 2. All of those bind at the centre, as do the first variables' lower bounds. */
typedef struct {
    int n, m, bounded;
    double bend;
    double *centre, *hessian;
    double *normals;     /* each a, and then g */
    double *multipliers; /* at the end of Newton's step, in the model's order */
    double *step;
    double *x, *values, *jacobian; /* where it was last evaluated; the objective is last */
    rfsqp_model *model;
} quadratic;

/* Linear kinds have no bend. The caller destroys the model. */
quadratic random_quadratic(int n, int m, int kind, int bounded, int factor_only);
/* Gives the model its x, and the values and gradients there. */
void load_quadratic(const quadratic *q);
/* Loads the centre, with the known multipliers. */
void stand_at_centre(const quadratic *q);

#endif
