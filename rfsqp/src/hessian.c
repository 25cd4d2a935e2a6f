/* The quasi-Newton estimate of the Lagrangian's Hessian. */
#include "rows.h"

/* From this many variables, factoring H costs more than all else in an iteration. So the
 * factor is updated beside H, and computed afresh only now and then. */
enum { MANY_VARIABLES = 100, OLDEST_FACTOR = 20 };

/* The most that the diagonal falls at once, since a step along a line meets no curvature. */
static const double SOFTENING = 4;
/* The most that it exceeds the curvature along the step, when the gradient turns across that. */
static const double ACROSS = 5;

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
    model->diagonal = diagonal;
    model->pair_count = 0;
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

/* The step of a pair, which its change follows. */
static double *pair(const rfsqp_model *model, int k)
{
    return model->pairs + 2 * (size_t)model->n * (size_t)k;
}

/* Writes the pair of the last step. */
static void take_pair(const rfsqp_model *model, double *step)
{
    const int n = model->n;
    double *change = step + n;
    for (int i = 0; i < n; i++) {
        step[i] = model->x[i] - model->last_x[i];
        change[i] = -model->gradient[i];
    }
    for (int r = 0; r < model->count; r++)
        if (model->multipliers[r] != 0 && !rfsqp_is_linear(model->rows[r].kind))
            qld_add(n, model->multipliers[r], rfsqp_gradient(model, r), change);
}

/* Updates H, its factor, or both. */
static void apply(rfsqp_model *model, const double *step, int to_factor)
{
    const int n = model->n;
    double *damped = model->scratch + 2 * n, theta = 0;
    if (to_factor) {
        qld_copy(n, step + n, damped);
        theta = n >= MANY_VARIABLES
                    ? qld_bfgs_carry(model->workspace, model->factor, step, damped, model->scratch)
                    : qld_bfgs_factor(n, model->factor, step, damped, model->scratch);
    }
    if (!model->factor_only) {
        qld_copy(n, step + n, damped);
        theta = qld_bfgs(n, model->hessian, step, damped, model->scratch);
    }
    if (theta > 0) {
        /* The update leaves y / sqrt(y's) in damped. */
        const double along = qld_dot(n, step, damped);
        model->curvature = along * along / qld_dot(n, step, step);
    }
}

int rfsqp_update_hessian(rfsqp_model *model, double band, int was_full)
{
    const int n = model->n, count = model->pair_count;
    const int is_large = n >= MANY_VARIABLES;
    double *step = pair(model, count);
    take_pair(model, step);

    /* An update mends one direction, so a wrong diagonal would take n of them to wear off. */
    const double before = model->diagonal;
    const double length = qld_norm(n, step), along = qld_dot(n, step, step + n) / length / length;
    const double whole = qld_norm(n, step + n) / length;
    const double seen = band > ACROSS ? whole : qld_min(whole, ACROSS * qld_max(along, 0));
    const int is_soft = seen > band * before && isfinite(seen) && along > 0;
    const int is_stiff = band * seen < before && was_full;
    const int rebuilds = count < RFSQP_PAIRS && (is_soft || is_stiff);
    if (rebuilds)
        rfsqp_reset_hessian(model, qld_max(seen, before / SOFTENING));
    /* The QP's factors follow H's, even up to a fresh one, which differs only by rounding. */
    if (is_large && (rebuilds || !is_mostly_linear(model)))
        qld_discard(model->workspace);
    for (int k = rebuilds ? 0 : count; k <= count; k++)
        apply(model, pair(model, k), model->factor_only || is_large);
    model->pair_count = count < RFSQP_PAIRS ? count + 1 : count;
    qld_forget(model->workspace);
    if (model->factor_only || (is_large && ++model->factor_age < OLDEST_FACTOR))
        return factor_is_sound(model);
    return rfsqp_factor_hessian(model);
}
