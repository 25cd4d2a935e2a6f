/* The model's memory, and its view of the current point. */
#include <stdlib.h>

#include "rows.h"

static int number_groups(rfsqp_model *model)
{
    int groups = 0;
    for (int b = 0; b < model->block_count; b++) {
        rfsqp_block *block = &model->blocks[b];
        block->first_group = groups;
        groups += block->set_length ? block->size / block->set_length : block->size;
    }
    return groups;
}

static int allocate_fixed(rfsqp_model *model)
{
    const size_t n = (size_t)model->n, groups = (size_t)model->group_count;
    const size_t squares = model->factor_only ? 1 : 2;
    const size_t doubles = (22 + 4 * RFSQP_PAIRS + squares * n) * n + 4 + 5 * groups;
    double *next = calloc(doubles * sizeof(double) + groups, 1);
    if (!next)
        return 0;
    model->lower = qld_take(&next, n);
    model->upper = qld_take(&next, n);
    model->scale = qld_take(&next, n);
    model->box_lower = model->user_lower = qld_take(&next, n);
    model->box_upper = model->user_upper = qld_take(&next, n);
    model->radii = qld_take(&next, n);
    model->x = qld_take(&next, n);
    model->last_x = qld_take(&next, n);
    model->gradient = qld_take(&next, n);
    model->answer.x = qld_take(&next, n);
    model->linear = qld_take(&next, n);
    model->step_lower = qld_take(&next, n);
    model->step_upper = qld_take(&next, n);
    model->direction = qld_take(&next, n);
    model->correction = qld_take(&next, n);
    model->pairs.taken = qld_take(&next, 2 * RFSQP_PAIRS * n);
    model->pairs.conjugate = qld_take(&next, 2 * RFSQP_PAIRS * n);
    model->pairs.step_squares = qld_take(&next, n);
    model->pairs.change_squares = qld_take(&next, n);
    model->pairs.shape = qld_take(&next, n);
    model->pairs.diagonal = qld_take(&next, n);
    model->scratch = qld_take(&next, 3 * n + 4);
    model->factor = qld_take(&next, n * n);
    model->hessian = model->factor_only ? NULL : qld_take(&next, n * n);
    model->tilt_factors = qld_take(&next, groups);
    model->penalties = qld_take(&next, groups);
    model->errors = qld_take(&next, groups);
    model->steepest = qld_take(&next, groups);
    model->first_sizes = qld_take(&next, groups);
    model->thin = (signed char *)next;
    return 1;
}

rfsqp_model *rfsqp_create(int n, const double *lower, const double *upper, int block_count,
                          const rfsqp_block *blocks, int factor_only)
{
    const size_t table = sizeof(rfsqp_block) * (size_t)block_count;
    rfsqp_model *model = calloc(sizeof *model + table, 1);
    if (!model)
        return NULL;
    model->n = n;
    model->factor_only = factor_only;
    model->block_count = block_count;
    model->blocks = memcpy(model + 1, blocks, table);
    model->group_count = number_groups(model);
    if (!allocate_fixed(model) || !rfsqp_reserve(model, model->group_count + 1)) {
        rfsqp_destroy(model);
        return NULL;
    }
    for (int i = 0; i < n; i++) {
        model->scale[i] = model->radii[i] = 1;
        model->lower[i] = model->user_lower[i] = lower[i];
        model->upper[i] = model->user_upper[i] = upper[i];
    }
    rfsqp_reset_hessian(model, 1, RFSQP_UPDATED);
    return model;
}

void rfsqp_destroy(rfsqp_model *model)
{
    qld_destroy(model->workspace);
    free(model->jacobian);
    free(model->lower);
    free(model->past);
    free(model);
}

int rfsqp_reserve(rfsqp_model *model, int count)
{
    if (count <= model->capacity)
        return 1;
    const int capacity = model->capacity ? count + count / 4 + 16 : count;
    const size_t n = (size_t)model->n, rows = (size_t)capacity, used = (size_t)model->count;
    const size_t each = sizeof(rfsqp_row) + 2 * sizeof(intptr_t) + sizeof(int) + 1;
    double *next = calloc(sizeof(double) * (rows * (n + 9) + 3 * n) + rows * each, 1);
    qld_workspace *workspace = qld_create(model->n, capacity);
    if (!next || !workspace) {
        free(next);
        qld_destroy(workspace);
        return 0;
    }
    const rfsqp_model old = *model;
    model->capacity = capacity;
    model->workspace = workspace;
    model->jacobian = qld_take(&next, rows * n);
    model->multipliers = qld_take(&next, rows + n);
    model->answer.multipliers = qld_take(&next, rows + n);
    model->marks = qld_take(&next, rows + n);
    model->values = qld_take(&next, rows);
    model->rhs = qld_take(&next, rows);
    model->tilt = qld_take(&next, rows);
    model->noise = qld_take(&next, rows);
    model->products = qld_take(&next, rows);
    model->probe_values = qld_take(&next, rows);
    model->rows = (rfsqp_row *)next;
    model->members = (intptr_t *)(model->rows + rows);
    model->probe_members = model->members + rows;
    model->probe_rows = (int *)(model->probe_members + rows);
    model->sense = (signed char *)(model->probe_rows + rows);
    if (old.capacity) {
        memcpy(model->rows, old.rows, sizeof(rfsqp_row) * used);
        memcpy(model->members, old.members, sizeof(intptr_t) * used);
        qld_copy(model->count + model->n, old.multipliers, model->multipliers);
    }
    free(old.jacobian);
    qld_destroy(old.workspace);
    return 1;
}

static void measure_radii(rfsqp_model *model)
{
    model->extent = 0;
    for (int i = 0; i < model->n; i++) {
        const double size = fabs(model->x[i]);
        model->radii[i] = qld_max(size, 1);
        model->extent = qld_max(model->extent, size);
    }
}

void rfsqp_load(rfsqp_model *model, const double *x, const double *values, double objective)
{
    qld_copy(model->n, model->x, model->last_x);
    model->objective = objective;
    for (int i = 0; i < model->n; i++)
        model->x[i] = x[i] / model->scale[i];
    measure_radii(model);
    for (int r = 0; r < model->count; r++)
        model->values[r] = values[model->blocks[model->rows[r].block].start + model->members[r]];
    rfsqp_update_tolerance(model);
}

int rfsqp_measure(rfsqp_model *model)
{
    qld_forget(model->workspace);
    model->objective_norm = 0;
    for (int r = 0; r < model->count; r++) {
        rfsqp_row *row = &model->rows[r];
        const double *gradient = rfsqp_gradient(model, r);
        const double value = model->values[r];
        row->norm = qld_norm(model->n, gradient);
        row->rounding = DBL_EPSILON * (fabs(value) + qld_magnitude(model->n, gradient, model->x));
        /* A linear row whose variables are all zero still meets the rounding of the QP. */
        if (rfsqp_is_linear(row->kind))
            row->rounding += DBL_EPSILON * row->norm;
        row->rounding = qld_max(row->rounding, model->errors[row->group]);
        if (!isfinite(row->norm))
            return r;
        if (model->first_sizes[row->group] == 0)
            model->first_sizes[row->group] = fabs(value) + row->norm * qld_max(model->extent, 1);
        model->steepest[row->group] = qld_max(model->steepest[row->group], row->norm);
        if (row->kind == RFSQP_OBJECTIVE &&
            (value >= model->objective || model->multipliers[r] > 0))
            model->objective_norm = qld_max(model->objective_norm, row->norm);
    }
    return -1;
}

static void stretch_columns(int rows, int n, const double *ratios, double *matrix)
{
    for (int r = 0; r < rows; r++, matrix += n)
        for (int i = 0; i < n; i++)
            matrix[i] *= ratios[i];
}

void rfsqp_rescale(rfsqp_model *model, const double *scale)
{
    const int n = model->n;
    double *ratios = model->scratch;
    for (int i = 0; i < n; i++) {
        ratios[i] = scale[i] / model->scale[i];
        model->scale[i] = scale[i];
        model->lower[i] = model->user_lower[i] / scale[i];
        model->upper[i] = model->user_upper[i] / scale[i];
        model->x[i] /= ratios[i];
    }
    measure_radii(model);
    qld_zero(model->group_count, model->steepest);
    model->curvature = 0;
    model->past_total = 0;
    if (model->learning == RFSQP_REBUILT)
        rfsqp_settle_hessian(model);
    model->learning = RFSQP_UPDATED;
    stretch_columns(model->count, n, ratios, model->jacobian);
    stretch_columns(1, n, ratios, model->multipliers + model->count);
    stretch_columns(1, n, ratios, model->gradient);
    stretch_columns(n, n, ratios, model->factor);
    if (!model->factor_only) {
        stretch_columns(n, n, ratios, model->hessian);
        for (int i = 0; i < n; i++)
            qld_scale(n, ratios[i], model->hessian + (size_t)i * (size_t)n);
    }
    rfsqp_measure(model);
}
