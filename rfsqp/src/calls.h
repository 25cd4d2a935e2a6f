/* Calls of the user's model that need no Python between them.
 *
 * The build hands this file to cffi without its preprocessor lines. */
#ifndef RFSQP_CALLS_H
#define RFSQP_CALLS_H

#include <stdint.h>

/* sweep.c */

enum { RFSQP_PLAIN_CALL, RFSQP_CFSQP_CALL, RFSQP_FORTRAN_CALL };

/* A compiled model's callback. */
typedef struct {
    void *function;
    void *dummy, *data; /* CFSQP's value callback and cd */
    int convention, n;
    int *is_new; /* the model's x_is_new, raised when x has to be mended; may be NULL */
} rfsqp_callback;

/* Calls for j = first + members[k], or first + k without members, until a value is not at
 * most `level`. Returns that k, or count; -1 if the callback set nothing, -2 without memory. */
intptr_t rfsqp_sweep_values(const rfsqp_callback *callback, const double *x, int first,
                            intptr_t count, const intptr_t *members, double level, double *out);
/* Likewise for gradients, a row of out each. */
intptr_t rfsqp_sweep_gradients(const rfsqp_callback *callback, const double *x, int first,
                               intptr_t count, const intptr_t *members, double *out);

/* Consecutive j of one of several callbacks. */
typedef struct {
    int64_t slot, first, count;
    int64_t place;    /* of the first value, in a point's array */
    double low, high; /* of the values that pass; all do if `high` is infinite */
} rfsqp_span;

/* Calls through the spans until a value does not pass. `*reached` is the last span that it
 * entered. Returns how many values of that span passed, or an error as above. */
intptr_t rfsqp_sweep_spans(rfsqp_callback *const *callbacks, const double *x, int count,
                           const rfsqp_span *spans, double *values, int *reached);
/* At each point, makes each call, which is a slot and a j. The copies of x_is_new in `flags`, which
 * ends in a null, are raised at each new point after the first. Returns the number of values, -2
 * without memory, or -1 if call `*reached` set nothing. */
intptr_t rfsqp_sample(rfsqp_callback *const *callbacks, int *const *flags, intptr_t width,
                      const int64_t *calls, intptr_t count, const double *points, double *out,
                      int *reached);

/* differences.c */

/* The moves of one gradient. The caller owns the arrays, of n entries unless noted. */
typedef struct {
    int n;
    int away_from_zero;         /* a step takes the sign of its variable, as in CFSQP */
    double *scale, *least_step; /* a variable's radius is its size, and at least its scale */
    double *x;
    double *targets;  /* 2n: where each variable moves, level by level; NaN if it stays */
    double *steepest; /* each variable's largest slope, for a move of its radius */
    int *places;      /* 2n: which point of a level moves each variable, or -1; then scratch */
    int levels;       /* 1, or 2 for central differences */
    int group_count;  /* the points of a level */
} rfsqp_moves;

/* From steps relative to the radii, of which a stride of 0 repeats the first. */
void rfsqp_choose_steps(const rfsqp_moves *moves, const double *x, const double *relative,
                        int stride, double *steps);
/* Keeps within the bounds. A variable stays if it is fixed, or its step is 0. */
void rfsqp_choose_targets(rfsqp_moves *moves, const double *x, const double *lower,
                          const double *upper, const double *steps, int central);
/* Writes a row for each level and each group that moves, and returns how many. Groups are
 * numbered below n; without them each variable is its own. */
int rfsqp_lay_points(rfsqp_moves *moves, const intptr_t *groups, double *points);
/* From the values of `width` functions at x and at those points, writes the columns of `slopes`
 * and `bends`, the second differences, for the variables that moved. Like `pattern`, they have a
 * row for each function; it and `bends` may be NULL. Returns the largest `steepest`, or NaN. */
double rfsqp_find_slopes(rfsqp_moves *moves, intptr_t width, const double *base,
                         const double *samples, const char *pattern, double *slopes, double *bends);

#endif
