/* The first-order conditions, measured from the gradients and not from the QP's model. */
#include "rows.h"

static double largest(int n, const double *a)
{
    double most = 0;
    for (int i = 0; i < n; i++)
        most = qld_max(most, fabs(a[i]));
    return most;
}

void rfsqp_assess(rfsqp_model *model)
{
    const int n = model->n;
    double *bound_multipliers = model->multipliers + model->count;
    double *residual = model->scratch, share = 0;
    rfsqp_kkt kkt = {0};
    qld_zero(n, model->gradient);
    qld_zero(n, residual);
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        const double multiplier = model->multipliers[r], value = model->values[r];
        if (row->kind == RFSQP_NONLINEAR_EQUALITY)
            kkt.unmet += qld_max(fabs(value) - 4 * row->rounding, 0);
        if (row->kind == RFSQP_NONLINEAR && value > 0)
            kkt.unmet += qld_max(value - model->blocks[row->block].give - 4 * row->rounding, 0);
        /* Only a row that is declared linear, and is not, can be this far out. */
        if (rfsqp_is_linear(row->kind))
            kkt.unmet += qld_max((row->kind == RFSQP_LINEAR ? value : fabs(value)) -
                                     1e-9 * row->norm * qld_max(model->extent, 1), 0);
        if (multiplier == 0)
            continue;
        const double *gradient = rfsqp_gradient(model, r);
        qld_add(n, multiplier, gradient, rfsqp_is_linear(row->kind) ? residual : model->gradient);
        const double size = fabs(multiplier) * largest(n, gradient);
        if (row->kind == RFSQP_OBJECTIVE) {
            share += multiplier;
            kkt.gradient += size;
            kkt.gap += multiplier * (model->objective - value);
        } else {
            kkt.pull += size;
            kkt.gap += fabs(multiplier * value);
        }
        kkt.gap_rounding += fabs(multiplier) * row->rounding;
    }
    qld_add(n, 1, model->gradient, residual);
    for (int i = 0; i < n; i++) {
        if (bound_multipliers[i] == 0)
            continue;
        const double bound = bound_multipliers[i] > 0 ? model->upper[i] : model->lower[i];
        /* On its bound, a variable's multiplier is free to take up all of the residual. */
        if (model->x[i] == bound && bound_multipliers[i] * residual[i] < 0)
            bound_multipliers[i] = -residual[i];
        residual[i] += bound_multipliers[i];
        kkt.gap += fabs(bound_multipliers[i] * (model->x[i] - bound));
    }
    /* Multipliers that leave the objectives out say nothing of optimality. */
    kkt.stationarity = share > 0.5 ? largest(n, residual) : INFINITY;
    model->kkt = kkt;
}
