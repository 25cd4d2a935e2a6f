/* The arithmetic of the test for success, which docs/success.md states. The Python decides, and
 * calls the user's functions at the points that are laid out here. Steps are in radii.
 *
 * Calls point one way: newton, exploration, curvature, growth, by_values, lines, basis,
 * restoration, neighbourhood, orthogonal. Where memory runs out, a function sets the model's
 * `is_out_of_memory`.
 *
 * The build hands this file to cffi without its preprocessor lines. */
#ifndef RFSQP_SUCCESS_H
#define RFSQP_SUCCESS_H

#include "core.h"

static const double RFSQP_LONGEST = 0.0625; /* of a probe, in radii */
static const double RFSQP_STRIDE = 16;      /* from one length to the next, in a search or check */
static const double RFSQP_LEAP = 1e3;       /* the most that a length changes at once */
/* Of the probes' own curvature: the most that is assumed where none can be told. */
static const double RFSQP_FLATTEST = 0.02;

/* Linear models: normals d - tilts gamma <= limits, or = limits, to within `allowances`. */
typedef struct {
    int count, has_repeats; /* several rows may stand for one function */
    intptr_t *places;       /* in a point's values */
    double *normals, *limits, *tilts, *allowances;
    double *noise, *ceilings; /* of each value, and the most that it may show */
    double *multipliers;      /* of the last QP on them, and then of its bounds */
    int *kinds;
    signed char *sense;
} rfsqp_rows;

/* The surroundings of the iterate, while the model's point and gradients last. What the iterate
 * itself violates, as an equality in the limit, may stay that much violated. */
typedef struct {
    rfsqp_model *model;
    int n;
    const double *x, *values; /* the iterate's, in the user's units */
    double objective;
    double cliff; /* a rise of the objective that is a penalty wall */
    int is_phase_two, stays_inside, has_met_wall;

    double *units;     /* the radii, in the user's units */
    double *roundings; /* the least move that arithmetic on a variable can be trusted to feel */
    double *lower, *upper;
    double *box_lower, *box_upper; /* how far a step may go that is to be evaluated */
    rfsqp_rows *rows;    /* the working set */
    double *multipliers; /* of those, and then of the bounds */
    double *gradient;    /* of the Lagrangian */
    double *metric;      /* triangular: |metric d| is the length of a correction */
    double *inward;      /* a move of about a radius into the curved inequalities that bind */

    double *step; /* the answer of whatever was last asked */
    double promise;
    double first_move, last_move; /* of a restoration */
    /* Up to n + 4 steps whose values are wanted, their points, and the working rows' changes. */
    double *steps, *points, *changes;
    double *scratch;
} rfsqp_near;

/* The second differences to aim for. */
typedef struct {
    double low, high;
    double longest; /* of a probe, in radii */
    double reach;   /* the first length to try, where the curvature is thought to be 1 */
    double flat;    /* a curvature below this, for a radius, cannot be measured */
} rfsqp_band;

/* The search for a length along one direction. */
typedef struct {
    int is_open, is_unsure;
    double side, length; /* its step is their product times the direction */
    double shortest, longest, below, above, behind;
    double excess;    /* the second difference at the length `above` */
    double error;     /* of the slope that is known along it */
    double price;     /* that slope, if a value need only bear it out */
    double curvature; /* the Lagrangian's second difference */
} rfsqp_line;

/* The Lagrangian along a step. */
typedef struct {
    double slope; /* by its values */
    double curvature;
    int is_curved; /* terms of higher order rule it */
} rfsqp_probe;

/* W = Y'(S Y')^-1 Y for the steps S and the changes Y of the gradient, made convex. */
typedef struct {
    double *axes; /* conjugate directions */
    double *dual; /* takes a step to its coordinates along them; it is Y where that is sure */
    double *slopes, *curvatures;
    int principal_count; /* orthonormal axes of W, the flattest first */
    double *principal_axes, *principal_curvatures;
    int downhill_count, curved_count;
    double *downhill, *curved;
    int lost;     /* curvatures that were lost in their errors */
    double doubt; /* the most that one of those was given, for a radius */
} rfsqp_curvature;

/* One pass of the test. */
typedef struct {
    rfsqp_near *near;
    int n, by_values, knows_noise;
    rfsqp_band band;
    double *factor; /* that of H, in radii. It measures lengths, and fills in what is not probed. */
    uint64_t random;

    /* Directions d with |factor d| = 1: the tangents of the constraints that are held; one away
     * from each that may be left, conjugate to those; and in row n, the one being tried. */
    int tangent_count, inward_count;
    double *directions;
    double *prices; /* the objective's rise along each, by the multipliers */
    double *along;  /* orthonormal rows that span the tangents */

    /* A line for each direction, and those now being measured. */
    rfsqp_line *lines;
    int first_line, stop_line, has_jumped;
    /* By values only: the working rows' parabolas along each line; the rows that take a vector to
     * its coordinates along the lines; the Lagrangian at the sum of two steps. */
    double *line_slopes, *line_curvatures, *line_dual, *corners;
    double *line_diagonal, line_flattest;
    double stride, other, power; /* of the last check on how a second difference grows */

    /* The probes. The one after the last is being taken. */
    int count, recalled, spans;
    rfsqp_probe *probes;
    double *steps, *changes;
    int is_parabola, has_wrong_gradient;

    rfsqp_curvature curvature;
    double *diagonal; /* of W, as far as is known */
    double flat;      /* a curvature below this makes no noticeable difference */
    double assumed;   /* for the tangents that were not probed */
    int is_resolved;  /* each curvature stood out from its error, or is too slight to matter */
    /* Of conjugate gradients: the random vector, and the last least curvature. */
    double *chance, flattest;
    double *least; /* the factor of the least curvature that the probes allow */
    int is_factored[2];       /* the neighbourhood's metric, and that, since the last fit */
    signed char *is_flat;     /* the variables to which nothing responds */
    double *scratch;
} rfsqp_survey;

/* neighbourhood.c. A point is its x and its values, laid out as the model's blocks say. */

/* The iterate's arrays must outlive it. NULL without memory. */
rfsqp_near *rfsqp_near_create(rfsqp_model *model, const double *x, const double *values,
                              int is_phase_two, int stays_inside);
void rfsqp_near_destroy(rfsqp_near *near);
/* Takes the model's gradients and multipliers again. */
void rfsqp_near_refresh(rfsqp_near *near);
/* Rows for these places, whose linear models have these values at the iterate. */
rfsqp_rows *rfsqp_rows_create(const rfsqp_near *near, int count, const intptr_t *places,
                              const double *normals, const double *values);
void rfsqp_rows_destroy(rfsqp_rows *rows);
/* Writes the step's end, within the bounds, and shortened to the box. Returns whether it is
 * finite. */
int rfsqp_place(const rfsqp_near *near, const double *step, double *x);
/* Likewise for a point that is only measured, but returns 0 beyond the box. If it must stay
 * inside, it is bent inward, and then seldom needs a second try. */
int rfsqp_place_probe(rfsqp_near *near, const double *step, double *x);
/* Whether it satisfies the inequalities and the linear equalities. */
int rfsqp_is_inside(rfsqp_near *near, const double *x, const double *values);
/* Whether the working rows are finite there, and no wall has been met. */
int rfsqp_is_sound(rfsqp_near *near, const double *values, double objective);
/* The fall of the objective, less what rounding and the equalities' drift explain. */
double rfsqp_gain(rfsqp_near *near, const double *x, const double *values, double objective);
/* How far the box allows, and the linearised inequalities if so asked. */
double rfsqp_room(const rfsqp_near *near, const double *direction, int is_feasible);
/* Write `points` for so many `steps`, and `changes` from a row of working values for each. */
void rfsqp_place_steps(rfsqp_near *near, int count);
void rfsqp_take_samples(rfsqp_near *near, int count, const double *samples);
/* Writes one row of `changes`, from a point near the end of that step, or NULL for none. */
void rfsqp_take_point(rfsqp_near *near, int k, const double *x, const double *values);

/* restoration.c. Each leaves its answer in `step`. */

enum { RFSQP_LOST, RFSQP_RESTORED, RFSQP_MOVED };

/* Minimises |factor d|^2 / 2 + linear'd + gamma on the rows, within `reach` radii and, if asked,
 * the box. Sets the promise, which leaves out the first term. Returns 0 if it cannot. `linear` may
 * be NULL. */
int rfsqp_solve_rows(rfsqp_near *near, rfsqp_rows *rows, const double *factor,
                     const double *linear, double reach, int is_boxed);
/* One step of Newton's method, on these rows' gradients, for a feasible point near this one. */
int rfsqp_restore(rfsqp_near *near, rfsqp_rows *rows, const double *x, const double *values,
                  int attempt, int holds_equalities);
/* The second-order correction of a point, which keeps the binding rows at the values that their
 * gradients predict for `step`. Returns 0 if it has nothing to offer. */
int rfsqp_correct_point(rfsqp_near *near, const double *step, const double *x, const double *values,
                        double objective);
/* The direction, with the variables that are not fixed following so that the binding rows hold. */
void rfsqp_follow_rows(rfsqp_near *near, const double *direction, const signed char *is_fixed);

/* exploration.c */

/* On the first pass, H stands in for what has yet to be measured. NULL without memory. */
rfsqp_survey *rfsqp_survey_create(rfsqp_near *near, double longest, int is_first, int by_values,
                                  int knows_noise);
void rfsqp_survey_destroy(rfsqp_survey *survey);
/* Takes the run's last steps for probes, if they are new tangents and follow a parabola. They
 * then stand for the first tangents. */
void rfsqp_recall(rfsqp_survey *survey);
/* Each of these writes the direction to try, and returns 0 if there is none. */
int rfsqp_aim_at_random(rfsqp_survey *survey);
int rfsqp_aim_conjugate(rfsqp_survey *survey, int round, int budget);
/* A variable that is within `still` of the start may sit on a line of symmetry. */
int rfsqp_aim_at_symmetry(rfsqp_survey *survey, const double *start, double still);
/* Along the step, or with `is_new` along its part that was not probed. */
int rfsqp_aim_along(rfsqp_survey *survey, const double *step, int is_new);
/* Lists the directions off the constraints that cost next to nothing to leave, or a random sum
 * of them if they are beyond the budget. Returns their number. */
int rfsqp_list_weak(rfsqp_survey *survey, int budget, int *lines);
/* Compares the values of the probe being taken with its gradients. */
void rfsqp_check_probe(rfsqp_survey *survey);

/* basis.c */

/* `accuracy` is that of the gradients. */
void rfsqp_choose_basis(rfsqp_survey *survey, double accuracy);
/* Turns the tangents that were not recalled into the axes of H, if they have no lines yet. */
void rfsqp_turn_to_axes(rfsqp_survey *survey);

/* lines.c. A function that returns a count wants the changes for that many of the neighbourhood's
 * steps. */

int rfsqp_open_line(rfsqp_survey *survey, int line);
/* Opens every line. Fewer values will do if nothing has cast doubt on the slopes that are known,
 * and fewer still given their `error`. */
int rfsqp_open_basis(rfsqp_survey *survey, int is_plain, double error);
/* Takes the point and its Jacobian, in the model's variables, or NULL. */
void rfsqp_take_gradient(rfsqp_survey *survey, const double *x, const double *values,
                         const double *jacobian);
/* Take one value along each open line, and then a second where that is needed. */
int rfsqp_take_first_values(rfsqp_survey *survey);
void rfsqp_take_second_values(rfsqp_survey *survey);
/* Makes each step as long as it must be for its second difference to lie in the band. */
int rfsqp_fit_lengths(rfsqp_survey *survey);
/* Returns how many of the lines have a step; or -1 if one was stopped by a wall. */
int rfsqp_close_lines(rfsqp_survey *survey);

/* by_values.c */

/* The error of the slopes that are known, along the direction that was tried. */
double rfsqp_slope_error(rfsqp_survey *survey);
/* Corrects these rows of the model's Jacobian by the lines. */
void rfsqp_correct_jacobian(rfsqp_survey *survey, int first_row, int stop_row);
/* Gives H, along its axes, the curvatures that were measured. */
void rfsqp_calibrate(rfsqp_survey *survey);
/* Make a probe of a line, from the values at its step plus each other one. The second returns 0
 * if one is missing. */
int rfsqp_open_corners(rfsqp_survey *survey, int line);
int rfsqp_take_corners(rfsqp_survey *survey, int line);

/* growth.c */

/* Check the curvature of the probe being taken by a third value. If the second returns 1, the
 * values follow its parabola, and the gradient has only a bias, as forward differences do. */
int rfsqp_open_third_value(rfsqp_survey *survey);
int rfsqp_take_third_value(rfsqp_survey *survey);
/* Check how the second difference grows along the probe being taken, or else the direction that
 * was tried, up to `stride` steps or `beyond` radii. The second sets the power of the step, which
 * is 2 on a parabola and more along a curved valley. It returns -1; or, if the power is nearer to
 * 1 as at a kink, 0; or the jump, if it is nearer to 0 and both sides were seen. */
int rfsqp_open_growth(rfsqp_survey *survey, int of_probe, double beyond);
double rfsqp_take_growth(rfsqp_survey *survey, int of_probe);

/* curvature.c */

/* Fits it to the probes, and brings the tolerance up to date. Returns 0 if it is not finite. */
int rfsqp_fit_curvature(rfsqp_survey *survey);

/* newton.c */

/* Writes the neighbourhood's metric, which is W with H for what is unexplored. */
void rfsqp_factor_metric(rfsqp_survey *survey);
/* By duality, with no QP: the multipliers take up the residual across the constraints. It is
 * infinite unless that leaves them much as they are. */
double rfsqp_bound_decrement(rfsqp_survey *survey);
/* Newton's step within `reach` radii, on that metric or the least curvature, and its promise.
 * Returns 0 if it fails. */
int rfsqp_newton_step(rfsqp_survey *survey, int is_least, double reach, int is_boxed);
/* Whether another pass, on what this one measured, could see no more. */
int rfsqp_is_conclusive(const rfsqp_survey *survey);
/* Sets `is_flat`. Returns whether any direction is flat or curves downward. */
int rfsqp_find_flat(rfsqp_survey *survey);
/* Makes the metric the model's H. Returns 0 if it is not fit for that. */
int rfsqp_adopt_metric(rfsqp_near *near);

#endif
