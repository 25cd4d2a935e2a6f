/* The surroundings of the iterate: where a step ends, and what the values there mean. */
#include "inner.h"

static intptr_t place_of(const rfsqp_model *model, int r)
{
    return model->blocks[model->rows[r].block].start + model->members[r];
}

/* The first working row at or after a place, or the last. */
static int nearest_row(const rfsqp_model *model, intptr_t place)
{
    int low = 0, high = model->count - 1;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (place_of(model, middle) < place)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static rfsqp_rows *allocate_rows(rfsqp_model *model, int count)
{
    const size_t m = (size_t)count, head = sizeof(rfsqp_rows) / sizeof(double) + 1;
    rfsqp_rows *rows =
        rfsqp_allocate(model, head + m * (size_t)(model->n + 9) + (size_t)model->n, 0);
    if (!rows)
        return NULL;
    double *next = (double *)rows + head;
    rows->count = count;
    rows->normals = qld_take(&next, rfsqp_area(count, model->n));
    rows->limits = qld_take(&next, m);
    rows->tilts = qld_take(&next, m);
    rows->allowances = qld_take(&next, m);
    rows->noise = qld_take(&next, m);
    rows->ceilings = qld_take(&next, m);
    rows->multipliers = qld_take(&next, m + (size_t)model->n);
    rows->places = (intptr_t *)qld_take(&next, m);
    rows->kinds = (int *)qld_take(&next, m);
    rows->sense = (signed char *)next;
    return rows;
}

/* Completes a row that has its normal. */
static void set_row(const rfsqp_near *near, rfsqp_rows *rows, int r, intptr_t place, double value)
{
    const rfsqp_model *model = near->model;
    const rfsqp_row *nearest = &model->rows[nearest_row(model, place)];
    const rfsqp_block *block = &model->blocks[nearest->block];
    while (block->start > place)
        block--;
    while (block->start + block->size <= place)
        block++;
    const int kind = rows->kinds[r] = block->kind;
    rows->places[r] = place;
    rows->has_repeats |= r > 0 && place <= rows->places[r - 1];
    rows->noise[r] = nearest->rounding;
    rows->ceilings[r] = qld_max(block->give, near->values[place]);
    rows->tilts[r] = kind == RFSQP_OBJECTIVE;
    rows->sense[r] = rfsqp_is_equality(kind) ? QLD_EQUALITY : QLD_INEQUALITY;

    const double margin = kind == RFSQP_NONLINEAR ? RFSQP_MARGIN * rows->noise[r] : 0;
    const double top = kind == RFSQP_OBJECTIVE ? near->objective : rows->ceilings[r] - margin;
    rows->limits[r] = rfsqp_is_equality(kind) ? 0 : qld_max(0, top - value);
    if (kind != RFSQP_OBJECTIVE && kind != RFSQP_NONLINEAR)
        rows->allowances[r] =
            4 * DBL_EPSILON * rfsqp_sum(near->n, rfsqp_at(rows->normals, near->n, r));
}

rfsqp_rows *rfsqp_rows_create(const rfsqp_near *near, int count, const intptr_t *places,
                              const double *normals, const double *values)
{
    rfsqp_rows *rows = allocate_rows(near->model, count);
    if (rows)
        rfsqp_copy_rows(count, near->n, normals, rows->normals);
    for (int r = 0; rows && r < count; r++)
        set_row(near, rows, r, places[r], values[r]);
    return rows;
}

void rfsqp_rows_destroy(rfsqp_rows *rows) { free(rows); }

void rfsqp_near_refresh(rfsqp_near *near)
{
    const rfsqp_model *model = near->model;
    const int n = near->n, count = model->count;
    for (int r = 0; r < count; r++) {
        double *normal = rfsqp_at(near->rows->normals, n, r);
        for (int i = 0; i < n; i++)
            normal[i] = rfsqp_gradient(model, r)[i] * model->radii[i];
        set_row(near, near->rows, r, place_of(model, r), near->values[place_of(model, r)]);
    }
    qld_copy(count, model->multipliers, near->multipliers);
    rfsqp_combine(count, n, near->rows->normals, near->multipliers, near->gradient);
    for (int i = 0; i < n; i++) {
        near->multipliers[count + i] = model->multipliers[count + i] * model->radii[i];
        near->gradient[i] += near->multipliers[count + i];
    }
    near->has_met_wall = 0;
}

rfsqp_near *rfsqp_near_create(rfsqp_model *model, const double *x, const double *values,
                              int is_phase_two, int stays_inside)
{
    const size_t n = (size_t)model->n, m = (size_t)model->count;
    const size_t head = sizeof(rfsqp_near) / sizeof(double) + 1;
    rfsqp_near *near = rfsqp_allocate(model, head + (n + 13) * n + 2 * m, (n + 4) * (2 * n + m));
    rfsqp_rows *rows = allocate_rows(model, model->count);
    if (!near || !rows) {
        free(near);
        free(rows);
        return NULL;
    }
    const double size = fmax(model->tolerance.range, model->tolerance.stiffest);
    *near = (rfsqp_near){.model = model, .n = model->n, .x = x, .values = values, .rows = rows,
                         .objective = model->objective,
                         .cliff = size > 0 ? RFSQP_CLIFF * size : INFINITY,
                         .is_phase_two = is_phase_two, .stays_inside = stays_inside};
    double *next = (double *)near + head;
    near->units = qld_take(&next, n);
    near->roundings = qld_take(&next, n);
    near->lower = qld_take(&next, n);
    near->upper = qld_take(&next, n);
    near->box_lower = qld_take(&next, n);
    near->box_upper = qld_take(&next, n);
    near->multipliers = qld_take(&next, m + n);
    near->gradient = qld_take(&next, n);
    near->inward = qld_take(&next, n);
    near->step = qld_take(&next, n);
    near->scratch = qld_take(&next, 3 * n + m);
    near->metric = qld_take(&next, n * n);
    near->steps = qld_take(&next, (n + 4) * n);
    near->points = qld_take(&next, (n + 4) * n);
    near->changes = next;
    for (size_t i = 0; i < n; i++) {
        const double unit = near->units[i] = model->radii[i] * model->scale[i];
        const double size_of_zero = qld_min(model->scale[i], 1) / 10;
        near->roundings[i] = DBL_EPSILON * qld_max(RFSQP_SNR * fabs(x[i]), size_of_zero) / unit;
        near->lower[i] = (model->user_lower[i] - x[i]) / unit;
        near->upper[i] = (model->user_upper[i] - x[i]) / unit;
        near->box_lower[i] = (model->box_lower[i] - x[i]) / unit;
        near->box_upper[i] = (model->box_upper[i] - x[i]) / unit;
        near->metric[i * (n + 1)] = 1;
    }
    rfsqp_near_refresh(near);
    return near;
}

void rfsqp_near_destroy(rfsqp_near *near)
{
    free(near->rows);
    free(near);
}

int rfsqp_place(const rfsqp_near *near, const double *step, double *x)
{
    const double *lower = near->model->box_lower, *upper = near->model->box_upper;
    double share = 1;
    for (int i = 0; i < near->n; i++)
        if (rfsqp_is_face(near->model, i, step[i]))
            share = qld_min(share, (step[i] > 0 ? near->box_upper : near->box_lower)[i] / step[i]);
    for (int i = 0; i < near->n; i++) {
        /* A step to a bound must land on it, though the sum may round to either side. */
        const double move = share * step[i];
        const double to = qld_min(upper[i], qld_max(lower[i], near->x[i] + move * near->units[i]));
        x[i] = move >= near->box_upper[i] ? upper[i] : move <= near->box_lower[i] ? lower[i] : to;
    }
    return qld_all_finite((size_t)near->n, x);
}

int rfsqp_place_probe(rfsqp_near *near, const double *step, double *x)
{
    const int n = near->n;
    for (int i = 0; i < n; i++)
        if (step[i] < near->box_lower[i] || step[i] > near->box_upper[i])
            return 0;
    qld_copy(n, step, near->scratch);
    if (near->stays_inside) {
        const double depth = RFSQP_BEND * qld_dot(n, step, step);
        qld_add(n, qld_min(depth, rfsqp_largest(n, step) / RFSQP_BEND), near->inward,
                near->scratch);
    }
    return rfsqp_place(near, near->scratch, x);
}

void rfsqp_step_to(const rfsqp_near *near, const double *x, double *step)
{
    for (int i = 0; i < near->n; i++)
        step[i] = (x[i] - near->x[i]) / near->units[i];
}

/* How far a linear row may be missed at the step's end. */
static double allowance(const rfsqp_near *near, int r, const double *step)
{
    const double *normal = rfsqp_at(near->rows->normals, near->n, r);
    return 16 * (near->rows->noise[r] + DBL_EPSILON * qld_magnitude(near->n, normal, step));
}

static int keeps_linear(const rfsqp_near *near, const rfsqp_block *block, const double *step,
                        const double *values)
{
    double most = 0;
    for (int r = block->first_row; r < block->stop_row; r++)
        most = qld_max(most, allowance(near, r, step));
    for (int place = block->start; place < block->start + block->size; place++) {
        const double before = near->values[place];
        const double excess = block->kind == RFSQP_LINEAR
                                  ? values[place] - qld_max(block->give, before)
                                  : fabs(values[place]) - fabs(before);
        /* A row in huge units must not excuse its neighbours. */
        if (!(excess <= 0 ||
              excess <= qld_min(most, allowance(near, nearest_row(near->model, place), step))))
            return 0;
    }
    return 1;
}

int rfsqp_is_inside(rfsqp_near *near, const double *x, const double *values)
{
    rfsqp_step_to(near, x, near->scratch);
    for (int b = 0; b < near->model->block_count; b++) {
        const rfsqp_block *block = &near->model->blocks[b];
        const int stop = block->kind == RFSQP_NONLINEAR ? block->start + block->size : 0;
        for (int place = block->start; place < stop; place++)
            if (!(values[place] <= qld_max(block->give, near->values[place])))
                return 0;
        if (rfsqp_is_linear(block->kind) && !keeps_linear(near, block, near->scratch, values))
            return 0;
    }
    return qld_all_finite((size_t)near->n, x);
}

int rfsqp_is_sound(rfsqp_near *near, const double *values, double objective)
{
    int is_sound = objective - near->objective < near->cliff;
    for (int r = 0; r < near->rows->count; r++)
        is_sound &= isfinite(values[near->rows->places[r]]) != 0;
    near->has_met_wall |= !is_sound;
    return is_sound;
}

double rfsqp_rise(const rfsqp_near *near, const double *step, const double *values)
{
    const rfsqp_rows *rows = near->rows;
    double rise = qld_dot(near->n, near->multipliers + rows->count, step);
    for (int r = 0; r < rows->count; r++)
        rise += near->multipliers[r] * (values[rows->places[r]] - near->values[rows->places[r]]);
    return rise;
}

void rfsqp_gradient_change(const rfsqp_near *near, const double *jacobian, double *change)
{
    const int n = near->n;
    qld_zero(n, change);
    for (int r = 0; r < near->rows->count; r++) {
        const double *there = rfsqp_at(jacobian, n, r), *here = rfsqp_at(near->rows->normals, n, r);
        for (int i = 0; near->multipliers[r] != 0 && i < n; i++)
            change[i] += near->multipliers[r] * (there[i] * near->model->radii[i] - here[i]);
    }
}

double rfsqp_gain(rfsqp_near *near, const double *x, const double *values, double objective)
{
    const rfsqp_rows *rows = near->rows;
    double *step = near->scratch, unreal = 0;
    rfsqp_step_to(near, x, step);
    for (int r = 0; r < rows->count; r++) {
        const double multiplier = near->multipliers[r];
        if (multiplier == 0)
            continue;
        const double terms = qld_magnitude(near->n, rfsqp_at(rows->normals, near->n, r), step);
        unreal += RFSQP_SNR * DBL_EPSILON * fabs(multiplier) * terms;
        if (rows->kinds[r] == RFSQP_NONLINEAR_EQUALITY)
            unreal += multiplier * (values[rows->places[r]] - near->values[rows->places[r]]);
    }
    /* In the search for a feasible point, nothing is gained below 0. */
    return near->objective - (near->is_phase_two ? objective : qld_max(0, objective)) - unreal;
}

double rfsqp_room(const rfsqp_near *near, const double *direction, int is_feasible)
{
    const rfsqp_rows *rows = near->rows;
    const int n = near->n;
    double room = INFINITY;
    for (int i = 0; i < n; i++)
        if (direction[i] != 0)
            room = qld_min(
                room, (direction[i] > 0 ? near->box_upper : near->box_lower)[i] / direction[i]);
    const double error = 1e-6 * qld_norm(n, direction); /* A tangent's can be restored. */
    for (int r = 0; is_feasible && r < rows->count; r++) {
        if (rows->tilts[r] != 0 || rows->sense[r] == QLD_EQUALITY)
            continue;
        const double *normal = rfsqp_at(rows->normals, n, r), rise = qld_dot(n, normal, direction);
        if (rise * room > rows->limits[r] && rise > error * qld_norm(n, normal))
            room = rows->limits[r] / rise;
    }
    return room;
}

void rfsqp_place_steps(rfsqp_near *near, int count)
{
    for (int k = 0; k < count; k++) {
        double *step = rfsqp_at(near->steps, near->n, k);
        for (int i = 0; i < near->n; i++)
            near->scratch[i] = qld_min(near->box_upper[i], qld_max(near->box_lower[i], step[i]));
        qld_copy(near->n, near->scratch, step);
        if (!rfsqp_place(near, step, rfsqp_at(near->points, near->n, k))) {
            qld_copy(near->n, near->x, rfsqp_at(near->points, near->n, k));
            step[0] = NAN; /* Its values will be lost. */
        }
    }
}

static void lose(const rfsqp_near *near, int k)
{
    for (int r = 0; r < near->rows->count; r++)
        rfsqp_at(near->changes, near->rows->count, k)[r] = NAN;
}

void rfsqp_take_samples(rfsqp_near *near, int count, const double *samples)
{
    const rfsqp_rows *rows = near->rows;
    for (int k = 0; k < count; k++) {
        double *changes = rfsqp_at(near->changes, rows->count, k);
        int is_wall = isnan(*rfsqp_at(near->steps, near->n, k));
        for (int r = 0; r < rows->count; r++) {
            changes[r] = *samples++ - near->values[rows->places[r]];
            is_wall |= !isfinite(changes[r]) || (rows->tilts[r] != 0 && changes[r] >= near->cliff);
        }
        if (is_wall)
            lose(near, k);
        near->has_met_wall |= is_wall;
    }
}

void rfsqp_take_point(rfsqp_near *near, int k, const double *x, const double *values)
{
    if (!x) {
        lose(near, k);
        return;
    }
    const rfsqp_rows *rows = near->rows;
    double *detour = near->scratch, *changes = rfsqp_at(near->changes, rows->count, k);
    rfsqp_step_to(near, x, detour);
    qld_add(near->n, -1, rfsqp_at(near->steps, near->n, k), detour);
    rfsqp_apply(rows->count, near->n, rows->normals, detour, changes);
    for (int r = 0; r < rows->count; r++)
        changes[r] = values[rows->places[r]] - changes[r] - near->values[rows->places[r]];
}
