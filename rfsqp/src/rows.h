/* What the subproblems ask of a working row. */
#ifndef RFSQP_ROWS_H
#define RFSQP_ROWS_H

#include <float.h>

#include "core.h"
#include "linalg.h"

/* Builds a loop at each vector width, for the loader to choose from. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define RFSQP_WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define RFSQP_WIDE
#endif

static inline const double *rfsqp_gradient(const rfsqp_model *model, int row)
{
    return model->jacobian + (size_t)model->n * (size_t)row;
}

static inline int rfsqp_is_linear(int kind)
{
    return kind == RFSQP_LINEAR || kind == RFSQP_LINEAR_EQUALITY;
}

static inline int rfsqp_is_equality(int kind)
{
    return kind == RFSQP_LINEAR_EQUALITY || kind == RFSQP_NONLINEAR_EQUALITY;
}

/* The dissertation's constants are meant for sizes near 1. This is the factor that brings a
 * size outside [low, high] to the nearer end, and 1 for any size inside. */
static inline double rfsqp_unit(double size, double low, double high)
{
    return size / qld_min(qld_max(size, low), high);
}

/* The value that a thin row aims at. */
static inline double rfsqp_thin_target(const rfsqp_model *model, const rfsqp_row *row)
{
    return model->blocks[row->block].aim;
}

/* Whether the box stops a variable, on the side of this sign, before its bound does. */
static inline int rfsqp_is_face(const rfsqp_model *model, int i, double side)
{
    return side > 0 ? model->box_upper[i] < model->user_upper[i]
                    : side < 0 && model->box_lower[i] > model->user_lower[i];
}

/* Whether the direction ends on such a face. */
static inline int rfsqp_meets_face(const rfsqp_model *model, int i)
{
    const double step = model->direction[i];
    if (!rfsqp_is_face(model, i, step))
        return 0;
    const double face = (step > 0 ? model->box_upper : model->box_lower)[i] / model->scale[i];
    return fabs(step) >= fabs(face - model->x[i]) * (1 - sqrt(DBL_EPSILON));
}

/* pairs.c */

static inline double *rfsqp_pair(double *pairs, int n, int age)
{
    return pairs + 2 * (size_t)n * (size_t)age;
}

void rfsqp_forget_pairs(rfsqp_pairs *pairs, int n, double diagonal);
/* Returns where to write the latest. The oldest may go. */
double *rfsqp_new_pair(rfsqp_pairs *pairs, int n);
/* Fits the diagonal to the latest pair, lowering it only after a full step. Returns whether its
 * shape has foretold the pairs. `scratch` holds 2 n values. */
int rfsqp_fit_diagonal(rfsqp_pairs *pairs, int n, int was_full, double *scratch);
/* Writes the factor of the diagonal after damped BFGS updates with the pairs, and its curvature
 * along the latest. Returns 0 if rounding spoils it. `scratch` holds n values. */
int rfsqp_factor_pairs(rfsqp_pairs *pairs, int n, double *factor, double *curvature,
                       double *scratch);

/* hessian.c */

/* Forms H from its factor, for plain updates from here on. */
void rfsqp_settle_hessian(rfsqp_model *model);

/* direction.c */

/* Starts a subproblem in the step from `origin`, with every row present and none tilted. */
void rfsqp_pose(rfsqp_model *model, const double *origin);

#endif
