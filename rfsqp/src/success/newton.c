/* What Newton's method would still gain, on the least curvature that the probes allow. */
#include "inner.h"

enum { STRIP = 32 };

/* Takes what the probes have explored out of each of n rows, but for an orthogonal factor. Strips
 * from the last up are reflected until only their first rows meet the axes. A triangle then gains
 * no more than a band. */
static void leave_unexplored(const rfsqp_survey *survey, double *rows)
{
    rfsqp_model *model = survey->near->model;
    const int n = survey->n, count = survey->count, height = 2 * count + STRIP;
    double *strip = rfsqp_allocate(model, 0, rfsqp_area(height, count + n));
    int stop = count ? n : 0;
    for (; strip && stop > height; stop -= height - count) {
        double *first = rfsqp_at(rows, n, stop - height);
        for (int i = 0; i < height; i++) {
            double *row = rfsqp_at(strip, count + n, i);
            qld_copy(n, rfsqp_at(first, n, i), row + count);
            rfsqp_apply(count, n, survey->curvature.axes, row + count, row);
        }
        rfsqp_triangularise(model, height, count, count + n, strip);
        for (int i = 0; i < height; i++)
            qld_copy(n, rfsqp_at(strip, count + n, i) + count, rfsqp_at(first, n, i));
    }
    for (int i = 0; i < stop; i++)
        rfsqp_residual(survey, rfsqp_at(rows, n, i));
    free(strip);
}

/* Completes a stack whose n rows after the first 2 `count` give |d| for what is unexplored, and
 * writes the triangular factor of W + `least` with them. */
static void factor_stack(const rfsqp_survey *survey, double *stack, double least, double *factor)
{
    const rfsqp_curvature *w = &survey->curvature;
    const int n = survey->n, count = survey->count;
    rfsqp_copy_rows(count, n, w->dual, stack);
    for (int k = 0; k < count; k++)
        qld_scale(n, sqrt(w->curvatures[k]), rfsqp_at(stack, n, k));
    rfsqp_copy_rows(w->principal_count, n, w->principal_axes, rfsqp_at(stack, n, count));
    qld_scale(w->principal_count * n, sqrt(least), rfsqp_at(stack, n, count));
    leave_unexplored(survey, rfsqp_at(stack, n, 2 * count));
    rfsqp_triangularise(survey->near->model, 2 * count + n, n, n, stack);
    rfsqp_copy_rows(n, n, stack, factor);
}

/* Less than this for no curvature at all would lose the QP its rows to rounding. */
static double no_curvature(const rfsqp_model *model)
{
    return fmax(model->tolerance.gain, 1e-10 * model->kkt.terms);
}

/* Where nothing was probed: H; or what is assumed along the constraints, and none across. */
static const double *factor_of(rfsqp_survey *survey, int is_least)
{
    rfsqp_model *model = survey->near->model;
    const int n = survey->n;
    double *factor = is_least ? survey->least : survey->near->metric;
    if (survey->is_factored[is_least])
        return factor;
    double *stack = rfsqp_allocate(model, rfsqp_area(2 * survey->count + n, n), 0);
    if (!stack)
        return factor;
    double *elsewhere = rfsqp_at(stack, n, 2 * survey->count);
    if (is_least) {
        const double none = sqrt(no_curvature(model)), more = sqrt(survey->assumed) - none;
        if (more > 0)
            rfsqp_subtract(n, survey->tangent_count, n, survey->along, 1, survey->along, elsewhere);
        qld_scale(n * n, -more, elsewhere);
        for (int i = 0; i < n; i++)
            rfsqp_at(elsewhere, n, i)[i] += none;
    } else
        rfsqp_copy_rows(n, n, survey->factor, elsewhere);
    factor_stack(survey, stack, is_least ? 0 : survey->band.flat, factor);
    survey->is_factored[is_least] = 1;
    free(stack);
    return factor;
}

void rfsqp_factor_metric(rfsqp_survey *survey) { factor_of(survey, 0); }

double rfsqp_bound_decrement(rfsqp_survey *survey)
{
    const rfsqp_near *near = survey->near;
    const int n = survey->n, tangents = survey->tangent_count;
    double *residual = survey->scratch, *weights = residual + n;
    if (survey->by_values) /* The rows have been corrected since the tangents were chosen. */
        return INFINITY;
    qld_copy(n, near->gradient, residual);
    rfsqp_residual(survey, residual);
    for (int line = tangents; line < tangents + survey->inward_count; line++) {
        const double change = qld_dot(n, residual, rfsqp_at(survey->directions, n, line));
        if (!(fabs(change) * (survey->inward_count + 1) * RFSQP_NOISE_MARGIN < survey->prices[line]))
            return INFINITY;
    }
    rfsqp_apply(tangents, n, survey->along, residual, weights);
    const double unexplored = qld_dot(tangents, weights, weights) / 2 /
                              fmax(survey->assumed, no_curvature(near->model));
    return 2 * near->model->kkt.gap + rfsqp_measured_gain(survey) + unexplored;
}

int rfsqp_newton_step(rfsqp_survey *survey, int is_least, double reach, int is_boxed)
{
    rfsqp_near *near = survey->near;
    const rfsqp_curvature *w = &survey->curvature;
    const int n = survey->n;
    const double *factor = factor_of(survey, is_least);
    /* Where they differ, the slopes of the values replace those of the gradients. */
    double *missed = survey->scratch, *weights = near->model->scratch;
    rfsqp_apply(survey->count, n, w->axes, near->gradient, weights);
    qld_add(survey->count, -1, w->slopes, weights);
    qld_zero(n, missed);
    qld_subtract_rows(survey->count, n, w->dual, (size_t)n, weights, missed);
    if (!rfsqp_solve_rows(near, near->rows, factor, missed, reach, is_boxed))
        return 0;
    qld_multiply_upper(n, factor, near->step, survey->scratch);
    near->promise -= qld_dot(n, survey->scratch, survey->scratch) / 2;
    return isfinite(near->promise) != 0;
}

int rfsqp_is_conclusive(const rfsqp_survey *survey)
{
    const rfsqp_tolerance *t = &survey->near->model->tolerance;
    const double needed = rfsqp_lowest(t, t->rounding);
    return survey->is_resolved && survey->band.low <= RFSQP_SNR * RFSQP_SNR * needed;
}

int rfsqp_find_flat(rfsqp_survey *survey)
{
    const rfsqp_near *near = survey->near;
    const rfsqp_rows *rows = near->rows;
    const rfsqp_curvature *w = &survey->curvature;
    const int n = near->n;
    double *slopes = survey->scratch, *pulls = slopes + n;
    qld_zero(2 * n, slopes);
    for (int r = 0; r < rows->count; r++)
        if (rows->tilts[r] != 0)
            qld_add(n, near->multipliers[r], rfsqp_at(rows->normals, n, r), slopes);
    for (int r = 0; r < rows->count; r++) {
        const double *normal = rfsqp_at(rows->normals, n, r);
        const int is_equality = rows->sense[r] == QLD_EQUALITY;
        for (int i = 0; (is_equality || near->multipliers[r] != 0) && i < n; i++)
            pulls[i] += is_equality && normal[i] != 0
                            ? INFINITY
                            : fabs(near->multipliers[r] * (normal[i] - rows->tilts[r] * slopes[i]));
    }
    int has_any = w->downhill_count || (w->lost && survey->is_resolved) ||
                  (w->principal_count && w->principal_curvatures[0] < RFSQP_NOISE_MARGIN * survey->flat);
    for (int i = 0; i < n; i++) {
        const double response =
            survey->diagonal[i] + pulls[i] + fabs(near->multipliers[rows->count + i]);
        survey->is_flat[i] = response < survey->flat && near->lower[i] < near->upper[i];
        has_any |= survey->is_flat[i];
    }
    return has_any;
}

int rfsqp_adopt_metric(rfsqp_near *near)
{
    rfsqp_model *model = near->model;
    const int n = near->n;
    double *factor = near->steps, *squares = near->scratch;
    qld_zero(n, squares);
    for (int j = 0; j < n; j++) {
        double *row = rfsqp_at(factor, n, j);
        for (int i = 0; i < n; i++) {
            row[i] = rfsqp_at(near->metric, n, j)[i] / model->radii[i];
            squares[i] += row[i] * row[i];
        }
        if (!(row[j] > 0 && qld_all_finite((size_t)n, row)))
            return 0;
    }
    /* If rounding would spoil H itself, only its factor is kept from here on. */
    for (int j = 0; j < n; j++)
        model->factor_only |= pow(rfsqp_at(factor, n, j)[j], 2) < sqrt(DBL_EPSILON) * squares[j];
    rfsqp_copy_rows(n, n, factor, model->factor);
    rfsqp_settle_hessian(model);
    qld_discard(model->workspace);
    return 1;
}
