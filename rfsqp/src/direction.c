/* The tilted QP of sections 3.4 and 5.4, and the estimate of the SQP direction. */
#include "rows.h"

void rfsqp_pose(rfsqp_model *model, const double *origin)
{
    model->qp = (qld_problem){.n = model->n, .m = model->count, .factor = model->factor,
                              .rows = model->jacobian, .rhs = model->rhs, .noise = model->noise,
                              .sense = model->sense, .lower = model->step_lower,
                              .upper = model->step_upper};
    for (int i = 0; i < model->n; i++) {
        model->step_lower[i] = model->box_lower[i] / model->scale[i] - origin[i];
        model->step_upper[i] = model->box_upper[i] / model->scale[i] - origin[i];
    }
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        const int untilted = rfsqp_is_linear(row->kind) || rfsqp_is_equality(row->kind);
        model->sense[r] = rfsqp_is_equality(row->kind) ? QLD_EQUALITY : QLD_INEQUALITY;
        model->rhs[r] = -model->values[r];
        model->tilt[r] = 0;
        model->noise[r] = untilted ? 2 * row->rounding : 0;
    }
}

void rfsqp_pose_direction(rfsqp_model *model, double level, double least)
{
    /* With equalities, gamma models the change of the penalised objective. */
    double penalty = 0, steepness = model->objective_norm;
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        if (row->kind == RFSQP_NONLINEAR_EQUALITY) {
            penalty += model->penalties[row->group] * fabs(model->values[r]);
            steepness += model->penalties[row->group] * row->norm;
        }
    }
    rfsqp_pose(model, model->x);
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        if (row->kind == RFSQP_OBJECTIVE) {
            model->rhs[r] = (model->objective - model->values[r]) + penalty;
            model->tilt[r] = 1;
            model->qp.tilt = model->tilt;
        } else if (row->kind == RFSQP_NONLINEAR && model->thin[row->group]) {
            model->rhs[r] += rfsqp_thin_target(model, row);
        } else if (row->kind == RFSQP_NONLINEAR) {
            const double ratio = steepness > 0 ? row->norm / steepness : 1;
            const double bent = row->straight ? row->drift / (row->norm + DBL_MIN) : 1;
            const double eta =
                model->tilt_factors[row->group] * level * rfsqp_unit(ratio, 1e-2, 1e2) * bent;
            model->tilt[r] = qld_max(eta, least * ratio);
        }
    }
    qld_copy(model->count + model->n, model->multipliers, model->marks);
}

int rfsqp_solve(rfsqp_model *model)
{
    return qld_solve(model->workspace, &model->qp, model->marks, &model->answer);
}

int rfsqp_solve_marked(rfsqp_model *model)
{
    return qld_solve_equalities(model->workspace, &model->qp, model->marks, &model->answer);
}

int rfsqp_solve_apart(rfsqp_model *model, const qld_problem *p, const double *guess, double *x,
                      double *multipliers)
{
    const size_t n = (size_t)p->n, m = (size_t)p->m;
    if (!(qld_all_finite(n * n, p->factor) && qld_all_finite(n, p->c) &&
          qld_all_finite(m * n, p->rows) && qld_all_finite(m, p->rhs)))
        return 0;
    qld_workspace *workspace = qld_create(p->n, p->m + 1);
    model->is_out_of_memory |= !workspace;
    if (!workspace)
        return 0;
    qld_share_stop(workspace, qld_stop_flag(model->workspace));
    const int status = qld_solve(workspace, p, guess, &(qld_solution){x, multipliers, 0, 0});
    qld_destroy(workspace);
    return status == QLD_SOLVED && qld_all_finite(n, x);
}

void rfsqp_measure_direction(rfsqp_model *model)
{
    double highest = -INFINITY, penalty = 0;
    qld_multiply(model->count, model->n, model->jacobian, (size_t)model->n, model->direction,
                 model->products);
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        const double value = model->values[r], change = model->products[r];
        if (row->kind == RFSQP_OBJECTIVE)
            highest = qld_max(highest, (value - model->objective) + change);
        else if (row->kind == RFSQP_NONLINEAR_EQUALITY)
            penalty += model->penalties[row->group] * (fabs(value + change) - fabs(value));
    }
    model->slope = highest + penalty;
    model->length = qld_norm(model->n, model->direction);
    model->span = model->is_boxed = 0;
    for (int i = 0; i < model->n; i++) {
        model->span = qld_max(model->span, fabs(model->direction[i]) / model->radii[i]);
        model->is_boxed |= rfsqp_meets_face(model, i);
    }
    qld_zero(model->n, model->correction);
}

void rfsqp_take_direction(rfsqp_model *model)
{
    const int total = model->count + model->n;
    qld_copy(total, model->answer.multipliers, model->multipliers);
    model->share = 0;
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_OBJECTIVE)
            model->share += model->multipliers[r];
    if (model->share > sqrt(DBL_EPSILON))
        for (int k = 0; k < total; k++)
            model->multipliers[k] /= model->share;
    model->gamma = model->answer.gamma;
    qld_copy(model->n, model->answer.x, model->direction);
    rfsqp_measure_direction(model);
    rfsqp_assess(model);
}

double rfsqp_estimate_length(rfsqp_model *model)
{
    int holds_highest = 0;
    for (int r = 0; r < model->count; r++)
        holds_highest |= model->rows[r].kind == RFSQP_OBJECTIVE && model->multipliers[r] > 0 &&
                         model->values[r] >= model->objective;
    rfsqp_pose_direction(model, 0, 0);
    if (!holds_highest || rfsqp_solve_marked(model) != QLD_SOLVED)
        return INFINITY;
    for (int k = 0; k < model->count + model->n; k++) {
        const int i = k - model->count;
        const int is_free =
            i < 0 ? model->sense[k] == QLD_EQUALITY : model->lower[i] == model->upper[i];
        if (!is_free && model->answer.multipliers[k] * model->multipliers[k] < 0)
            return INFINITY;
    }
    return qld_norm(model->n, model->answer.x);
}

void rfsqp_refit(rfsqp_model *model, double *spare)
{
    const size_t n = (size_t)model->n;
    const int total = model->count + model->n;
    /* The QP with a multiple of the identity, which asks nothing of the equalities' values. */
    rfsqp_pose_direction(model, 0, 0);
    memset(spare, 0, sizeof(double) * n * n);
    for (size_t i = 0; i < n; i++) {
        spare[i * (n + 1)] = sqrt((model->objective_norm + DBL_MIN) / qld_max(model->extent, 1));
        model->step_lower[i] = model->lower[i] - model->x[i]; /* The box has no multipliers. */
        model->step_upper[i] = model->upper[i] - model->x[i];
    }
    model->qp.factor = spare;
    for (int r = 0; r < model->count; r++) {
        /* Unless they are relaxed, the errors of two opposite rows make a corner of any point. */
        const int kind = model->rows[r].kind;
        const double most = model->blocks[model->rows[r].block].relaxation;
        const double top = kind == RFSQP_OBJECTIVE ? model->objective : most;
        model->rhs[r] = rfsqp_is_equality(kind) ? 0 : qld_max(top - model->values[r], 0);
    }
    qld_forget(model->workspace);
    const int status = rfsqp_solve(model);
    qld_forget(model->workspace);
    model->qp.factor = model->factor;

    rfsqp_assess(model);
    if (status != QLD_SOLVED)
        return;
    const double before = model->kkt.linear_gain + model->kkt.gap;
    qld_copy(total, model->multipliers, model->marks);
    qld_copy(total, model->answer.multipliers, model->multipliers);
    rfsqp_assess(model);
    if (!(model->kkt.linear_gain + model->kkt.gap < before)) {
        qld_copy(total, model->marks, model->multipliers);
        rfsqp_assess(model);
    }
}
