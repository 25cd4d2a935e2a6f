/* The quasi-Newton estimate of the Lagrangian's Hessian. */
#include "rows.h"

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

int rfsqp_factor_hessian(rfsqp_model *model)
{
    qld_forget(model->workspace);
    const double *source = model->factor_only ? model->factor : model->hessian;
    return !qld_cholesky(model->n, source, model->factor, model->scratch);
}

static int factor_is_sound(const rfsqp_model *model)
{
    const size_t n = (size_t)model->n;
    for (size_t i = 0; i < n; i++)
        if (!(model->factor[i * (n + 1)] > 0))
            return 0;
    return qld_all_finite(n * n, model->factor);
}

int rfsqp_update_hessian(rfsqp_model *model, int rescale)
{
    const int n = model->n;
    double *step = model->scratch + 2 * n, *change = step + n;
    for (int i = 0; i < n; i++) {
        step[i] = model->x[i] - model->last_x[i];
        change[i] = -model->gradient[i];
    }
    for (int r = 0; r < model->count; r++)
        if (model->multipliers[r] != 0 && !rfsqp_is_linear(model->rows[r].kind))
            qld_add(n, model->multipliers[r], rfsqp_gradient(model, r), change);

    const double seen = qld_dot(n, step, change) / qld_dot(n, step, step);
    if (rescale && seen > 0 && isfinite(seen))
        rfsqp_reset_hessian(model, seen);
    const double theta = model->factor_only
                             ? qld_bfgs_factor(n, model->factor, step, change, model->scratch)
                             : qld_bfgs(n, model->hessian, step, change, model->scratch);
    if (theta == 0)
        return 1;
    /* The update leaves y / sqrt(y's) in change. */
    const double along = qld_dot(n, step, change);
    model->curvature = along * along / qld_dot(n, step, step);
    qld_forget(model->workspace);
    return model->factor_only ? factor_is_sound(model) : rfsqp_factor_hessian(model);
}
