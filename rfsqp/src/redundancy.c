/* Finds nonlinear equalities that repeat others, but for the error of their gradients. */
#include <stdlib.h>

#include "rows.h"

/* Takes out of a vector its part along the rows, which are orthonormal in their first n entries. */
static void take_out(int count, int n, const double *basis, double *weights, double *vector)
{
    qld_multiply(count, n, basis, (size_t)n + 1, vector, weights);
    qld_subtract_rows(count, n + 1, basis, (size_t)n + 1, weights, vector);
}

int rfsqp_list_redundant(rfsqp_model *model, double error, double distance, int *rows)
{
    const int n = model->n, kinds[] = {RFSQP_LINEAR_EQUALITY, RFSQP_NONLINEAR_EQUALITY};
    const size_t stride = (size_t)n + 1;
    double *basis = malloc(sizeof(double) * stride * stride);
    model->is_out_of_memory |= !basis;
    int rank = 0, found = 0;
    for (int turn = 0; basis && turn < 2; turn++)
        for (int r = 0; r < model->count && !qld_is_interrupted(model->workspace); r++) {
            if (model->rows[r].kind != kinds[turn])
                continue;
            /* The last entry is how far the row is from being met, once the others are. */
            double *rest = qld_row(basis, stride, rank);
            for (int i = 0; i < n; i++)
                rest[i] = rfsqp_gradient(model, r)[i] * model->radii[i];
            rest[n] = model->values[r];
            const double norm = qld_norm(n, rest);
            qld_scale(n + 1, norm > 0 ? 1 / norm : 1, rest);
            take_out(rank, n, basis, model->scratch, rest);
            take_out(rank, n, basis, model->scratch, rest);
            const double length = qld_norm(n, rest);
            if (length > error && rank < n)
                qld_scale(n + 1, 1 / length, qld_row(basis, stride, rank++));
            else if (kinds[turn] == RFSQP_NONLINEAR_EQUALITY && fabs(rest[n]) <= distance)
                rows[found++] = r;
        }
    free(basis);
    return found;
}
