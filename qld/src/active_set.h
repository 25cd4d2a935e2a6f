/* The active set of the dual method, and the equality-constrained problem on it.
 *
 * Work is done in the variables y = R x, where the Hessian is the identity.
 *
 * gamma has no curvature, but its multiplier equation, sum of tilt_i lambda_i = 1,
 * means that some active row has a tilt. That row, the pivot, defines gamma and is
 * substituted into the objective and the other rows, which leaves a strictly convex
 * problem in y with no artificial curvature to scale. */
#ifndef QLD_ACTIVE_SET_H
#define QLD_ACTIVE_SET_H

#include "basis.h"
#include "constraint.h"

/* A passed constraint is implied by the active ones, until one of them leaves. A chosen one is
 * about to enter with a group. */
enum { QLD_FREE, QLD_ACTIVE, QLD_PASSED, QLD_CHOSEN };

/* The most normals that join the basis together. */
enum { QLD_BATCH = 64 };

/* From this many variables, it pays to change the active set by groups of constraints, and to
 * carry its factors from one QP to the next. */
enum { QLD_MANY_VARIABLES = 64 };

/* A new pivot costs a new basis, so it must define gamma this many times better. */
enum { QLD_PIVOT_MARGIN = 1000 };

typedef struct {
    int id;
    double ratio; /* its tilt over the pivot's */
    double size;  /* the length of its normal in y, before any cancellation */
} qld_column;

struct qld_workspace {
    const qld_problem *problem;
    int factored; /* the factorisation, norms and tolerance belong to this R and these rows */
    int iterations;
    volatile int interrupted;
    const volatile int *stop; /* that flag, or a caller's own */
    double dependence; /* a relative remainder below this is rounding */
    double negligible; /* and so is a relative multiplier below this */

    int pivot;
    double *pivot_normal, pivot_size; /* in y */
    qld_basis basis;                  /* of the other active normals, in y */
    qld_column *columns;

    double *x, *y, gamma;
    double *gradient; /* of the objective's linear part, in y */

    /* By constraint. */
    double *multipliers, *norms, *products;
    signed char *state;
    int *candidates, candidate_count;

    /* The constraint last split by qld_split: normal = N weights + remainder. */
    qld_column entering;
    double *batch;
    double *remainder, remainder_length, *coordinates, *weights;
};

static inline void qld_to_y(const qld_problem *p, double *normal)
{
    qld_solve_transposed(p->n, p->factor, (size_t)p->n, normal);
}

static inline double qld_pivot_ratio(const qld_workspace *work, int id)
{
    const qld_problem *p = work->problem;
    return work->pivot == QLD_NONE ? 0 : qld_tilt(p, id) / p->tilt[work->pivot];
}

/* ---- active_set.c */

/* A constraint's normal, with gamma substituted. */
void qld_load_reduced(const qld_workspace *work, int id, double *normal);

/* The column for a constraint whose reduced normal has this length in y. */
qld_column qld_describe(const qld_workspace *work, int id, double length);

/* Splits a constraint's normal along the active ones. Returns whether it is independent. */
int qld_split(qld_workspace *work, int id);

/* The size of the terms that make up the normal last split. */
double qld_split_size(const qld_workspace *work);

/* For a dependent constraint just split: whether the active ones imply it, to rounding. */
int qld_is_implied(const qld_workspace *work, double sign);

void qld_append(qld_workspace *work);
void qld_remove(qld_workspace *work, int column);
/* qld_remove, then qld_split of the constraint last split, for a fraction of the cost. */
int qld_remove_and_split(qld_workspace *work, int column);

/* Frees a constraint. If it is in the basis, qld_remove_released must follow. */
void qld_release(qld_workspace *work, int id);
void qld_remove_released(qld_workspace *work);

/* ---- batch.c */

/* Appends those of the first `count` candidates that are independent, in order. */
void qld_append_candidates(qld_workspace *work, int count);
/* How many values `batch` must hold. */
size_t qld_batch_room(int n);

/* ---- workspace.c */

/* Drops the factorisation, which an interruption may have left half made. */
int qld_abandon(qld_workspace *work);

/* ---- carry.c */

/* Removes the columns that do not stand for the present R, rows and pivot. */
void qld_remove_outdated(qld_workspace *work);

/* ---- activate.c */

/* Makes the equalities and the marked inequalities active, as far as they are
 * independent, reusing the factorisation where it can. Returns 0 if no row bounds gamma. */
int qld_activate(qld_workspace *work, const qld_problem *problem, const double *marks);

/* Hands the pivot's role to the best of the active rows and `extra`. The old pivot
 * stays active only if keep is set. Returns 0, changing nothing, if none has a tilt. */
int qld_repivot(qld_workspace *work, int keep, int extra);

/* Whether row a defines gamma at least `margin` times better than row b. */
int qld_is_better_pivot(const qld_workspace *work, int a, int b, double margin);

/* ---- equality.c */

/* Solves for the multipliers, with the active constraints as equalities. */
void qld_solve_multipliers(qld_workspace *work);

/* Completes that solve with y, x and gamma. */
void qld_solve_point(qld_workspace *work);

/* Computes x and gamma from y. */
void qld_recover(qld_workspace *work);

/* Removes the error that cancellation left in the active constraints. */
void qld_refine(qld_workspace *work);

/* Copies the point and multipliers out. Returns status, unless they are not finite. */
int qld_report(const qld_workspace *work, int status, qld_solution *solution);

#endif
