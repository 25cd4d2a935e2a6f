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

#endif
