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

/* Calls to make at each of many points. */
typedef struct {
    rfsqp_callback *const *callbacks;
    int *const *flags; /* the copies of x_is_new, and then a null */
    intptr_t width;
    const int64_t *calls; /* a slot and a j for each */
    intptr_t failed;      /* the call that set nothing */
} rfsqp_sampler;

/* Raises the flags at each new point after the first. Returns 0, or an error as above. */
int rfsqp_sample(rfsqp_sampler *sampler, intptr_t count, const double *points, double *out);

/* differences.c. The caller owns the arrays, which have an entry for each variable unless noted. */

/* The steps of a difference. A variable whose step is 0 is left out. */
typedef struct {
    int n, central;
    int away_from_zero;     /* a step takes the sign of its variable, as in CFSQP */
    const double *scale;    /* a variable's radius is its size, and at least this */
    const double *relative; /* to the radii */
    const double *least;    /* in the user's units */
    const double *given;    /* relative to x, and used wherever x can tell it */
} rfsqp_scheme;

/* Some functions' values at x, and a row for each: its slopes, and its second differences. */
typedef struct {
    intptr_t count;
    const double *values;
    double *slopes, *bends; /* the second may be NULL */
} rfsqp_request;

/* The moves of one gradient. */
typedef struct {
    int n, request_count;
    const rfsqp_request *requests;
    const double *lower, *upper;
    double *x, *radii;
    double *targets;  /* 2n: where each variable moves, level by level; NaN if it stays */
    double *steepest; /* n + 1: each variable's slope for a move of its radius, and the most */
    int *places;      /* 2n: which point of a level moves each variable, or -1; then scratch */
    double *points;   /* room for two rows a group */
    /* Both are NULL, or else a row of flags for each function says which variables it depends on,
     * and variables with one number below n move together. */
    const char *pattern;
    const intptr_t *groups;
    int levels;      /* 1, or 2 for central differences */
    int group_count; /* the points of a level */
} rfsqp_moves;

void rfsqp_choose_steps(const rfsqp_scheme *scheme, const double *x, double *steps);
/* Chooses targets within the bounds, unless the scheme is NULL. Then writes a point for each level
 * and each group that moves, and returns how many. */
int rfsqp_lay_points(rfsqp_moves *moves, const rfsqp_scheme *scheme, const double *x);
/* Fills the requests from a row of values for each point. A variable that stayed gets zeros. */
void rfsqp_find_slopes(rfsqp_moves *moves, const double *samples);
/* Does both, with the samples of a compiled model. Returns as rfsqp_sample does. */
int rfsqp_differentiate(rfsqp_moves *moves, const rfsqp_scheme *scheme, const double *x,
                        rfsqp_sampler *sampler);

#endif
