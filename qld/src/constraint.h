/* Rows and bounds under one numbering: the m rows, the n upper bounds, the n lower
 * bounds. Each reads normal'x - tilt gamma <= rhs; a bound's normal is never stored. */
#ifndef QLD_CONSTRAINT_H
#define QLD_CONSTRAINT_H

#include <float.h>

#include "linalg.h"
#include "qld.h"

enum { QLD_NONE = -1 };

static inline int qld_constraint_count(const qld_problem *p) { return p->m + 2 * p->n; }

static inline double qld_side(const qld_problem *p, int id) { return id < p->m + p->n ? 1 : -1; }

/* Where the constraint's multiplier lies. The two bounds of a variable share a slot. */
static inline int qld_slot(const qld_problem *p, int id)
{
    return id < p->m + p->n ? id : id - p->n;
}

static inline const double *qld_normal(const qld_problem *p, int row)
{
    return p->rows + (size_t)p->n * (size_t)row;
}

static inline double qld_tilt(const qld_problem *p, int id)
{
    return p->tilt && id < p->m ? p->tilt[id] : 0;
}

static inline double qld_rhs(const qld_problem *p, int id)
{
    if (id < p->m)
        return p->rhs[id];
    return id < p->m + p->n ? p->upper[id - p->m] : -p->lower[id - p->m - p->n];
}

/* A fixed variable counts as one equality, its upper bound. */
static inline int qld_sense(const qld_problem *p, int id)
{
    if (qld_rhs(p, id) == INFINITY)
        return QLD_IGNORED;
    if (id < p->m)
        return p->sense[id];
    const int i = qld_slot(p, id) - p->m;
    if (p->lower[i] < p->upper[i])
        return QLD_INEQUALITY;
    return qld_side(p, id) > 0 ? QLD_EQUALITY : QLD_IGNORED;
}

/* Whether marks, laid out like the multipliers, name this inequality. */
static inline int qld_is_marked(const qld_problem *p, const double *marks, int id)
{
    return marks && qld_side(p, id) * marks[qld_slot(p, id)] > 0 &&
           qld_sense(p, id) == QLD_INEQUALITY;
}

static inline void qld_load_normal(const qld_problem *p, int id, double *out)
{
    if (id < p->m) {
        qld_copy(p->n, qld_normal(p, id), out);
    } else {
        qld_zero(p->n, out);
        out[qld_slot(p, id) - p->m] = qld_side(p, id);
    }
}

static inline double qld_along(const qld_problem *p, int id, const double *x)
{
    if (id < p->m)
        return qld_dot(p->n, qld_normal(p, id), x);
    return qld_side(p, id) * x[qld_slot(p, id) - p->m];
}

static inline double qld_violation(const qld_problem *p, int id, const double *x, double gamma)
{
    return qld_along(p, id, x) - qld_tilt(p, id) * gamma - qld_rhs(p, id);
}

/* The violation that rounding alone can explain. */
static inline double qld_rounding(const qld_problem *p, int id, const double *x, double gamma)
{
    const int is_row = id < p->m;
    const double terms =
        is_row ? qld_magnitude(p->n, qld_normal(p, id), x) : fabs(qld_along(p, id, x));
    return 8 * DBL_EPSILON * (terms + fabs(qld_tilt(p, id) * gamma) + fabs(qld_rhs(p, id))) +
           (is_row && p->noise ? p->noise[id] : 0);
}

#endif
