/* Changes the dual method's active set by groups of constraints, which is many times cheaper
 * for each than changing it by one. This only finds a start: any settled active set is a valid
 * one, and the steps by one constraint finish from it. */
#include "dual.h"

/* Fewer constraints than this enter one by one. */
enum { LEAST_GROUP = 4 };

/* Leaves the `most` farthest violated constraints as the candidates, in order of index. Returns
 * their number. */
static int choose_group(qld_workspace *work, int most)
{
    int count = 0;
    qld_list_candidates(work);
    for (int id; count < most && (id = qld_farthest_candidate(work)) != QLD_NONE;) {
        /* A row that should take over as the pivot must enter alone. */
        if (qld_is_better_pivot(work, id, work->pivot, QLD_PIVOT_MARGIN))
            break;
        work->state[id] = QLD_CHOSEN;
        count++;
    }
    for (int k = 0, listed = 0; listed < count; k++) {
        const int id = work->candidates[k];
        if (work->state[id] == QLD_CHOSEN) {
            work->state[id] = QLD_FREE;
            work->candidates[listed++] = id;
        }
    }
    return count;
}

/* The objective, which the dual method raises until x is feasible. */
static double dual_value(const qld_workspace *work)
{
    const qld_problem *p = work->problem;
    const double value =
        qld_dot(p->n, work->y, work->y) / 2 + qld_dot(p->n, work->y, work->gradient);
    return work->pivot == QLD_NONE ? value : value - p->rhs[work->pivot] / p->tilt[work->pivot];
}

/* A group need not raise the objective as one constraint does, so the groups shrink whenever
 * one fails to. */
void qld_enter_groups(qld_workspace *work, double limit)
{
    const int n = work->problem->n;
    double best = dual_value(work);
    for (int most = n / 4; work->iterations < limit && !qld_is_raised(work->stop);) {
        const int before = work->basis.count;
        /* The nearer a vertex, the more of the others each new constraint drives out. */
        most = (int)qld_min(most, (n - before) / 3);
        const int count = choose_group(work, most);
        if (count < LEAST_GROUP)
            return;
        qld_append_candidates(work, count);
        work->iterations += count;
        /* Most of a group may depend on the rest, as neighbours on a mesh do. */
        const int independent = 2 * (work->basis.count - before) > count;
        qld_settle(work, 1);
        const double value = dual_value(work);
        most = independent && value > best ? most + most / 2 : count / 4;
        best = qld_max(value, best);
    }
}
