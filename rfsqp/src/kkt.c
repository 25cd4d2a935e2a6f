/* The first-order conditions, measured from the gradients and not from the QP's model. */
#include "rows.h"

/* Of a constraint's size at the start: the most that rounding or noise may excuse. */
static const double EXCUSABLE = 1e-4;

static double largest(int n, const double *a)
{
    double most = 0;
    for (int i = 0; i < n; i++)
        most = qld_max(most, fabs(a[i]));
    return most;
}

/* Iterates that run off reach a rounding that would excuse anything. One that exceeds the row's
 * whole size, as at a pole, excuses nothing. */
static double excused(const rfsqp_row *row, double size)
{
    return row->rounding < size ? qld_min(4 * row->rounding, EXCUSABLE * size) : 0;
}

/* What a row's violation is measured in: 1 for a row of ordinary size. One with tiny terms would
 * pass any absolute tolerance, so its unit is a multiple of |h| + sum |dh/dx_i| |x_i|. Where its
 * variables are near 0, as they may be at the answer, the slope for a radius stands in. */
static double unit_of(const rfsqp_model *model, int r)
{
    const rfsqp_row *row = &model->rows[r];
    if (row->norm >= 1 || model->steepest[row->group] == 0) /* A constant has no terms. */
        return 1;
    const double terms =
        fabs(model->values[r]) + qld_magnitude(model->n, rfsqp_gradient(model, r), model->x);
    return qld_min(qld_max(terms / RFSQP_ORDINARY, row->norm), 1);
}

/* How far the row is from being met, beyond rounding. */
static double violation(const rfsqp_model *model, int r)
{
    const rfsqp_row *row = &model->rows[r];
    const double value = model->values[r];
    double excess = rfsqp_is_equality(row->kind) ? fabs(value) : value;
    if (row->kind == RFSQP_OBJECTIVE)
        return 0;
    /* Only a row that is declared linear, and is not, is this far out. */
    if (rfsqp_is_linear(row->kind))
        excess -= qld_max(1e-9 * row->norm * qld_max(model->extent, 1), 1e3 * row->rounding);
    else
        excess -= model->blocks[row->block].relaxation + excused(row, model->first_sizes[row->group]);
    return excess <= 0 ? 0 : excess / unit_of(model, r);
}

/* Adds the rows' part to `residual`. Returns the sum of the objectives' multipliers. */
static double add_rows(rfsqp_model *model, double *residual, rfsqp_kkt *kkt)
{
    const int n = model->n;
    double share = 0;
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        const double multiplier = model->multipliers[r], value = model->values[r];
        kkt->unmet += violation(model, r);
        if (multiplier == 0)
            continue;
        const double *gradient = rfsqp_gradient(model, r);
        qld_add(n, multiplier, gradient, rfsqp_is_linear(row->kind) ? residual : model->gradient);
        const double size = fabs(multiplier) * largest(n, gradient);
        if (row->kind == RFSQP_OBJECTIVE) {
            share += multiplier;
            kkt->gradient += size;
            kkt->terms += multiplier * qld_magnitude(n, gradient, model->radii);
            kkt->gap += multiplier * (model->objective - value);
        } else {
            kkt->multiplier_terms += size;
            kkt->gap += fabs(multiplier * value);
        }
        kkt->value_error += fabs(multiplier) * row->rounding;
    }
    qld_add(n, 1, model->gradient, residual);
    return share;
}

void rfsqp_assess(rfsqp_model *model)
{
    const int n = model->n;
    double *bound_multipliers = model->multipliers + model->count;
    double *residual = model->scratch;
    rfsqp_kkt kkt = {0};
    qld_zero(n, model->gradient);
    qld_zero(n, residual);
    const double share = add_rows(model, residual, &kkt);
    for (int i = 0; i < n; i++) {
        const double below = model->x[i] - model->lower[i], above = model->upper[i] - model->x[i];
        if (rfsqp_is_face(model, i, bound_multipliers[i]))
            bound_multipliers[i] = 0;
        if (bound_multipliers[i] != 0) {
            const double slack = bound_multipliers[i] > 0 ? above : below;
            /* On its bound, a variable's multiplier is free to take up all of the residual. */
            if (slack == 0 && bound_multipliers[i] * residual[i] < 0)
                bound_multipliers[i] = -residual[i];
            residual[i] += bound_multipliers[i];
            kkt.gap += fabs(bound_multipliers[i] * slack);
        }
        const double room = residual[i] > 0 ? below : above;
        kkt.linear_gain += fabs(residual[i]) * qld_min(model->radii[i], room);
    }
    kkt.stationarity = largest(n, residual);
    /* Multipliers that leave the objectives out say nothing of optimality. */
    if (!(share > 0.5 && qld_all_finite((size_t)n, residual)))
        kkt.stationarity = kkt.linear_gain = INFINITY;
    model->kkt = kkt;
    rfsqp_update_tolerance(model);
}
