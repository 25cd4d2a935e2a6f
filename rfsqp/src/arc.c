/* Points along the search arc x + t direction + t^2 correction. */
#include "rows.h"

static const double WILD = 100; /* a direction so many times the size of x */
static const double BLOCKED = 0.1; /* a step below this has collapsed */

/* The first t > 0 where value + t slope + t^2 bend, which is positive at 1, reaches zero. */
static double crossing(double value, double slope, double bend)
{
    const double root = sqrt(qld_max(slope * slope - 4 * bend * value, 0));
    return slope > 0 ? -2 * value / (slope + root) : (root - slope) / (2 * bend);
}

double rfsqp_prepare_arc(rfsqp_model *model)
{
    /* The arc is followed only while its correction is the lesser term. */
    const double bent = qld_norm(model->n, model->correction);
    const double whole = bent > model->length ? model->length / bent / 2 : 1;
    double longest = whole;
    for (int b = 0; b < model->block_count; b++) {
        rfsqp_block *block = &model->blocks[b];
        block->level = block->relaxation;
        for (int r = block->first_row; rfsqp_is_linear(block->kind) && r < block->stop_row; r++) {
            const rfsqp_row *row = &model->rows[r];
            const double *normal = rfsqp_gradient(model, r), value = model->values[r];
            /* The QP's error is a share of the step's length, not of each of its entries. A
             * wild direction will be cut short, and its error with it. */
            const double reach = row->norm * qld_min(model->length, WILD * (1 + model->extent));
            const double rounding = 16 * (row->rounding + DBL_EPSILON * reach);
            const double now = block->kind == RFSQP_LINEAR ? qld_max(value, 0) : fabs(value);
            block->level = qld_max(block->level, now + 4 * rounding);
            if (block->kind == RFSQP_LINEAR_EQUALITY)
                continue;
            const double slope = model->products[r];
            const double bend = qld_dot(model->n, normal, model->correction);
            if (value + slope + bend > now + rounding)
                longest = qld_min(longest, crossing(qld_min(value, -rounding), slope, bend));
        }
    }
    /* A correction that crosses a linear row which binds would leave next to no step. */
    if (bent > 0 && longest < (whole < 1 ? whole : BLOCKED)) {
        qld_zero(model->n, model->correction);
        return rfsqp_prepare_arc(model);
    }
    return longest;
}

/* Variable i after a step from `from`, in the user's units. */
static double moved(const rfsqp_model *model, int i, double from, double step)
{
    /* A step to a bound must land on it, though the sum may round to either side. */
    const double to = step >= model->upper[i] - from   ? model->user_upper[i]
                      : step <= model->lower[i] - from ? model->user_lower[i]
                                                       : (from + step) * model->scale[i];
    return qld_min(model->box_upper[i], qld_max(model->box_lower[i], to));
}

int rfsqp_arc_point(const rfsqp_model *model, double t, double *out)
{
    int has_moved = 0;
    for (int i = 0; i < model->n; i++) {
        out[i] = moved(model, i, model->x[i], t * (model->direction[i] + t * model->correction[i]));
        has_moved |= out[i] != model->x[i] * model->scale[i];
    }
    return has_moved && qld_all_finite((size_t)model->n, out);
}

void rfsqp_apply_answer(const rfsqp_model *model, double *point)
{
    for (int i = 0; i < model->n; i++)
        point[i] = moved(model, i, point[i] / model->scale[i], model->answer.x[i]);
}
