/* Calls a compiled model over many members, with no Python between them. */
#include <stdlib.h>

#include "calls.h"
#include "linalg.h"

typedef void plain_call(int, int, double *, double *);
typedef void cfsqp_value(int, int, double *, double *, void *);
typedef void cfsqp_gradient(int, int, double *, double *, void *, void *);
typedef void fortran_value(void *, void *, double *, double *);
typedef void fortran_gradient(void *, void *, double *, double *, void *);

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
    const int n = callback->n;
    /* A zero after each lets a little-endian model read integers of eight bytes. */
    union {
        int halves[2];
        int64_t whole;
    } wide_n = {{n, 0}}, wide_j = {{j, 0}};
    if (callback->convention == RFSQP_PLAIN_CALL)
        entry.plain(n, j, x, out);
    else if (callback->convention == RFSQP_CFSQP_CALL && is_gradient)
        entry.gradient(n, j, x, out, callback->dummy, callback->data);
    else if (callback->convention == RFSQP_CFSQP_CALL)
        entry.value(n, j, x, out, callback->data);
    else if (is_gradient)
        entry.fortran_gradient(&wide_n, &wide_j, x, out, callback->dummy);
    else
        entry.fortran_value(&wide_n, &wide_j, x, out);
}

static double *copy_of(int n, const double *x)
{
    double *copy = malloc(sizeof(double) * (size_t)n);
    if (copy)
        qld_copy(n, x, copy);
    return copy;
}

/* Returns whether the callback set the value. */
static int evaluate(const rfsqp_callback *callback, int j, const double *x, double *copy,
                    double *value)
{
    memcpy(value, &UNSET, sizeof UNSET);
    call(callback, 0, j, copy, value);
    mend(callback, x, copy);
    return !is_unset(value);
}

static intptr_t sweep(const rfsqp_callback *callback, const double *x, double *copy,
                      const rfsqp_span *span, const intptr_t *members, double *out)
{
    for (intptr_t k = 0; k < span->count; k++) {
        if (!evaluate(callback, (int)(span->first + (members ? members[k] : k)), x, copy, out + k))
            return -1;
        if (!(span->low <= out[k] && out[k] <= span->high) && span->high < INFINITY)
            return k;
    }
    return (intptr_t)span->count;
}

intptr_t rfsqp_sweep_values(const rfsqp_callback *callback, const double *x, int first,
                            intptr_t count, const intptr_t *members, double level, double *out)
{
    const rfsqp_span span = {0, first, count, 0, -INFINITY, level};
    double *copy = copy_of(callback->n, x);
    const intptr_t passed = copy ? sweep(callback, x, copy, &span, members, out) : -2;
    free(copy);
    return passed;
}

intptr_t rfsqp_sweep_spans(rfsqp_callback *const *callbacks, const double *x, int count,
                           const rfsqp_span *spans, double *values, int *reached)
{
    double *copy = copy_of(callbacks[spans->slot]->n, x);
    if (!copy)
        return -2;
    intptr_t passed = 0;
    for (int k = 0; k < count; k++) {
        const rfsqp_span *span = spans + (*reached = k);
        passed = sweep(callbacks[span->slot], x, copy, span, NULL, values + span->place);
        if (passed < span->count)
            break;
    }
    free(copy);
    return passed;
}

int rfsqp_sample(rfsqp_sampler *sampler, intptr_t count, const double *points, double *out)
{
    const int64_t *calls = sampler->calls;
    const int n = sampler->callbacks[calls[0]]->n;
    double *copy = copy_of(n, points);
    if (!copy)
        return -2;
    for (const double *x = points; x < points + count * n; x += n) {
        if (memcmp(copy, x, sizeof(double) * (size_t)n) != 0)
            for (int *const *flag = sampler->flags; *flag; flag++)
                **flag = 1;
        qld_copy(n, x, copy);
        for (intptr_t k = 0; k < sampler->width; k++, out++)
            if (!evaluate(sampler->callbacks[calls[2 * k]], (int)calls[2 * k + 1], x, copy, out)) {
                sampler->failed = k;
                free(copy);
                return -1;
            }
    }
    free(copy);
    return 0;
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
