/* The exact penalty on the nonlinear equalities, and the merits of the last few iterates. */
#include "rows.h"

static const double MARGIN = 1.5; /* of a penalty over its multiplier */

double rfsqp_penalty(rfsqp_model *model, const double *values)
{
    double penalty = 0;
    model->worst_equality = 0;
    for (int b = 0; b < model->block_count; b++) {
        const rfsqp_block *block = &model->blocks[b];
        for (int k = 0; block->kind == RFSQP_NONLINEAR_EQUALITY && k < block->size; k++) {
            const double size = fabs(values[block->start + k]);
            penalty += model->penalties[block->first_group + k] * size;
            model->worst_equality = qld_max(model->worst_equality, size);
        }
    }
    return penalty;
}

void rfsqp_fit_penalties(rfsqp_model *model)
{
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_NONLINEAR_EQUALITY) {
            double *penalty = &model->penalties[model->rows[r].group];
            const double needed = MARGIN * fabs(model->multipliers[r]);
            *penalty = qld_max((*penalty + needed) / 2, needed);
        }
    rfsqp_measure_direction(model);
}

/* The objective at a past iterate, and then by group each |h|. */
static double *standing(const rfsqp_model *model, int k)
{
    return model->standings + (size_t)(model->group_count + 1) * (size_t)(k % (RFSQP_MERITS + 1));
}

static void keep_standing(rfsqp_model *model)
{
    double *kept = standing(model, model->departures);
    kept[0] = model->objective;
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_NONLINEAR_EQUALITY)
            kept[1 + model->rows[r].group] = fabs(model->values[r]);
}

void rfsqp_depart(rfsqp_model *model)
{
    keep_standing(model);
    model->departures++;
}

double rfsqp_worst_merit(rfsqp_model *model, int count)
{
    double worst = -INFINITY;
    keep_standing(model);
    for (int k = model->departures; k >= 0 && k >= model->departures - count; k--) {
        const double *kept = standing(model, k);
        worst = fmax(worst, kept[0] + qld_dot(model->group_count, model->penalties, kept + 1));
    }
    return worst;
}

int rfsqp_has_curved_equality(const rfsqp_model *model)
{
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_NONLINEAR_EQUALITY && !model->rows[r].straight)
            return 1;
    return 0;
}
