/* FSQP's feasible direction d1, and its mix with the SQP direction d0. */
#include "rows.h"

int rfsqp_pose_feasible(rfsqp_model *model, double attraction, int descends)
{
    int is_tilted = 0;
    double penalty = 0;
    rfsqp_pose_direction(model, 1, 0);
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        is_tilted |= row->kind == RFSQP_NONLINEAR && model->tilt[r] != 0;
        if (row->kind == RFSQP_NONLINEAR_EQUALITY) { /* d1 does for it just what d0 does. */
            model->rhs[r] = model->products[r];
            penalty += model->penalties[row->group] * fabs(model->values[r] + model->products[r]);
        }
    }
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_OBJECTIVE) {
            model->rhs[r] -= penalty;
            model->sense[r] = descends ? QLD_INEQUALITY : QLD_IGNORED;
        }
    qld_copy(model->n, model->direction, model->linear);
    qld_scale(model->n, -attraction, model->linear);
    model->qp.c = model->linear;
    return descends || is_tilted;
}

double rfsqp_take_feasible(rfsqp_model *model)
{
    for (int r = 0; r < model->count; r++)
        if (model->answer.multipliers[r] != 0)
            model->rows[r].kept = 1;
    return qld_norm(model->n, model->answer.x);
}

void rfsqp_mix_feasible(rfsqp_model *model, double mix)
{
    for (int i = 0; i < model->n; i++)
        model->direction[i] += mix * (model->answer.x[i] - model->direction[i]);
    rfsqp_measure_direction(model);
}
