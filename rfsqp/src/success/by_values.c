/* With no gradients, the lines along the basis correct the Jacobian and H, and make the probes. */
#include "lines.h"

/* How far the line's slope of one row is from that of its gradient. */
static double missed(const rfsqp_survey *survey, int line, int r)
{
    const rfsqp_line *l = &survey->lines[line];
    const int n = survey->n;
    const double *normal = rfsqp_at(survey->near->rows->normals, n, r);
    const double slope = qld_dot(n, normal, rfsqp_at(survey->directions, n, line));
    return l->length > 0 ? slopes_of(survey, line)[r] - l->side * l->length * slope : 0;
}

double rfsqp_slope_error(rfsqp_survey *survey)
{
    const double length = survey->lines[survey->n].length;
    double error = 0;
    for (int r = 0; r < row_count(survey); r++)
        error += survey->near->multipliers[r] * missed(survey, survey->n, r);
    return length > 0 ? fabs(error) / length : INFINITY;
}

void rfsqp_correct_jacobian(rfsqp_survey *survey, int first_row, int stop_row)
{
    rfsqp_model *model = survey->near->model;
    const int n = survey->n;
    double *misses = survey->scratch, *change = misses + n;
    for (int r = first_row; r < stop_row; r++) {
        for (int line = 0; line < line_count(survey); line++)
            misses[line] = missed(survey, line, r);
        rfsqp_combine(line_count(survey), n, survey->line_dual, misses, change);
        for (int i = 0; i < n; i++)
            if (fabs(change[i]) < sqrt(DBL_MAX) / n)
                rfsqp_at(model->jacobian, n, r)[i] += change[i] / model->radii[i];
    }
    rfsqp_measure(model);
}

void rfsqp_calibrate(rfsqp_survey *survey)
{
    const int n = survey->n, count = survey->tangent_count;
    double *images = rfsqp_allocate(survey->near->model, 0, rfsqp_area(2 * count, n));
    if (!images)
        return;
    double *pulls = rfsqp_at(images, n, count), flattest = count ? INFINITY : 0, softening = 0;
    for (int line = 0; line < count; line++) {
        rfsqp_line *l = &survey->lines[line];
        double *direction = rfsqp_at(survey->directions, n, line);
        double *image = rfsqp_at(images, n, line);
        const double curvature = weigh(survey, curvatures_of(survey, line));
        const double span = l->length * qld_norm(n, direction);
        flattest = qld_min(flattest, curvature > survey->band.low ? curvature / span / span : 0);
        for (int i = 0; i < n; i++)
            survey->line_diagonal[i] +=
                fabs(curvature) * pow(rfsqp_at(survey->line_dual, n, line)[i], 2);

        qld_multiply_gram(n, survey->factor, direction, image, rfsqp_at(pulls, n, line));
        const double measured = sqrt(qld_max(fabs(curvature), survey->band.low));
        /* Less than this would be lost in the sum below. */
        const double root =
            l->length > 0 ? qld_max(measured / (l->length * qld_norm(n, image)), sqrt(DBL_EPSILON))
                          : 1;
        softening += 2 * log(root) / count;
        qld_scale(n, 1 - root, image);
        qld_scale(n, 1 / root, direction);
        l->length *= root;
    }
    /* Axes that H had so wrong need not be conjugate, and all may share one stiff direction. */
    survey->line_flattest = softening < -log(RFSQP_NOISE_MARGIN) ? 0 : flattest;
    rfsqp_subtract(n, count, n, images, 1, pulls, survey->factor);
    rfsqp_triangularise(survey->near->model, n, n, n, survey->factor);
    rfsqp_copy_rows(n, n, survey->factor, survey->near->metric);
    free(images);
}

/* No step leaves an equality, so the curvature across one is of no use. */
static int lacks_corner(const rfsqp_survey *survey, int line, int other)
{
    return survey->lines[other].length > 0 && isfinite(survey->prices[other]) &&
           isnan(rfsqp_at(survey->corners, survey->n, line)[other]);
}

int rfsqp_open_corners(rfsqp_survey *survey, int line)
{
    int count = 0;
    for (int other = 0; other < line_count(survey); other++) {
        if (line == survey->n)
            rfsqp_at(survey->corners, survey->n, line)[other] = NAN;
        if (lacks_corner(survey, line, other))
            add_step(survey, other, 1, write_step(survey, line, 1, wanted_step(survey, count++)));
    }
    return count;
}

/* The change of the Lagrangian at the line's step, but for the bounds' part. */
static double rise_along(const rfsqp_survey *survey, int line)
{
    return weigh(survey, slopes_of(survey, line)) + weigh(survey, curvatures_of(survey, line)) / 2;
}

int rfsqp_take_corners(rfsqp_survey *survey, int line)
{
    const int n = survey->n;
    double *corners = rfsqp_at(survey->corners, n, line), *mixed = survey->scratch;
    const double own = rise_along(survey, line);
    int taken = 0, is_whole = 1;
    for (int other = 0; other < line_count(survey); other++) {
        if (lacks_corner(survey, line, other))
            corners[other] = weigh(survey, changes_at(survey, taken++));
        if (line < n)
            rfsqp_at(survey->corners, n, other)[line] = corners[other];
        is_whole &= !lacks_corner(survey, line, other);
        mixed[other] =
            isnan(corners[other]) ? 0 : corners[other] - (rise_along(survey, other) + own);
    }
    const double *step = write_step(survey, line, 1, rfsqp_at(survey->steps, n, survey->count));
    const double *bound_multipliers = survey->near->multipliers + row_count(survey);
    const double slope =
        weigh(survey, slopes_of(survey, line)) + qld_dot(n, bound_multipliers, step);
    survey->probes[survey->count] =
        (rfsqp_probe){slope, weigh(survey, curvatures_of(survey, line)), 0};
    rfsqp_combine(line_count(survey), n, survey->line_dual, mixed,
                  rfsqp_at(survey->changes, n, survey->count));
    return is_whole;
}
