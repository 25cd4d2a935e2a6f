/* Keeps the dual method's point optimal for its active set, and finds what that point violates. */
#include "dual.h"

/* A multiplier leaves with the most negative one if it is at least this share of it. */
static const double DROPPED_SHARE = 0.1;

void qld_reopen_passed(qld_workspace *work)
{
    for (int id = 0; id < qld_constraint_count(work->problem); id++)
        if (work->state[id] == QLD_PASSED)
            work->state[id] = QLD_FREE;
}

/* The inequality whose multiplier is the most negative, beyond rounding. */
static int most_negative(const qld_workspace *work)
{
    const qld_problem *p = work->problem;
    double least = 0, total = qld_norm(p->n, work->gradient), shares = 1;
    int worst = NOTHING;
    for (int k = 0; k < work->basis.count; k++) {
        const qld_column *column = &work->columns[k];
        const double multiplier = work->multipliers[column->id];
        total += fabs(multiplier) * column->size;
        shares += fabs(multiplier * qld_tilt(p, column->id));
        if (multiplier * column->size < least && qld_sense(p, column->id) == QLD_INEQUALITY)
            least = multiplier * column->size, worst = k;
    }
    if (least < -work->negligible * total)
        return worst;
    const int pivot = work->pivot;
    if (pivot != QLD_NONE &&
        work->multipliers[pivot] * fabs(p->tilt[pivot]) < -100 * work->negligible * shares)
        return PIVOT;
    return NOTHING;
}

/* Drops every inequality whose multiplier is negative on the scale of the worst column's. */
static void drop_group(qld_workspace *work, int worst)
{
    const qld_column *columns = work->columns;
    const double threshold =
        DROPPED_SHARE * work->multipliers[columns[worst].id] * columns[worst].size;
    for (int k = 0; k < work->basis.count; k++)
        if (work->multipliers[columns[k].id] * columns[k].size <= threshold &&
            qld_sense(work->problem, columns[k].id) == QLD_INEQUALITY) {
            qld_release(work, columns[k].id);
            work->iterations += k != worst;
        }
    qld_remove_released(work);
}

void qld_settle(qld_workspace *work, int in_groups)
{
    /* Each turn but the last drops a constraint, so this loop ends. */
    for (;;) {
        qld_solve_multipliers(work);
        const int worst = qld_is_raised(work->stop) ? NOTHING : most_negative(work);
        if (worst == NOTHING || (worst == PIVOT && !qld_repivot(work, 0, QLD_NONE)))
            break;
        if (worst != PIVOT && in_groups)
            drop_group(work, worst);
        else if (worst != PIVOT)
            qld_remove(work, worst);
        qld_reopen_passed(work);
        work->iterations++;
    }
    qld_solve_point(work);
}

void qld_list_candidates(qld_workspace *work)
{
    const qld_problem *p = work->problem;
    int count = 0;
    qld_multiply(p->m, p->n, p->rows, (size_t)p->n, work->x, work->products);
    for (int row = 0; row < p->m; row++) {
        const double violation = work->products[row] - qld_tilt(p, row) * work->gamma - p->rhs[row];
        work->products[row] = violation;
        work->candidates[count] = row;
        count += p->sense[row] == QLD_INEQUALITY ? violation > 0 : p->sense[row] == QLD_EQUALITY;
    }
    for (int i = 0; i < p->n; i++) {
        if (work->x[i] <= p->upper[i] && work->x[i] >= p->lower[i])
            continue;
        const int below = work->x[i] < p->lower[i] && p->lower[i] < p->upper[i];
        const int id = p->m + i + (below ? p->n : 0);
        work->products[id] = qld_violation(p, id, work->x, 0);
        work->candidates[count++] = id;
    }
    work->candidate_count = count;
}

int qld_farthest_candidate(qld_workspace *work)
{
    for (int left = work->candidate_count; left > 0; left--) {
        int farthest = QLD_NONE;
        double distance = 0;
        for (int k = 0; k < work->candidate_count; k++) {
            const int id = work->candidates[k];
            const double own = fabs(work->products[id]) / (work->norms[id] + DBL_MIN);
            if (own > distance && work->state[id] == QLD_FREE)
                distance = own, farthest = id;
        }
        if (farthest == QLD_NONE || fabs(work->products[farthest]) >
                                        qld_rounding(work->problem, farthest, work->x, work->gamma))
            return farthest;
        work->products[farthest] = 0;
    }
    return QLD_NONE;
}
