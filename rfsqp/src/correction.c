/* The second-order correction of sections 3.4, 5.4 and 6.5, and the restoration of a
 * trial point, which repeats it. */
#include "rows.h"

/* How large the row's values are, against those that the method's constants expect. */
static double unit(const rfsqp_row *row) { return rfsqp_unit(row->norm, 1, 1e4); }

/* The value that a nonlinear inequality aims at. A margin below rounding would be none. */
static double target(const rfsqp_model *model, const rfsqp_row *row, double margin)
{
    if (model->thin[row->group])
        return rfsqp_thin_target(model, row);
    const double error = row->drift * model->length;
    return -qld_max(row->straight ? error : margin * unit(row), 2 * row->rounding);
}

/* Each unit of margin costs the objective a multiplier. Where that would eat the whole of the
 * decrease that the search asks for, no long step could pass, so the margin shrinks. */
static double affordable(const rfsqp_model *model, double margin, double t)
{
    double cost = 0;
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_NONLINEAR && !model->rows[r].straight)
            cost += model->multipliers[r] * unit(&model->rows[r]) * margin;
    const double decrease = -t * model->slope;
    return cost > decrease && decrease > 0 ? margin * 0.1 * decrease / cost : margin;
}

/* Lists the marked rows that are not linear. */
static int list_marked(rfsqp_model *model)
{
    int count = 0, objectives = 0;
    for (int r = 0; r < model->count; r++)
        objectives += model->marks[r] != 0 && model->rows[r].kind == RFSQP_OBJECTIVE;
    /* The value of a lone objective only shifts gamma. */
    model->probed_objectives = objectives > 1 ? objectives : 0;
    for (int b = 0; b < model->block_count; b++) {
        rfsqp_block *block = &model->blocks[b];
        const int skipped = rfsqp_is_linear(block->kind) ||
                            (block->kind == RFSQP_OBJECTIVE && !model->probed_objectives);
        block->first_probe = count;
        for (int r = block->first_row; !skipped && r < block->stop_row; r++)
            if (model->marks[r] != 0) {
                model->probe_rows[count] = r;
                model->probe_members[count++] = model->members[r];
            }
        block->stop_probe = count;
    }
    return model->probe_count = count;
}

int rfsqp_probe_active(rfsqp_model *model)
{
    qld_copy(model->count + model->n, model->multipliers, model->marks);
    for (int i = 0; model->is_boxed && i < model->n; i++)
        if (rfsqp_meets_face(model, i))
            model->marks[model->count + i] = model->direction[i];
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        const double excess = model->products[r] - model->tilt[r] * model->gamma - model->rhs[r];
        const int is_active = model->multipliers[r] != 0 || row->kind == RFSQP_LINEAR_EQUALITY ||
                              excess > -sqrt(DBL_EPSILON) * qld_min(unit(row), 1);
        /* An equality that the direction falls short of is left to the penalty. */
        const int is_met = fabs(model->values[r] + model->products[r]) <=
                           1e-6 * (fabs(model->values[r]) + row->norm * model->length);
        model->marks[r] = row->kind == RFSQP_NONLINEAR_EQUALITY ? is_met : is_active;
    }
    return list_marked(model);
}

static double distance(int n, const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sqrt(sum);
}

int rfsqp_probe_nearby(rfsqp_model *model)
{
    const double reach = 0.2 * model->length;
    int leader = -1;
    for (int r = model->count - 1; r >= 0; r--)
        if (model->rows[r].kind == RFSQP_OBJECTIVE && model->multipliers[r] > 0)
            leader = r;
    rfsqp_probe_active(model);
    for (int r = 0; r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        const double value = model->values[r];
        if (model->marks[r] != 0 || rfsqp_is_equality(row->kind))
            continue;
        if (row->kind == RFSQP_LINEAR) /* It costs no evaluation. */
            model->marks[r] = 1;
        else if (row->kind == RFSQP_NONLINEAR)
            model->marks[r] = fabs(value) <= reach * row->norm;
        else if (leader >= 0)
            model->marks[r] = fabs(value - model->values[leader]) <=
                              reach * distance(model->n, rfsqp_gradient(model, r),
                                               rfsqp_gradient(model, leader));
    }
    return list_marked(model);
}

int rfsqp_probe_constraints(rfsqp_model *model)
{
    for (int r = 0; r < model->count; r++)
        model->marks[r] = model->rows[r].kind != RFSQP_OBJECTIVE;
    return list_marked(model);
}

static void pose_marked(rfsqp_model *model, const double *origin)
{
    rfsqp_pose(model, origin);
    for (int r = 0; r < model->count; r++)
        if (model->marks[r] == 0)
            model->sense[r] = QLD_IGNORED;
}

void rfsqp_pose_correction(rfsqp_model *model, double margin, int caps_margin)
{
    if (caps_margin)
        margin = affordable(model, margin, 1);
    pose_marked(model, model->x);
    for (int r = 0; r < model->count; r++)
        if (model->rows[r].kind == RFSQP_OBJECTIVE && model->marks[r] != 0) {
            model->rhs[r] = 0;
            model->tilt[r] = 1;
            model->qp.tilt = model->tilt;
        }
    /* The unknown is direction + correction, so each row moves by its own product. */
    for (int k = 0; k < model->probe_count; k++) {
        const int r = model->probe_rows[k];
        const rfsqp_row *row = &model->rows[r];
        const double aim = row->kind == RFSQP_OBJECTIVE   ? model->objective
                           : row->kind == RFSQP_NONLINEAR ? target(model, row, margin)
                                                          : 0;
        model->rhs[r] = (aim - model->probe_values[k]) + model->products[r];
    }
}

void rfsqp_take_correction(rfsqp_model *model, double longest)
{
    double *correction = model->correction;
    for (int i = 0; i < model->n; i++) {
        const double clipped =
            qld_min(model->step_upper[i], qld_max(model->step_lower[i], model->answer.x[i]));
        correction[i] = clipped - model->direction[i];
    }
    /* Clipping may carry the point off a linear equality, which no shorter step repairs. */
    int usable = distance(model->n, model->answer.x, model->direction) <= longest * model->length;
    for (int r = 0; usable && r < model->count; r++) {
        const rfsqp_row *row = &model->rows[r];
        if (row->kind == RFSQP_LINEAR_EQUALITY)
            usable = fabs(qld_dot(model->n, rfsqp_gradient(model, r), correction)) <=
                     8 * (row->rounding + DBL_EPSILON * row->norm * model->length);
    }
    if (!usable)
        qld_zero(model->n, correction);
}

double rfsqp_pose_restoration(rfsqp_model *model, const double *trial, double t, double margin)
{
    double *step = model->scratch, outside = 0;
    margin = affordable(model, 10 * margin, t) / 10;
    for (int i = 0; i < model->n; i++)
        step[i] = trial[i] / model->scale[i];
    pose_marked(model, step);
    qld_add(model->n, -1, model->x, step);
    for (int r = 0; r < model->count; r++)
        if (rfsqp_is_linear(model->rows[r].kind))
            model->rhs[r] -= qld_dot(model->n, rfsqp_gradient(model, r), step);
    for (int k = 0; k < model->probe_count; k++) {
        const int r = model->probe_rows[k];
        const rfsqp_row *row = &model->rows[r];
        const double value = model->probe_values[k];
        const int is_equality = row->kind == RFSQP_NONLINEAR_EQUALITY;
        const double aim =
            is_equality ? model->values[r] + t * model->products[r] : target(model, row, margin);
        const double excess = is_equality ? fabs(value - aim) - 4 * row->rounding
                                          : value - model->blocks[row->block].relaxation;
        if (!(value < INFINITY))
            return INFINITY;
        model->rhs[r] = aim - value;
        if (excess > 0)
            outside = qld_max(outside, excess / (row->norm + DBL_MIN));
    }
    qld_copy(model->count + model->n, model->multipliers, model->marks);
    return outside;
}
