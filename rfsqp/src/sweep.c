/* Calls a compiled model over many members, with no Python between them. */
#include <stdlib.h>

#include "calls.h"
#include "linalg.h"

typedef void plain_call(int, int, double *, double *);
typedef void cfsqp_value(int, int, double *, double *, void *);
typedef void cfsqp_gradient(int, int, double *, double *, void *, void *);
typedef void fortran_value(int *, int *, double *, double *);
typedef void fortran_gradient(int *, int *, double *, double *, void *);

/* C99 has no cast from an object pointer to a function pointer. */
typedef union {
    void *address;
    plain_call *plain;
    cfsqp_value *value;
    cfsqp_gradient *gradient;
    fortran_value *fortran_value;
    fortran_gradient *fortran_gradient;
} entry_point;

/* A NaN that no arithmetic yields, so finding it means that the callback set nothing. */
static const uint64_t UNSET = 0x7FF8DEADBEEF0001u;

static int is_unset(const double *value) { return memcmp(value, &UNSET, sizeof UNSET) == 0; }

/* The callback works on a copy of x, which is mended if it writes there. */
static void mend(const rfsqp_callback *callback, const double *x, double *copy)
{
    if (memcmp(copy, x, sizeof(double) * (size_t)callback->n) == 0)
        return;
    qld_copy(callback->n, x, copy);
    if (callback->is_new)
        *callback->is_new = 1;
}

static void call(const rfsqp_callback *callback, int is_gradient, int j, double *x, double *out)
{
    const entry_point entry = {callback->function};
    int n = callback->n;
    if (callback->convention == RFSQP_PLAIN_CALL)
        entry.plain(n, j, x, out);
    else if (callback->convention == RFSQP_CFSQP_CALL && is_gradient)
        entry.gradient(n, j, x, out, callback->dummy, callback->data);
    else if (callback->convention == RFSQP_CFSQP_CALL)
        entry.value(n, j, x, out, callback->data);
    else if (is_gradient)
        entry.fortran_gradient(&n, &j, x, out, callback->dummy);
    else
        entry.fortran_value(&n, &j, x, out);
}

static double *copy_of(int n, const double *x)
{
    double *copy = malloc(sizeof(double) * (size_t)n);
    if (copy)
        qld_copy(n, x, copy);
    return copy;
}

intptr_t rfsqp_sweep_values(const rfsqp_callback *callback, const double *x, int first,
                            intptr_t count, const intptr_t *members, double level, double *out)
{
    double *copy = copy_of(callback->n, x);
    if (!copy)
        return -2;
    intptr_t k = 0;
    for (; k < count; k++) {
        memcpy(out + k, &UNSET, sizeof UNSET);
        call(callback, 0, first + (int)(members ? members[k] : k), copy, out + k);
        mend(callback, x, copy);
        if (!(out[k] <= level) && (level < INFINITY || is_unset(out + k)))
            break;
    }
    free(copy);
    return k < count && is_unset(out + k) ? -1 : k;
}

intptr_t rfsqp_sweep_gradients(const rfsqp_callback *callback, const double *x, int first,
                               intptr_t count, const intptr_t *members, double *out)
{
    double *copy = copy_of(callback->n, x);
    if (!copy)
        return -2;
    for (intptr_t k = 0; k < count; k++) {
        double *gradient = out + k * callback->n;
        qld_zero(callback->n, gradient);
        call(callback, 1, first + (int)members[k], copy, gradient);
        mend(callback, x, copy);
    }
    free(copy);
    return count;
}
