/* The exact penalty on the nonlinear equalities. */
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
