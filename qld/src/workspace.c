#include <stdlib.h>

#include "active_set.h"

static double *take(double **next, size_t count)
{
    double *start = *next;
    *next += count;
    return start;
}

qld_workspace *qld_create(int variables, int rows)
{
    const size_t n = (size_t)variables, constraints = (size_t)rows + 2 * n;
    const size_t vector = n + 1, matrix = vector * n;
    const size_t doubles = 2 * matrix + 8 * vector + 3 * constraints;
    qld_workspace *work = malloc(sizeof *work + doubles * sizeof(double) +
                                 (n + 2) * sizeof(qld_column) + constraints * (sizeof(int) + 1));
    if (!work)
        return NULL;
    memset(work, 0, sizeof *work);
    double *next = (double *)(work + 1);
    work->basis.n = variables;
    work->basis.q = take(&next, matrix);
    work->basis.u = take(&next, matrix);
    work->basis.scratch = take(&next, vector);
    work->pivot_normal = take(&next, vector);
    work->x = take(&next, vector);
    work->y = take(&next, vector);
    work->gradient = take(&next, vector);
    work->remainder = take(&next, vector);
    work->coordinates = take(&next, vector);
    work->weights = take(&next, vector);
    work->multipliers = take(&next, constraints);
    work->norms = take(&next, constraints);
    work->products = take(&next, constraints);
    work->columns = (qld_column *)next;
    work->candidates = (int *)(work->columns + n + 2);
    work->state = (signed char *)(work->candidates + constraints);
    return work;
}

void qld_destroy(qld_workspace *work) { free(work); }

void qld_forget(qld_workspace *work) { work->factored = 0; }
