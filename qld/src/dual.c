/* The dual active-set method of Goldfarb and Idnani. From a point that is optimal for
 * the active constraints, it adds a violated one, and drops those whose multipliers
 * reach zero on the way. */
#include "dual.h"

typedef struct {
    int column;
    double step;
} blocker;

/* Also removes the error that cancellation left in x. */
static void settle_exactly(qld_workspace *work)
{
    qld_settle(work, 0);
    qld_refine(work);
}

/* The pivot's weight in the normal last split, or 0 where that is rounding. */
static double pivot_weight(const qld_workspace *work)
{
    double weight = work->entering.ratio, terms = fabs(weight);
    for (int k = 0; k < work->basis.count; k++) {
        weight -= work->columns[k].ratio * work->weights[k];
        terms += fabs(work->columns[k].ratio * work->weights[k]);
    }
    return fabs(weight) > work->dependence * terms ? weight : 0;
}

/* The ratio test: the first multiplier to reach zero as the entering one grows. */
static blocker first_to_vanish(const qld_workspace *work, double sign)
{
    const qld_problem *p = work->problem;
    const double negligible = work->dependence * qld_split_size(work);
    blocker first = {NOTHING, INFINITY};
    for (int k = 0; k < work->basis.count; k++) {
        const qld_column *column = &work->columns[k];
        const double rate = sign * work->weights[k];
        if (rate * column->size <= negligible || qld_sense(p, column->id) == QLD_EQUALITY)
            continue;
        const double step = qld_max(work->multipliers[column->id], 0) / rate;
        if (step < first.step)
            first = (blocker){k, step};
    }
    const double rate = work->pivot == QLD_NONE ? 0 : sign * pivot_weight(work);
    if (rate > 0 && qld_max(work->multipliers[work->pivot], 0) / rate < first.step)
        first = (blocker){PIVOT, qld_max(work->multipliers[work->pivot], 0) / rate};
    return first;
}

static void shift_multipliers(qld_workspace *work, double step)
{
    work->multipliers[work->entering.id] += step;
    for (int k = 0; k < work->basis.count; k++)
        work->multipliers[work->columns[k].id] -= step * work->weights[k];
    if (work->pivot != QLD_NONE)
        work->multipliers[work->pivot] -= step * pivot_weight(work);
}

/* Makes a violated constraint active. Returns 0 if it contradicts the active ones. */
static int enter(qld_workspace *work, int id)
{
    const qld_problem *p = work->problem;
    const double sign = work->products[id] > 0 ? 1 : -1;
    double violation = fabs(work->products[id]);
    int independent = qld_split(work, id);
    /* Each turn but the last drops a constraint, so this loop ends. */
    for (int turn = 0;; turn++) {
        if (qld_is_raised(work->stop))
            return 1;
        work->iterations++;
        if (turn == 0 && !independent && qld_is_implied(work, sign)) {
            work->state[id] = QLD_PASSED;
            return 1;
        }
        const double curvature = independent ? work->remainder_length * work->remainder_length : 0;
        const double full_step = independent ? violation / curvature : INFINITY;
        const blocker first = first_to_vanish(work, sign);
        if (!independent && first.column == NOTHING) {
            qld_zero(qld_constraint_count(p), work->multipliers);
            shift_multipliers(work, sign);
            return 0;
        }
        const double step = qld_min(full_step, first.step);
        shift_multipliers(work, sign * step);
        if (independent)
            qld_add(p->n, -sign * step, work->remainder, work->y);
        if (!(first.step < full_step))
            break;
        violation -= step * curvature;
        qld_reopen_passed(work);
        if (first.column != PIVOT) {
            independent = qld_remove_and_split(work, first.column);
        } else if (qld_repivot(work, 0, QLD_NONE)) {
            independent = qld_split(work, id);
        } else {
            /* No active row holds gamma down, so it rises to meet the entering one. */
            qld_repivot(work, 0, id);
            settle_exactly(work);
            return 1;
        }
    }
    if (work->pivot != QLD_NONE && qld_is_better_pivot(work, id, work->pivot, QLD_PIVOT_MARGIN)) {
        qld_repivot(work, 1, id);
        settle_exactly(work);
    } else {
        qld_append(work);
        qld_recover(work);
    }
    return 1;
}

static int iterate(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    const double limit = 200 + 40.0 * p->n + 4.0 * qld_min(p->m, 100.0 * p->n);
    int settled = 1;
    work->negligible = 1e-14;
    qld_settle(work, p->n >= QLD_MANY_VARIABLES);
    if (p->n >= QLD_MANY_VARIABLES)
        qld_enter_groups(work, limit / 4);
    qld_refine(work);
    while (work->iterations < limit && !qld_is_raised(work->stop)) {
        qld_list_candidates(work);
        const int id = qld_farthest_candidate(work), before = work->iterations;
        if (id != QLD_NONE && !enter(work, id))
            return QLD_INCONSISTENT + 1 + qld_slot(p, id);
        if (id == QLD_NONE && settled)
            return QLD_SOLVED;
        settled = id == QLD_NONE;
        if (settled)
            settle_exactly(work);
        /* Only rounding drops a constraint there. Left alone, it would enter again for ever. */
        if (settled && work->iterations > before)
            work->negligible = qld_min(10 * work->negligible, 1e-9);
    }
    return QLD_ITERATION_LIMIT;
}

int qld_solve(qld_workspace *work, const qld_problem *p, const double *guess,
              qld_solution *solution)
{
    if (!qld_activate(work, p, guess))
        return QLD_ACCURACY_LOST;
    const int status = iterate(work);
    if (qld_is_raised(work->stop))
        return qld_abandon(work);
    /* What is left outside a bound, or below zero, is rounding. */
    for (int id = 0; id < qld_constraint_count(p); id++)
        if (work->multipliers[id] < 0 && qld_sense(p, id) == QLD_INEQUALITY)
            work->multipliers[id] = 0;
    for (int i = 0; i < p->n; i++)
        work->x[i] = qld_min(p->upper[i], qld_max(p->lower[i], work->x[i]));
    return qld_report(work, status, solution);
}
