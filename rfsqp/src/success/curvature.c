/* The least curvature that agrees with what the probes have measured. */
#include "inner.h"

/* The probes, each scaled to a second difference of 1 or the band's lowest, and their products. */
typedef struct {
    int count;
    double *sizes, *steps, *changes, *slopes;
    double *products;      /* S Y' */
    double *matrix, *turn; /* its symmetric part, and then that part's eigenvalues and vectors */
    double *errors;        /* of each eigenvalue */
    double *spare;
} scaled;

static void scale_probes(const rfsqp_survey *survey, const scaled *p)
{
    const int n = survey->n, count = p->count;
    rfsqp_copy_rows(count, n, survey->steps, p->steps);
    rfsqp_copy_rows(count, n, survey->changes, p->changes);
    for (int k = 0; k < count; k++) {
        p->sizes[k] = sqrt(qld_max(survey->band.low, fabs(survey->probes[k].curvature)));
        p->slopes[k] = survey->probes[k].slope / p->sizes[k];
        qld_scale(n, 1 / p->sizes[k], rfsqp_at(p->steps, n, k));
        qld_scale(n, 1 / p->sizes[k], rfsqp_at(p->changes, n, k));
    }
    for (int k = 0; k < count; k++)
        rfsqp_apply(count, n, p->changes, rfsqp_at(p->steps, n, k),
                    rfsqp_at(p->products, count, k));
}

/* A probe that met terms of higher order, as along a curved valley, says nothing of the others. */
static int are_smooth(const rfsqp_survey *survey, int j, int k)
{
    return !survey->probes[j].is_curved && !survey->probes[k].is_curved;
}

static double entry(const rfsqp_survey *survey, const scaled *p, int j, int k)
{
    const double *products = p->products;
    if (j == k)
        return survey->probes[k].curvature / p->sizes[k] / p->sizes[k];
    return (rfsqp_at(products, p->count, j)[k] + rfsqp_at(products, p->count, k)[j]) / 2;
}

static void diagonalise(const rfsqp_survey *survey, const scaled *p, int with_curved)
{
    for (int j = 0; j < p->count; j++)
        for (int k = 0; k < p->count; k++)
            rfsqp_at(p->matrix, p->count, j)[k] =
                j == k || with_curved || are_smooth(survey, j, k) ? entry(survey, p, j, k) : 0;
    rfsqp_diagonalise(survey->near->model, p->count, p->matrix, p->turn);
}

static double eigenvalue(const scaled *p, int k) { return rfsqp_at(p->matrix, p->count, k)[k]; }

/* Each entry of S Y' is measured twice, which shows its error. */
static void find_errors(const rfsqp_survey *survey, const scaled *p)
{
    const int count = p->count;
    double *squares = p->spare, *shares = rfsqp_at(squares, count, count), *sums = shares + count;
    for (int j = 0; j < count; j++)
        for (int k = 0; k < count; k++) {
            double error = 2 * survey->near->model->tolerance.noise / p->sizes[j] / p->sizes[k];
            if (are_smooth(survey, j, k))
                error += fabs(rfsqp_at(p->products, count, j)[k] - entry(survey, p, j, k));
            rfsqp_at(squares, count, j)[k] = error * error;
        }
    for (int k = 0; k < count; k++) {
        for (int j = 0; j < count; j++)
            shares[j] = rfsqp_at(p->turn, count, k)[j] * rfsqp_at(p->turn, count, k)[j];
        rfsqp_apply(count, count, squares, shares, sums);
        p->errors[k] = 2 * sqrt(count * qld_dot(count, shares, sums)) + DBL_EPSILON;
    }
}

/* Combines the rows as the eigenvectors say. */
static void turn_rows(const scaled *p, int n, const double *rows, double *out)
{
    for (int k = 0; k < p->count; k++)
        rfsqp_combine(p->count, n, rows, rfsqp_at(p->turn, p->count, k), rfsqp_at(out, n, k));
}

static double *append(int n, const double *row, double *rows, int *count)
{
    return memcpy(rfsqp_at(rows, n, (*count)++), row, sizeof(double) * (size_t)n);
}

static void find_axes(rfsqp_survey *survey, const scaled *p)
{
    rfsqp_curvature *w = &survey->curvature;
    const int n = survey->n;
    turn_rows(p, n, p->steps, w->axes);
    rfsqp_apply(p->count, p->count, p->turn, p->slopes, w->slopes);
    for (int k = 0; k < p->count; k++) {
        if (survey->probes[k].curvature < -survey->band.low)
            append(n, rfsqp_at(p->steps, n, k), w->downhill, &w->downhill_count);
        if (survey->probes[k].is_curved)
            append(n, rfsqp_at(p->steps, n, k), w->curved, &w->curved_count);
    }
    for (int k = 0; k < p->count; k++) {
        const double *axis = rfsqp_at(w->axes, n, k), square = qld_dot(n, axis, axis);
        const double value = eigenvalue(p, k), error = p->errors[k];
        const double least = qld_min(RFSQP_FLATTEST, error);
        const double flat = survey->band.flat * square;
        /* Once the tangents are resolved, no further pass would turn the probes any better. */
        const double assumed = survey->is_resolved ? qld_min(least, flat) : least;
        w->curvatures[k] = value > error ? value : value < -error ? flat : assumed;
        if (value < -least)
            append(n, axis, w->downhill, &w->downhill_count);
        if (fabs(value) <= error && !survey->probes[k].is_curved)
            w->lost++, w->doubt = qld_max(w->doubt, assumed / square);
    }
}

/* Where a change of the gradient is not to be trusted, H says what is conjugate to its axis. */
static void find_dual(rfsqp_survey *survey, const scaled *p)
{
    rfsqp_curvature *w = &survey->curvature;
    const int n = survey->n, count = p->count;
    double *images = p->spare, *inverse = rfsqp_at(images, n, count);
    double *lengths = rfsqp_at(inverse, n, count);
    for (int k = 0; k < count; k++) {
        qld_multiply_upper(n, survey->factor, rfsqp_at(p->steps, n, k), rfsqp_at(images, n, k));
        qld_scale(n, 1 / (lengths[k] = qld_norm(n, rfsqp_at(images, n, k))),
                  rfsqp_at(images, n, k));
    }
    rfsqp_dualise(survey->near->model, count, n, sqrt(DBL_EPSILON), images, inverse);
    for (int k = 0; k < count; k++)
        qld_scale(n, -1 / lengths[k], rfsqp_at(images, n, k));
    turn_rows(p, n, images, inverse);
    memset(images, 0, sizeof(double) * rfsqp_area(count, n));
    rfsqp_subtract(count, n, n, inverse, 0, survey->factor, images);

    turn_rows(p, n, p->changes, w->dual);
    qld_zero(n, survey->diagonal);
    for (int k = 0; k < count; k++) {
        double *known = rfsqp_at(w->dual, n, k), *overlaps = lengths;
        const int is_sure = !survey->probes[k].is_curved && eigenvalue(p, k) > p->errors[k];
        for (int i = 0; i < n; i++) {
            known[i] = is_sure ? known[i] / w->curvatures[k] : 0;
            survey->diagonal[i] += w->curvatures[k] * known[i] * known[i];
        }
        rfsqp_apply(count, n, w->axes, known, overlaps);
        overlaps[k] -= 1;
        qld_subtract_rows(count, n, images, (size_t)n, overlaps, known);
    }
}

static void find_principal_axes(rfsqp_survey *survey, const scaled *p)
{
    rfsqp_curvature *w = &survey->curvature;
    const int n = survey->n, count = p->count;
    double *units = p->spare, *widths = rfsqp_at(units, n, count);
    rfsqp_copy_rows(count, n, w->axes, units);
    for (int k = 0; k < count; k++)
        qld_scale(n, 1 / sqrt(w->curvatures[k]), rfsqp_at(units, n, k));
    rfsqp_orthogonalise(survey->near->model, count, n, sqrt(DBL_EPSILON), units);
    for (int k = 0; k < count; k++)
        widths[k] = qld_norm(n, rfsqp_at(units, n, k));
    while (w->principal_count < count && w->principal_count < n) {
        int widest = 0;
        for (int k = 1; k < count; k++)
            widest = widths[k] > widths[widest] ? k : widest;
        if (!(widths[widest] > 0))
            break;
        w->principal_curvatures[w->principal_count] = 1 / widths[widest] / widths[widest];
        qld_scale(n, 1 / widths[widest],
                  append(n, rfsqp_at(units, n, widest), w->principal_axes, &w->principal_count));
        widths[widest] = 0;
    }
    /* Long axes that are all but parallel hide a far shorter one between them. */
    if (w->lost && w->lost <= w->principal_count)
        w->doubt = qld_max(w->doubt, w->principal_curvatures[w->lost - 1] / pow(RFSQP_SNR, 2));
}

/* A curved probe may also lie between a saddle's rise and fall. Values will tell. */
static void suspect_saddle(rfsqp_survey *survey, const scaled *p)
{
    rfsqp_curvature *w = &survey->curvature;
    int lowest = 0;
    diagonalise(survey, p, 1);
    for (int k = 1; k < p->count; k++)
        lowest = eigenvalue(p, k) < eigenvalue(p, lowest) ? k : lowest;
    if (eigenvalue(p, lowest) < -RFSQP_FLATTEST) {
        double *axis = rfsqp_at(w->downhill, survey->n, w->downhill_count++);
        rfsqp_combine(p->count, survey->n, p->steps, rfsqp_at(p->turn, p->count, lowest), axis);
        qld_scale(survey->n, 1 / sqrt(-eigenvalue(p, lowest)), axis);
    }
}

static void update_tolerance(rfsqp_survey *survey)
{
    const rfsqp_near *near = survey->near;
    const rfsqp_curvature *w = &survey->curvature;
    rfsqp_tolerance *tolerance = &near->model->tolerance;
    /* A few random probes see only their share of the diagonal. */
    const double share = qld_min(qld_max(survey->count, 1) / qld_max(survey->tangent_count, 1), 1);
    const int is_known = survey->spans || rfsqp_sum(near->n, survey->diagonal) > 0;
    tolerance->stiffest = tolerance->rounding = 0;
    for (int i = 0; i < near->n; i++) {
        survey->diagonal[i] = is_known ? survey->diagonal[i] / share : survey->line_diagonal[i];
        tolerance->stiffest = qld_max(tolerance->stiffest, survey->diagonal[i]);
        tolerance->rounding += survey->diagonal[i] * near->roundings[i] * near->roundings[i];
    }
    const double flattest = w->principal_count ? w->principal_curvatures[0] : 0;
    tolerance->flattest = flattest > 0 ? flattest : survey->line_flattest;
    rfsqp_update_tolerance(near->model);
    survey->flat = qld_max(tolerance->gain, survey->band.flat);
}

int rfsqp_fit_curvature(rfsqp_survey *survey)
{
    rfsqp_model *model = survey->near->model;
    rfsqp_curvature *w = &survey->curvature;
    const size_t n = (size_t)survey->n, count = (size_t)survey->count;
    double *kept = rfsqp_allocate(model, 0, (6 * count + 1) * n + 3 * count);
    double *memory = rfsqp_allocate(model, 0, 4 * count * (n + count + 2)), *next = memory;
    if (!kept || !memory) {
        free(kept);
        free(memory);
        return 0;
    }
    survey->is_factored[0] = survey->is_factored[1] = 0;
    free(w->axes);
    *w = (rfsqp_curvature){.axes = qld_take(&kept, count * n)};
    w->dual = qld_take(&kept, count * n);
    w->principal_axes = qld_take(&kept, count * n);
    w->curved = qld_take(&kept, count * n);
    w->downhill = qld_take(&kept, (2 * count + 1) * n);
    w->slopes = qld_take(&kept, count);
    w->curvatures = qld_take(&kept, count);
    w->principal_curvatures = kept;
    scaled p = {.count = survey->count, .sizes = qld_take(&next, count)};
    p.slopes = qld_take(&next, count);
    p.errors = qld_take(&next, count);
    p.steps = qld_take(&next, count * n);
    p.changes = qld_take(&next, count * n);
    p.products = qld_take(&next, count * count);
    p.matrix = qld_take(&next, count * count);
    p.turn = qld_take(&next, count * count);
    p.spare = next;

    scale_probes(survey, &p);
    diagonalise(survey, &p, 0);
    find_errors(survey, &p);
    find_axes(survey, &p);
    find_dual(survey, &p);
    find_principal_axes(survey, &p);
    if (w->curved_count)
        suspect_saddle(survey, &p);
    const int is_finite = qld_all_finite(count * count, p.products) &&
                          qld_all_finite(2 * count * n, w->axes) &&
                          qld_all_finite(2 * count, w->slopes);
    free(memory);
    if (is_finite)
        update_tolerance(survey);
    return is_finite;
}

static void take_out(const rfsqp_survey *survey, const double *measures, const double *parts,
                     double *from)
{
    double *weights = survey->near->model->scratch;
    rfsqp_apply(survey->count, survey->n, measures, from, weights);
    qld_subtract_rows(survey->count, survey->n, parts, (size_t)survey->n, weights, from);
}

void rfsqp_unexplored(const rfsqp_survey *survey, double *step)
{
    take_out(survey, survey->curvature.dual, survey->curvature.axes, step);
}

void rfsqp_residual(const rfsqp_survey *survey, double *gradient)
{
    take_out(survey, survey->curvature.axes, survey->curvature.dual, gradient);
}

double rfsqp_measured_gain(const rfsqp_survey *survey)
{
    const rfsqp_curvature *w = &survey->curvature;
    double gain = 0;
    for (int k = 0; k < survey->count; k++)
        gain += w->slopes[k] * w->slopes[k] / w->curvatures[k] / 2;
    return gain;
}
