/* The quasi-Newton estimate of the Lagrangian's Hessian. */
#include "rows.h"

/* From this many variables, factoring H costs more than all else in an iteration. So the
 * factor is updated beside H, and computed afresh only now and then. */
enum { MANY_VARIABLES = 100, OLDEST_FACTOR = 20 };

void rfsqp_reset_hessian(rfsqp_model *model, double diagonal)
{
    const size_t n = (size_t)model->n;
    memset(model->factor, 0, sizeof(double) * n * n);
    for (size_t i = 0; i < n; i++)
        model->factor[i * (n + 1)] = sqrt(diagonal);
    if (!model->factor_only) {
        memset(model->hessian, 0, sizeof(double) * n * n);
        for (size_t i = 0; i < n; i++)
            model->hessian[i * (n + 1)] = diagonal;
    }
    qld_forget(model->workspace);
}

void rfsqp_scale_hessian(rfsqp_model *model, double weight)
{
    qld_scale(model->n * model->n, sqrt(weight), model->factor);
    if (!model->factor_only)
        qld_scale(model->n * model->n, weight, model->hessian);
    qld_forget(model->workspace);
}

int rfsqp_factor_hessian(rfsqp_model *model)
{
    qld_forget(model->workspace);
    model->factor_age = 0;
    const double *source = model->factor_only ? model->factor : model->hessian;
    return !qld_cholesky_until(model->n, source, model->factor, model->scratch,
                               qld_stop_flag(model->workspace));
}

static int factor_is_sound(const rfsqp_model *model)
{
    const size_t n = (size_t)model->n;
    for (size_t i = 0; i < n; i++)
        if (!(model->factor[i * (n + 1)] > 0 && qld_all_finite(n - i, model->factor + i * (n + 1))))
            return 0;
    return 1;
}

/* Whether most of the active normals will be the same in the next QP. */
static int is_mostly_linear(const rfsqp_model *model)
{
    int lead = 0;
    for (int k = 0; k < model->count + model->n; k++)
        if (model->multipliers[k] != 0)
            lead += k >= model->count || rfsqp_is_linear(model->rows[k].kind) ? 1 : -1;
    return lead > 0;
}

int rfsqp_update_hessian(rfsqp_model *model, int rescale)
{
    const int n = model->n;
    double *step = model->step, *change = model->change, *damped = model->scratch + 2 * n;
    for (int i = 0; i < n; i++) {
        step[i] = model->x[i] - model->last_x[i];
        change[i] = -model->gradient[i];
    }
    for (int r = 0; r < model->count; r++)
        if (model->multipliers[r] != 0 && !rfsqp_is_linear(model->rows[r].kind))
            qld_add(n, model->multipliers[r], rfsqp_gradient(model, r), change);

    const double seen = qld_dot(n, step, change) / qld_dot(n, step, step);
    qld_multiply_upper(n, model->factor, step, model->scratch);
    model->curvature_ratio = qld_dot(n, step, change) / qld_dot(n, model->scratch, model->scratch);
    if (rescale && seen > 0 && isfinite(seen))
        rfsqp_reset_hessian(model, seen);
    const int updates_factor =
        model->factor_only || (n >= MANY_VARIABLES && ++model->factor_age < OLDEST_FACTOR);
    double theta = 0;
    if (n >= MANY_VARIABLES) {
        /* Even before a fresh factor, which differs only by rounding, so that the QP's follow. */
        if (!is_mostly_linear(model))
            qld_discard(model->workspace);
        qld_copy(n, change, damped);
        theta = qld_bfgs_carry(model->workspace, model->factor, step, damped, model->scratch);
    } else if (updates_factor) {
        qld_copy(n, change, damped);
        theta = qld_bfgs_factor(n, model->factor, step, damped, model->scratch);
    }
    if (!model->factor_only) {
        qld_copy(n, change, damped);
        theta = qld_bfgs(n, model->hessian, step, damped, model->scratch);
    }
    qld_forget(model->workspace);
    if (theta > 0) {
        /* The update leaves y / sqrt(y's) in damped. */
        const double along = qld_dot(n, step, damped);
        model->curvature = along * along / qld_dot(n, step, step);
    }
    return updates_factor ? factor_is_sound(model) : rfsqp_factor_hessian(model);
}
