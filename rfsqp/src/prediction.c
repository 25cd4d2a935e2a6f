/* Predicts the values at x + d that the correction needs, from the gradients at the last few
 * points, so that the model need not run there. */
#include <stdlib.h>

#include "rows.h"

enum { PAST = 6 };

/* A past step counts if this share of it is new to the later ones. */
static const double INDEPENDENT = 0.1;
/* Of its length: the most that the gradient of a straight row changes, as differences see it. */
static const double STRAIGHT = 1e-5;
/* An inequality is taken to bend this much more than predicted: a point outside costs a run. */
static const double CAUTION = 0.2, UNSEEN_CAUTION = 0.5;

static size_t past_size(const rfsqp_model *model)
{
    return (size_t)model->n * (size_t)(model->count + 1);
}

static double *past(const rfsqp_model *model, int age)
{
    return model->past + past_size(model) * (size_t)((model->past_total - 1 - age) % PAST);
}

/* The sum of |a - b|, in parts that the compiler may take side by side. */
static double distance(int n, const double *a, const double *b)
{
    double sums[4] = {0};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++)
            sums[k] += fabs(a[i + k] - b[i + k]);
    for (; i < n; i++)
        sums[0] += fabs(a[i] - b[i]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* Marks the row straight if its gradient is what it was at each past point, to the accuracy of
 * differences. */
static void straighten(rfsqp_model *model, int r)
{
    const int n = model->n, count = model->past_total < PAST ? model->past_total : PAST;
    const double *now = rfsqp_gradient(model, r);
    rfsqp_row *row = &model->rows[r];
    row->drift = 0;
    row->straight = count > 1;
    for (int age = 1; age < count && row->straight; age++) {
        const double *then = past(model, age) + (size_t)n * (size_t)(r + 1);
        row->drift += distance(n, then, now);
        row->straight = row->drift <= STRAIGHT * age * row->norm;
    }
}

int rfsqp_remember(rfsqp_model *model)
{
    const size_t bytes = sizeof(double) * (size_t)model->n;
    if (!model->past && !(model->past = malloc(PAST * (bytes + sizeof(double) * past_size(model)))))
        return 0;
    if (!model->past_total || memcmp(past(model, 0), model->x, bytes) != 0)
        model->past_total++;
    memcpy(past(model, 0), model->x, bytes);
    memcpy(past(model, 0) + model->n, model->jacobian, bytes * (size_t)model->count);
    for (int r = 0; r < model->count; r++)
        straighten(model, r);
    return 1;
}

/* Writes d as a combination of the steps to past points, plus a remainder across them. */
static int split(const rfsqp_model *model, double *basis, double *weights, double *remainder)
{
    const int n = model->n, count = model->past_total < PAST ? model->past_total : PAST;
    double mix[PAST][PAST] = {{0}}; /* each basis vector, in terms of the steps */
    int size = 0;
    qld_copy(n, model->direction, remainder);
    qld_zero(PAST, weights);
    for (int age = 1; age < count; age++) {
        double *vector = basis + size * n;
        qld_copy(n, past(model, age), vector);
        qld_add(n, -1, model->x, vector);
        qld_zero(PAST, mix[size]);
        mix[size][age] = 1;
        const double whole = qld_norm(n, vector);
        for (int k = 0; k < size; k++) {
            const double along = qld_dot(n, basis + k * n, vector);
            qld_add(n, -along, basis + k * n, vector);
            qld_add(PAST, -along, mix[k], mix[size]);
        }
        const double length = qld_norm(n, vector);
        if (!(length > INDEPENDENT * whole))
            continue;
        qld_scale(n, 1 / length, vector);
        qld_scale(PAST, 1 / length, mix[size]);
        const double along = qld_dot(n, vector, remainder);
        qld_add(n, -along, vector, remainder);
        qld_add(PAST, along, mix[size++], weights);
    }
    return count;
}

/* How the row's gradient differs at a past point, along a vector. */
static double change(const rfsqp_model *model, int age, int row, const double *along)
{
    const int n = model->n;
    const double *then = past(model, age) + (size_t)n * (size_t)(row + 1);
    return qld_dot(n, then, along) - qld_dot(n, rfsqp_gradient(model, row), along);
}

int rfsqp_predict_probes(rfsqp_model *model)
{
    const int n = model->n;
    const size_t stored = PAST * past_size(model);
    if (!model->past_total)
        return 0;
    double weights[PAST], *remainder = model->scratch, *last = remainder + n, *both = last + n;
    const int count = split(model, model->past + stored, weights, remainder);
    for (int i = 0; i < n; i++) {
        last[i] = count > 1 ? past(model, 1)[i] - model->x[i] : 0;
        both[i] = model->direction[i] + remainder[i];
    }
    const double unseen = qld_dot(n, remainder, remainder) / (qld_dot(n, last, last) + DBL_MIN);
    for (int k = 0; k < model->probe_count; k++) {
        const int r = model->probe_rows[k];
        /* Across the past steps, the row is taken to bend as it did along the last. */
        const double across = count > 1 ? unseen * change(model, 1, r, last) / 2 : 0;
        double bend = across;
        for (int age = 1; age < count; age++)
            if (weights[age] != 0)
                bend += weights[age] * change(model, age, r, both) / 2;
        if (model->rows[r].kind == RFSQP_NONLINEAR && model->rows[r].straight)
            bend = 0;
        else if (model->rows[r].kind == RFSQP_NONLINEAR && !model->thin[model->rows[r].group])
            bend += CAUTION * fabs(bend) + UNSEEN_CAUTION * fabs(across);
        model->probe_values[k] = model->values[r] + model->products[r] + bend;
    }
    return qld_all_finite((size_t)model->probe_count, model->probe_values);
}

void rfsqp_discount_correction(rfsqp_model *model)
{
    for (int k = 0; k < model->probe_count; k++)
        model->probe_values[k] -=
            qld_dot(model->n, rfsqp_gradient(model, model->probe_rows[k]), model->correction);
    qld_zero(model->n, model->correction);
}
