/* The arithmetic of one SQP iteration. The Python driver decides; each step that it
 * takes is one call here, on a model that lasts for the whole solve.
 *
 * The build hands this file to cffi without its preprocessor lines. */
#ifndef RFSQP_CORE_H
#define RFSQP_CORE_H

#include <stdint.h>

#include "qld.h"

enum {
    RFSQP_OBJECTIVE,
    RFSQP_NONLINEAR,
    RFSQP_LINEAR,
    RFSQP_LINEAR_EQUALITY,
    RFSQP_NONLINEAR_EQUALITY
};

/* The last takes only the violated local maximizers, for a point that is not feasible. */
enum { RFSQP_STANDARD_RULE, RFSQP_EPS_ACTIVE_RULE, RFSQP_FULL_RULE, RFSQP_PEAKS_RULE };

/* How a step changes the estimate H. */
enum {
    RFSQP_UPDATED, /* by damped BFGS */
    RFSQP_WATCHED, /* likewise, until one of the first steps shows the first diagonal is far off */
    RFSQP_REBUILT  /* its factor is built afresh from the pairs, and H itself is not kept */
};

enum { RFSQP_PAIRS = 20, RFSQP_POWERS = 5 };

/* A pair is a step s, and then the change y of the Lagrangian's gradient. The latest is first. */
typedef struct {
    int count;
    double *taken, *conjugate;
    double *step_squares, *change_squares; /* by variable, summed over the pairs */
    double *shape;                /* the fourth root of the diagonal that fits those */
    double misfits[RFSQP_POWERS]; /* of its powers, from 0, to the pairs that came after it */
    double *diagonal;             /* a multiple of the best power */
} rfsqp_pairs;

static const double RFSQP_NOISE_MARGIN = 10; /* times an error: a difference that can be told from it */
static const double RFSQP_SNR = 100;   /* and one that is worth dividing by */
/* Of a size: a greater error is no matter of last digits. */
static const double RFSQP_COARSEST = 1e-3;
static const double RFSQP_ORDINARY = 1e-2; /* the least terms of a row of ordinary size */

/* Functions of one kind, whose values lie together in a point's array. */
typedef struct {
    int kind;
    int start, size;
    int set_length;  /* the block is sets of this many members; 0 for plain functions */
    int first_group; /* a group, which is a set or one plain function, shares a tilt */
    int first_row, stop_row;
    int first_probe, stop_probe;
    double relaxation; /* how far its members may exceed 0, where the set has no interior */
    double aim;   /* the value that such members aim at */
    double level; /* the most that a trial point may show */
} rfsqp_block;

/* A working member of a block. */
typedef struct {
    int kind, block, group;
    int kept;        /* stays in the working set, whatever its multiplier */
    int straight;    /* its gradient has not changed, whatever it is posed as */
    double drift;   /* but by this much */
    double norm;     /* of its gradient */
    double rounding; /* of its value */
} rfsqp_row;

/* The first-order conditions at x, with the model's multipliers. */
typedef struct {
    double stationarity; /* the largest entry of the Lagrangian's gradient */
    double gradient;     /* the size of the objectives' part of it */
    double multiplier_terms; /* the size of the constraints' part, before any cancellation */
    double gap;          /* the sum of multiplier times slack */
    double value_error;  /* the sum of multiplier times the error of the value */
    double linear_gain; /* what the Lagrangian could lose, to first order, within the radii */
    double terms; /* what the objectives could, if their terms did not cancel */
    double unmet; /* the sum of the constraints' violations, beyond rounding */
} rfsqp_kkt;

/* What the test for success allows. rfsqp/termination/tolerance.py explains each field. */
typedef struct {
    double relative, absolute, kkt_factor;
    double start, known_noise, most_curvature, least_curvature, rounding;
    double range, size, level;
    int is_vanishing, noise_dominates;
    double noise, most_noise, negligible, noticeable, first_order_gain, residual, imbalance;
} rfsqp_tolerance;

typedef struct {
    int n, block_count, group_count;
    rfsqp_block *blocks;

    /* The model's variables are the user's divided by `scale`, which holds powers of two. Points
     * come in and go out in the user's; all else here is in the model's. */
    double *scale, *user_lower, *user_upper;
    double *lower, *upper;
    /* Where functions may be called, in the user's units: the bounds, unless the caller points
     * these at a smaller box about the iterate. */
    const double *box_lower, *box_upper;
    double *radii; /* a variable's radius is its size, and at least 1 */

    /* By group. */
    double *tilt_factors, *penalties;
    double *errors, *steepest; /* the noise of its values, and its longest gradient so far */
    double *first_sizes;       /* of its value and terms, where it first had any */
    signed char *thin; /* the feasible set has no interior across this constraint */

    /* The point, and the working set there. */
    double *x, objective, extent; /* extent is the largest |x_i| */
    int count, capacity;
    rfsqp_row *rows;
    intptr_t *members; /* each row's place in its block */
    double *values, *jacobian;
    double *multipliers; /* of the rows, then of the bounds */
    double objective_norm; /* of the gradients of the objectives that matter */

    /* The quasi-Newton estimate: H and its factor, or the factor alone. */
    int factor_only;
    int factor_age; /* updates since it was computed from H */
    double *hessian, *factor;
    double *last_x, *gradient; /* gradient is that of the Lagrangian's curved terms */
    double curvature;          /* of H along the last step */
    int learning;              /* one of the ways above */
    rfsqp_pairs pairs;

    /* The subproblem now posed, and its answer. */
    qld_workspace *workspace;
    qld_problem qp;
    qld_solution answer;
    double *linear, *rhs, *tilt, *noise, *step_lower, *step_upper, *marks;
    signed char *sense;

    /* The search arc x + t direction + t^2 correction. */
    double *direction, *correction, *products; /* products is jacobian times direction */
    double length, slope, gamma;
    double span; /* the direction's largest entry, in radii */
    int is_boxed; /* it ends on a face of the box that is no bound */
    double share; /* the objectives' multipliers, summed before they were normalised */

    /* The rows that are evaluated a second time, for the correction. */
    int probe_count, probed_objectives;
    int *probe_rows;
    intptr_t *probe_members;
    double *probe_values;

    /* The last few points and their Jacobians, from which the probes may be predicted. */
    double *past;
    int past_total;

    double worst_equality; /* where the penalty was last taken */

    rfsqp_kkt kkt;
    rfsqp_tolerance tolerance;
    int is_out_of_memory;
    double *scratch; /* 3 n + 4 values */
} rfsqp_model;

/* model.c */

rfsqp_model *rfsqp_create(int n, const double *lower, const double *upper, int block_count,
                          const rfsqp_block *blocks, int factor_only);
void rfsqp_destroy(rfsqp_model *model);
/* Makes room for this many rows, keeping those in use. Returns 0 if memory runs out. */
int rfsqp_reserve(rfsqp_model *model, int count);
/* Takes a point, once the rows are chosen. */
void rfsqp_load(rfsqp_model *model, const double *x, const double *values, double objective);
/* Takes the Jacobian, once it is filled. Returns the first row that is not finite, or -1. */
int rfsqp_measure(rfsqp_model *model);
/* Changes the scale. The Jacobian, H and the multipliers keep their meaning. */
void rfsqp_rescale(rfsqp_model *model, const double *scale);

/* scale.c */

/* Whether each variable near zero changes some function by its size only after a move of
 * 1 / band; and, if the gradients are estimated, within a move of band. */
int rfsqp_is_well_scaled(rfsqp_model *model, double band, int is_estimated);

/* working_set.c */

/* Chooses the rows: the plain functions, the members that the rule picks, the rows that
 * bind or are kept, and `extra`, which holds places in `values`. Multipliers follow their
 * rows. Returns 0 if there would be more than `limit`, or memory runs out. */
int rfsqp_select(rfsqp_model *model, const double *values, double objective, int rule,
                 double epsilon, int with_ends, int extra_count, const intptr_t *extra, int limit);

/* hessian.c */

void rfsqp_reset_hessian(rfsqp_model *model, double diagonal, int learning);
/* Has H be rebuilt from the next step on, as if these pairs had led to this diagonal. */
void rfsqp_replay_pairs(rfsqp_model *model, const double *diagonal, int count, const double *pairs);
/* Factors H after it was written. Returns 0 if it is not positive definite. */
int rfsqp_factor_hessian(rfsqp_model *model);
/* Takes H = R'R, after its factor R was written. */
void rfsqp_take_factor(rfsqp_model *model);
/* Learns from the step from last_x. Returns 0 if the estimate is lost. */
int rfsqp_update_hessian(rfsqp_model *model, int was_full);

/* direction.c */

/* Poses the tilted QP, with eta = tilt_factor * level, and at least `least` against the gradients. */
void rfsqp_pose_direction(rfsqp_model *model, double level, double least);
int rfsqp_solve(rfsqp_model *model);
int rfsqp_solve_marked(rfsqp_model *model);
/* Solves another QP, on a workspace of its own. Returns 0 if it fails, or is not finite. */
int rfsqp_solve_apart(rfsqp_model *model, const qld_problem *problem, const double *guess,
                      double *x, double *multipliers);
/* Takes the answer's multipliers and step, and checks the first-order conditions. */
void rfsqp_take_direction(rfsqp_model *model);
/* Measures `direction`, after it or the penalties were written. */
void rfsqp_measure_direction(rfsqp_model *model);
/* The length of the SQP direction on the rows that last bound, or infinity if those
 * rows seem to be the wrong ones. */
double rfsqp_estimate_length(rfsqp_model *model);
/* Replaces the multipliers with those that fit the gradients best, if they fit better.
 * `spare` holds n * n values. */
void rfsqp_refit(rfsqp_model *model, double *spare);

/* feasible.c */

/* Poses FSQP's QP for d1, but for its factor. Returns 0 if nothing would bound gamma. */
int rfsqp_pose_feasible(rfsqp_model *model, double attraction, int descends);
/* Marks the rows that bind as kept, and returns the length of d1. */
double rfsqp_take_feasible(rfsqp_model *model);
/* Moves the direction this share of the way to d1. */
void rfsqp_mix_feasible(rfsqp_model *model, double mix);

/* redundancy.c */

/* Lists the nonlinear equalities whose unit normals depend on those of earlier equalities, to this
 * error, and that are within this distance of being met once those are. Both are in radii.
 * Returns how many. */
int rfsqp_list_redundant(rfsqp_model *model, double error, double distance, int *rows);

/* merit.c */

/* The sum of p |h| over the nonlinear equalities, for a point's values. */
double rfsqp_penalty(rfsqp_model *model, const double *values);
/* Keeps the penalties above the multipliers, and measures the direction again. */
void rfsqp_fit_penalties(rfsqp_model *model);

/* kkt.c */

void rfsqp_assess(rfsqp_model *model);

/* termination/tolerance.c */

void rfsqp_update_tolerance(rfsqp_model *model);

/* correction.c */

/* List the rows to evaluate, and return their number: those that the direction makes
 * active; those and the nearly active; every nonlinear constraint. */
int rfsqp_probe_active(rfsqp_model *model);
int rfsqp_probe_nearby(rfsqp_model *model);
int rfsqp_probe_constraints(rfsqp_model *model);
/* Poses the problem for direction + correction, given probe_values at x + direction. */
void rfsqp_pose_correction(rfsqp_model *model, double margin, int caps_margin);
/* Takes the answer, unless the correction would be over `longest` times the direction. */
void rfsqp_take_correction(rfsqp_model *model, double longest);
/* Poses the least move that takes the trial point for step t back inside, given
 * probe_values there. Returns how far outside it is, or infinity. */
double rfsqp_pose_restoration(rfsqp_model *model, const double *trial, double t, double margin);

/* prediction.c */

/* Keeps x and the Jacobian, and marks the straight rows. The rows must be the same at each
 * point. Returns 0 if memory runs out. */
int rfsqp_remember(rfsqp_model *model);
/* Fills probe_values without a call. Returns 0 if it cannot. */
int rfsqp_predict_probes(rfsqp_model *model);
/* Turns probe_values at the arc's end into those at x + direction, and drops the correction. */
void rfsqp_discount_correction(rfsqp_model *model);

/* arc.c */

/* Sets the blocks' levels, and returns the longest step that the linear rows allow. */
double rfsqp_prepare_arc(rfsqp_model *model);
/* Writes the point of the arc at t. Returns 0 if that is x, or not finite. */
int rfsqp_arc_point(const rfsqp_model *model, double t, double *out);
/* Moves a point by the answer, within the bounds. */
void rfsqp_apply_answer(const rfsqp_model *model, double *point);

#endif
