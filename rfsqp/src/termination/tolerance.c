/* The least gain that a solution must not leave behind, in whatever units the problem is posed. */
#include "rows.h"

static const double TINY = 1e-318;
static const double TIGHTEST = 1e-10; /* of the tolerance, as a share of the objective */

void rfsqp_update_tolerance(rfsqp_model *model)
{
    rfsqp_tolerance *t = &model->tolerance;
    const rfsqp_kkt *kkt = &model->kkt;
    const double f = fabs(model->objective), fall = fabs(t->start - model->objective);
    t->range = fmax(fall, f);
    t->is_vanishing = f <= fmin(fmax(t->most_curvature, t->range) * t->relative, 1) * t->relative;
    t->level = fmin(f, fmax(fall, fmax(kkt->terms, t->least_curvature)));

    const double believed = t->is_vanishing || t->range == 0 ? INFINITY : t->range;
    t->size = fmax(fmax(f, TINY), fmin(fmax(kkt->terms, t->most_curvature), believed));
    t->negligible = fmax(fmin(t->absolute, t->relative * t->size) / RFSQP_NOISE_MARGIN, DBL_MIN);
    /* Even at x = 0 a slope is rounded. */
    const double least = fmax(DBL_EPSILON * fmax(f, TIGHTEST * kkt->terms), TINY);
    t->noise = fmax(fmax(kkt->value_error, least), t->rounding / RFSQP_SNR);
    /* A fall through 0 may go on for ever, until x is too large to follow it. */
    const double blur = DBL_EPSILON * kkt->terms;
    const int has_run_off = RFSQP_NOISE_MARGIN * blur < -model->objective &&
                            blur > fmax(RFSQP_COARSEST * f, sqrt(DBL_EPSILON) * t->range);
    t->most_noise = fmax(RFSQP_COARSEST * t->size, t->known_noise);
    t->noise_dominates =
        has_run_off || t->noise > fmax(fmax(t->most_noise, DBL_EPSILON * t->range), TINY);

    const double relative = fmax(t->relative, TIGHTEST) * t->level;
    const double unwanted = fmin(t->absolute, RFSQP_COARSEST * t->size);
    const double last_digits = t->is_vanishing ? RFSQP_COARSEST * f : 0;
    const double lost = RFSQP_NOISE_MARGIN * fmax(t->noise, t->rounding);
    t->noticeable = fmax(fmax(relative, unwanted), fmax(last_digits, lost));

    const double open = kkt->linear_gain + qld_max(0, kkt->gap - RFSQP_NOISE_MARGIN * kkt->value_error);
    t->first_order_gain = open;
    t->residual = open / fmax(t->size, t->range);
    t->imbalance = open == 0 ? 0 : open / fmax(kkt->terms, t->level);
}
