/* The primal null-space method. It keeps x feasible and lowers the objective, so it can stop
 * early with a useful direction: Murray and Prieto's incomplete solution. */
#include "primal.h"

#include <stdlib.h>

#include "null_space.h"

/* Their choices for the step off a stationary point. */
static const double RELEASED_SHARE = 1e-3, LONGEST_STEP = 1e10, MOST_SHRINKAGE = 100;
enum { MOST_RELEASED = 50 };

typedef struct {
    qld_null_space space;
    const qld_problem *problem;
    double *x, *gradient, *step, *multipliers; /* multipliers go by column */
    double gradient_rounding;
    int iterations;
    int stalls; /* changes to the working set since x last moved */
} primal;

static void update_gradient(primal *s)
{
    const int n = s->problem->n;
    double terms = 0;
    qld_multiply(n, n, s->space.hessian, (size_t)n, s->x, s->gradient);
    for (int i = 0; i < n; i++) {
        const double c = s->problem->c[i];
        const double *row = qld_row(s->space.hessian, (size_t)n, i);
        terms = qld_max(terms, fabs(c) + qld_magnitude(n, row, s->x));
        s->gradient[i] += c;
    }
    s->gradient_rounding = 16 * DBL_EPSILON * terms;
}

/* At a degenerate vertex the usual choices can cycle. Bland's, by least index, cannot. */
static int is_cycling(const primal *s) { return s->stalls > s->problem->n + 10; }

/* The constraint that first blocks the step, if one does before *length. */
static int ratio_test(const primal *s, double *length)
{
    const qld_problem *p = s->problem;
    const double size = qld_norm(p->n, s->step);
    double steepest = 0;
    int blocking = QLD_NONE;
    for (int id = 0; id < qld_constraint_count(p); id++) {
        if (s->space.working[id] || qld_sense(p, id) != QLD_INEQUALITY)
            continue;
        const double rate = qld_along(p, id, s->step), norm = s->space.norms[id];
        const double slack =
            rate > 2 * QLD_PARALLEL * norm * size ? -qld_violation(p, id, s->x, 0) : INFINITY;
        if (slack == INFINITY)
            continue;
        const double reach = slack > qld_rounding(p, id, s->x, 0) ? slack / rate : 0;
        const int wins_tie = blocking != QLD_NONE && rate > steepest * norm && !is_cycling(s);
        if (reach < *length || (reach == *length && wins_tie))
            *length = reach, steepest = rate / norm, blocking = id;
    }
    return blocking;
}

/* Takes x back onto the working constraints, which rounding lets it drift from. */
static void hold_working_set(primal *s)
{
    for (int k = 0; k < s->space.basis.count; k++)
        s->multipliers[k] = -qld_violation(s->problem, s->space.ids[k], s->x, 0);
    qld_null_range_step(&s->space, s->multipliers, s->step);
    qld_add(s->problem->n, 1, s->step, s->x);
}

/* Each turn adds a constraint or arrives, so there are at most n + 1. */
static void move_to_stationary_point(primal *s)
{
    for (int blocking = 0; blocking != QLD_NONE && !qld_is_raised(s->space.stop);) {
        double length = 1;
        update_gradient(s);
        qld_null_newton(&s->space, s->gradient, s->step);
        blocking = ratio_test(s, &length);
        qld_add(s->problem->n, length, s->step, s->x);
        s->stalls = length > 0 ? 0 : s->stalls + 1;
        s->iterations++;
        if (blocking != QLD_NONE && !qld_null_add(&s->space, blocking))
            break;
    }
    hold_working_set(s);
    update_gradient(s);
    qld_null_multipliers(&s->space, s->gradient, s->multipliers);
}

/* A multiplier on the scale of the gradient; 0 for an equality, whose sign is free. */
static double scaled_multiplier(const primal *s, int column)
{
    const int id = s->space.ids[column];
    const int is_equality = qld_sense(s->problem, id) == QLD_EQUALITY;
    return is_equality ? 0 : s->multipliers[column] * s->space.norms[id];
}

static int column_to_release(const primal *s, double negligible)
{
    int chosen = QLD_NONE;
    for (int k = 0; k < s->space.basis.count; k++) {
        if (!(scaled_multiplier(s, k) < -negligible))
            continue;
        if (chosen == QLD_NONE ||
            (is_cycling(s) ? s->space.ids[k] < s->space.ids[chosen]
                           : scaled_multiplier(s, k) < scaled_multiplier(s, chosen)))
            chosen = k;
    }
    return chosen;
}

/* Marks in `change` the constraints to move off: those whose multipliers are among the most
 * negative. */
static void choose_released(const primal *s, double *change)
{
    const int count = s->space.basis.count;
    const double threshold = RELEASED_SHARE * scaled_multiplier(s, column_to_release(s, 0));
    for (int k = 0; k < count; k++) {
        int lower = 0;
        for (int other = 0; other < count; other++)
            lower += scaled_multiplier(s, other) < scaled_multiplier(s, k);
        const int released = scaled_multiplier(s, k) < threshold && lower < MOST_RELEASED;
        change[k] = released ? -s->space.norms[s->space.ids[k]] : 0;
    }
}

/* Steps off the wrongly active constraints as far as the objective falls, and replaces the
 * multipliers with their least-squares estimates at x = 0. */
static void step_off(primal *s)
{
    const int n = s->problem->n;
    qld_null_space *space = &s->space;
    double *released = space->basis.scratch, *product = space->spare;
    choose_released(s, released);
    qld_copy(space->basis.count, released, space->more);
    qld_null_range_step(space, space->more, s->step);
    qld_multiply(n, n, space->hessian, (size_t)n, s->step, product);
    const double curvature = qld_dot(n, s->step, product), slope = qld_dot(n, s->step, s->gradient);
    /* Where the curvature is negative, its size still says how far the model can be trusted. */
    double length = qld_min(LONGEST_STEP, -slope / fabs(curvature));
    const int blocking = ratio_test(s, &length);
    s->iterations++;

    qld_copy(n, s->x, product);
    qld_add(n, length, s->step, product);
    if (qld_norm(n, s->x) < MOST_SHRINKAGE * qld_norm(n, product))
        qld_copy(n, product, s->x);
    space->is_factored = 0;
    for (int k = space->basis.count - 1; k >= 0 && !qld_is_raised(space->stop); k--)
        if (released[k] != 0)
            qld_null_remove(space, k);
    if (blocking != QLD_NONE)
        qld_null_add(space, blocking);
    qld_null_multipliers(space, s->problem->c, s->multipliers);
}

/* Whether the objective curves upward off each constraint that binds with no force. If not, a
 * KKT point may be a saddle. Those constraints leave the working set. */
static int is_strict(primal *s, double negligible)
{
    int convex = 1;
    for (int k = s->space.basis.count - 1; k >= 0 && convex && !qld_is_raised(s->space.stop); k--)
        if (qld_sense(s->problem, s->space.ids[k]) == QLD_INEQUALITY &&
            scaled_multiplier(s, k) <= negligible)
            convex = qld_null_remove(&s->space, k);
    qld_null_multipliers(&s->space, s->gradient, s->multipliers);
    return convex;
}

static int iterate(primal *s, int method, int *is_minimiser)
{
    const qld_problem *p = s->problem;
    const double limit = 200 + 100.0 * p->n + 4.0 * qld_min(p->m, 100.0 * p->n);
    const double shift = qld_null_factor(&s->space, method == QLD_PRIMAL_INDEFINITE);
    if (shift < 0)
        return QLD_ACCURACY_LOST;
    for (double leniency = 1; s->iterations < limit && !qld_is_raised(s->space.stop);) {
        move_to_stationary_point(s);
        const double stationary =
            method == QLD_PRIMAL_EARLY ? sqrt(DBL_EPSILON) * qld_norm(p->n, s->gradient) : 0;
        const int column = column_to_release(s, leniency * s->gradient_rounding + stationary);
        if (column == QLD_NONE) {
            /* The minimiser of a shifted problem is only a direction for the true one. */
            *is_minimiser = method != QLD_PRIMAL_INDEFINITE ||
                            (shift == 0 && is_strict(s, leniency * s->gradient_rounding));
            return QLD_SOLVED;
        }
        const int id = s->space.ids[column];
        if (method != QLD_PRIMAL_EARLY) {
            if (qld_null_remove(&s->space, column)) {
                /* Multipliers that are all rounding would be released for ever. */
                leniency *= s->iterations > limit / 4 && leniency < 1e6 ? 2 : 1;
                continue;
            }
            if (method == QLD_PRIMAL || !qld_null_add(&s->space, id))
                return QLD_ACCURACY_LOST;
            qld_null_multipliers(&s->space, s->gradient, s->multipliers);
        }
        if (column_to_release(s, 0) != QLD_NONE)
            step_off(s);
        return QLD_SOLVED;
    }
    return QLD_ITERATION_LIMIT;
}

static int is_feasible(const qld_problem *p, const double *x)
{
    for (int id = 0; id < qld_constraint_count(p); id++)
        if (qld_sense(p, id) == QLD_INEQUALITY &&
            qld_violation(p, id, x, 0) > 4 * qld_rounding(p, id, x, 0))
            return 0;
    return 1;
}

/* The feasible point nearest to the least point on the guessed constraints, by the dual method
 * with the identity for H. */
static int project(primal *s, qld_workspace *work, const double *guess, qld_solution *solution)
{
    const int n = s->problem->n;
    qld_problem projection = *s->problem;
    projection.factor = s->space.basis.q;
    projection.c = projection.tilt = NULL;
    qld_forget(work);
    if (guess && qld_solve_equalities(work, &projection, guess, solution) == QLD_SOLVED) {
        qld_copy(n, solution->x, s->step);
        qld_scale(n, -1, s->step);
        projection.c = s->step;
    }
    return qld_solve(work, &projection, NULL, solution);
}

/* Starts at the minimiser on the guessed constraints if that is feasible, and otherwise at a
 * projection. The working set starts from what binds there. */
static int start(primal *s, const double *guess, qld_solution *solution)
{
    const qld_problem *p = s->problem;
    qld_workspace *work = qld_create(p->n, p->m);
    if (!work)
        return QLD_NO_MEMORY;
    qld_share_stop(work, s->space.stop);
    const int guess_serves = guess && p->factor &&
                             qld_solve_equalities(work, p, guess, solution) == QLD_SOLVED &&
                             is_feasible(p, solution->x);
    const int status = guess_serves ? QLD_SOLVED : project(s, work, guess, solution);
    qld_destroy(work);
    s->iterations = solution->iterations;
    if (status != QLD_SOLVED)
        return status;

    /* A guess's own multipliers may be negative, which for a bound would mark the opposite one. */
    const double *binding = guess_serves ? guess : solution->multipliers;
    const double size = qld_norm(p->n, s->x);
    for (int id = 0; id < qld_constraint_count(p) && !qld_is_raised(s->space.stop); id++) {
        s->space.norms[id] = id < p->m ? qld_norm(p->n, qld_normal(p, id)) : 1;
        if (qld_sense(p, id) == QLD_EQUALITY)
            qld_null_add(&s->space, id);
    }
    for (int id = 0; id < qld_constraint_count(p) && !qld_is_raised(s->space.stop); id++) {
        const int is_tight = qld_is_marked(p, guess, id) &&
                             -qld_violation(p, id, s->x, 0) <= 1e-13 * s->space.norms[id] * size;
        if (is_tight || qld_is_marked(p, binding, id))
            qld_null_add(&s->space, id);
    }
    return QLD_SOLVED;
}

static int report(primal *s, int status, qld_solution *solution)
{
    const qld_problem *p = s->problem;
    qld_zero(p->m + p->n, solution->multipliers);
    for (int k = 0; k < s->space.basis.count; k++) {
        const int id = s->space.ids[k];
        solution->multipliers[qld_slot(p, id)] =
            scaled_multiplier(s, k) < 0 ? 0 : qld_side(p, id) * s->multipliers[k];
        if (id >= p->m && fabs(qld_violation(p, id, s->x, 0)) <= 1e-9 * qld_norm(p->n, s->x))
            s->x[qld_slot(p, id) - p->m] = qld_side(p, id) * qld_rhs(p, id);
    }
    for (int i = 0; i < p->n; i++)
        s->x[i] = qld_min(p->upper[i], qld_max(p->lower[i], s->x[i]));
    solution->iterations = s->iterations;
    const int finite = qld_all_finite((size_t)p->n, s->x) &&
                       qld_all_finite((size_t)(p->m + p->n), solution->multipliers);
    return finite ? status : QLD_ACCURACY_LOST;
}

int qld_solve_primal(const qld_problem *p, const double *hessian, int method, const double *guess,
                     qld_solution *solution, int *is_minimiser, const volatile int *stop)
{
    const size_t n = (size_t)p->n, matrix = n * (n + 1);
    const size_t constraints = (size_t)qld_constraint_count(p);
    double *memory = calloc(
        sizeof(double) * (4 * matrix + 6 * n + constraints) + sizeof(int) * n + constraints, 1);
    if (!memory)
        return QLD_NO_MEMORY;
    double *next = memory;
    primal s = {.problem = p, .x = solution->x, .space = {.problem = p, .basis.n = p->n}};
    s.space.stop = stop;
    s.space.hessian = memcpy(qld_take(&next, matrix), hessian, sizeof(double) * n * n);
    s.space.basis.q = qld_take(&next, matrix);
    s.space.basis.u = qld_take(&next, matrix);
    s.space.reduced = qld_take(&next, matrix);
    s.space.basis.scratch = qld_take(&next, n);
    s.space.spare = qld_take(&next, n);
    s.space.more = qld_take(&next, n);
    s.gradient = qld_take(&next, n);
    s.step = qld_take(&next, n);
    s.multipliers = qld_take(&next, n);
    s.space.norms = qld_take(&next, constraints);
    s.space.ids = (int *)next;
    s.space.working = (signed char *)(s.space.ids + n);
    for (size_t i = 0; i < n; i++)
        s.space.basis.q[i * (n + 1)] = 1;

    *is_minimiser = 0;
    int status = start(&s, guess, solution);
    if (status == QLD_SOLVED)
        status = report(&s, iterate(&s, method, is_minimiser), solution);
    free(memory);
    return qld_is_raised(stop) ? QLD_INTERRUPTED : status;
}
