/* What the dual method's steps by one constraint (dual.c) and by groups (groups.c) share. */
#ifndef QLD_DUAL_H
#define QLD_DUAL_H

#include "active_set.h"

/* What stops a step, other than a column of the basis. */
enum { NOTHING = -1, PIVOT = -2 };

/* ---- settle.c */

/* Every passed constraint leaned on the active set, so this has them looked at again. */
void qld_reopen_passed(qld_workspace *work);

/* Solves on the active set afresh, and drops constraints until the point is optimal for
 * those that remain. This makes any guess a valid start, and clears accumulated error. */
void qld_settle(qld_workspace *work, int in_groups);

/* Lists the constraints that x violates. */
void qld_list_candidates(qld_workspace *work);

/* The listed free constraint that x is farthest from, so the scale of a row has no say. */
int qld_farthest_candidate(qld_workspace *work);

/* ---- groups.c */

/* From a settled active set, finds one nearer the answer, within this many iterations. */
void qld_enter_groups(qld_workspace *work, double limit);

#endif
