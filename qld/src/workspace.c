#include <stdlib.h>

#include "active_set.h"

/* The values in a cache line. A vector that straddles two lines is slow to load. */
enum { LINE = 8 };

static size_t whole_lines(size_t count) { return (count + LINE - 1) / LINE * LINE; }

qld_workspace *qld_create(int variables, int rows)
{
    const size_t n = (size_t)variables, constraints = (size_t)rows + 2 * n;
    const size_t vector = whole_lines(n + 1), matrix = whole_lines((n + 1) * n);
    const size_t doubles = 2 * matrix + 8 * vector + qld_batch_room(variables) +
                           3 * constraints + LINE;
    qld_workspace *work = malloc(sizeof *work + doubles * sizeof(double) +
                                 (n + 2) * sizeof(qld_column) + constraints * (sizeof(int) + 1));
    if (!work)
        return NULL;
    memset(work, 0, sizeof *work);
    double *next = (double *)(work + 1);
    next += LINE - (uintptr_t)next / sizeof(double) % LINE;
    work->stop = &work->interrupted;
    work->basis.n = variables;
    work->basis.q = qld_take(&next, matrix);
    work->basis.u = qld_take(&next, matrix);
    work->basis.scratch = qld_take(&next, vector);
    work->pivot_normal = qld_take(&next, vector);
    work->x = qld_take(&next, vector);
    work->y = qld_take(&next, vector);
    work->gradient = qld_take(&next, vector);
    work->remainder = qld_take(&next, vector);
    work->coordinates = qld_take(&next, vector);
    work->weights = qld_take(&next, vector);
    work->batch = qld_take(&next, qld_batch_room(variables));
    work->multipliers = qld_take(&next, constraints);
    work->norms = qld_take(&next, constraints);
    work->products = qld_take(&next, constraints);
    work->columns = (qld_column *)next;
    work->candidates = (int *)(work->columns + n + 2);
    work->state = (signed char *)(work->candidates + constraints);
    return work;
}

void qld_destroy(qld_workspace *work) { free(work); }

void qld_forget(qld_workspace *work) { work->factored = 0; }

void qld_discard(qld_workspace *work)
{
    qld_forget(work);
    work->basis.count = 0;
}

void qld_interrupt(qld_workspace *work) { work->interrupted = 1; }

void qld_resume(qld_workspace *work) { work->interrupted = 0; }

int qld_is_interrupted(const qld_workspace *work) { return qld_is_raised(work->stop); }

const volatile int *qld_stop_flag(const qld_workspace *work) { return work->stop; }

void qld_share_stop(qld_workspace *work, const volatile int *stop) { work->stop = stop; }

int qld_abandon(qld_workspace *work)
{
    qld_discard(work);
    return QLD_INTERRUPTED;
}
