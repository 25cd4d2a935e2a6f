/* The quasi-Newton estimate of the Lagrangian's Hessian. */
#include "rows.h"

/* From this many variables, factoring H costs more than all else in an iteration. So the
 * factor is updated beside H, and computed afresh only now and then. */
enum { MANY_VARIABLES = 100, OLDEST_FACTOR = 20 };
enum { STRIP = 32 };

/* The printed update is left alone unless the first diagonal is this many times off. */
static const double BAND = 1e3;

void rfsqp_reset_hessian(rfsqp_model *model, double diagonal, int learning)
{
    const size_t n = (size_t)model->n;
    memset(model->factor, 0, sizeof(double) * n * n);
    for (size_t i = 0; i < n; i++)
        model->factor[i * (n + 1)] = sqrt(diagonal);
    if (!model->factor_only && learning != RFSQP_REBUILT) {
        memset(model->hessian, 0, sizeof(double) * n * n);
        for (size_t i = 0; i < n; i++)
            model->hessian[i * (n + 1)] = diagonal;
    }
    model->learning = learning;
    rfsqp_forget_pairs(&model->pairs, model->n, diagonal);
    qld_forget(model->workspace);
}

void rfsqp_settle_hessian(rfsqp_model *model)
{
    const int n = model->n;
    model->learning = RFSQP_UPDATED;
    if (model->factor_only)
        return;
    memset(model->hessian, 0, sizeof(double) * (size_t)n * (size_t)n);
    for (int i = 0; i < n; i += STRIP) { /* The factor is zero to the left of each strip. */
        const double *strip = qld_row(model->factor, (size_t)n, i) + i;
        qld_subtract_product(&(qld_product){n - i, n - i < STRIP ? n - i : STRIP, n - i, strip, 1,
                                            (size_t)n, strip,
                                            qld_row(model->hessian, (size_t)n, i) + i, (size_t)n});
    }
    qld_scale(n * n, -1, model->hessian);
}

void rfsqp_take_factor(rfsqp_model *model)
{
    const size_t n = (size_t)model->n;
    /* If rounding would spoil H itself, only its factor is kept from here on. */
    for (size_t j = 0; j < n; j++) {
        double diagonal = 0;
        for (size_t i = 0; i <= j; i++)
            diagonal += pow(model->factor[i * n + j], 2);
        model->factor_only |= pow(model->factor[j * n + j], 2) < sqrt(DBL_EPSILON) * diagonal;
    }
    rfsqp_settle_hessian(model);
    qld_discard(model->workspace);
}

void rfsqp_replay_pairs(rfsqp_model *model, const double *diagonal, int count, const double *given)
{
    rfsqp_pairs *pairs = &model->pairs;
    const int n = model->n;
    rfsqp_forget_pairs(pairs, n, 1);
    for (int age = count - 1; age >= 0; age--) {
        qld_copy(2 * n, rfsqp_pair((double *)given, n, age), rfsqp_new_pair(pairs, n));
        rfsqp_fit_diagonal(pairs, n, 1, model->scratch);
    }
    qld_copy(n, diagonal, pairs->diagonal);
    model->learning = RFSQP_REBUILT;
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

static int is_far_off(const rfsqp_model *model, int was_full)
{
    const int n = model->n;
    const double *step = model->pairs.taken, *change = step + n;
    const double ratio = qld_norm(n, change) / qld_norm(n, step) / model->pairs.diagonal[0];
    return ratio > BAND ? qld_dot(n, step, change) > 0 : ratio * BAND < 1 && was_full;
}

/* An update mends one direction, so a wrong diagonal would take n of them to wear off. */
static int rebuild(rfsqp_model *model, int was_full)
{
    rfsqp_pairs *pairs = &model->pairs;
    const int n = model->n, is_telling = rfsqp_fit_diagonal(pairs, n, was_full, model->scratch);
    qld_discard(model->workspace);
    if (!rfsqp_factor_pairs(pairs, n, model->factor, &model->curvature, model->scratch))
        return 0;
    /* From here on pairs would be lost, which only a diagonal that foretells them is worth. */
    if (pairs->count == RFSQP_PAIRS && !is_telling)
        rfsqp_settle_hessian(model);
    return 1;
}

int rfsqp_update_hessian(rfsqp_model *model, int was_full)
{
    double *pair = rfsqp_new_pair(&model->pairs, model->n);
    take_pair(model, pair);
    const int is_early = model->pairs.count < RFSQP_PAIRS;
    if (model->learning == RFSQP_WATCHED && is_early && is_far_off(model, was_full))
        model->learning = RFSQP_REBUILT;
    if (model->learning == RFSQP_REBUILT)
        return rebuild(model, was_full);

    /* The QP's factors follow H's, even up to a fresh one, which differs only by rounding. */
    const int is_large = model->n >= MANY_VARIABLES;
    if (is_large && !is_mostly_linear(model))
        qld_discard(model->workspace);
    apply(model, pair, model->factor_only || is_large);
    qld_forget(model->workspace);
    if (model->factor_only || (is_large && ++model->factor_age < OLDEST_FACTOR))
        return factor_is_sound(model);
    return rfsqp_factor_hessian(model);
}
