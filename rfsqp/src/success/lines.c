/* Measures the Lagrangian along lines through the iterate.
 *
 * A step is made as long as it must be for its second difference to lie between the noise and the
 * gain that matters. So the floor of a narrow valley is measured as well as its sides, in any
 * units.
 * With no gradients, differences along the basis take their place: along the axes they would all
 * cross the valley, and lose the slope of its floor. */
#include "inner.h"

/* Times the error of a slope: a second difference that one value can show. */
static const double TRUST = 50;

static int row_count(const rfsqp_survey *survey) { return survey->near->rows->count; }

static int line_count(const rfsqp_survey *survey)
{
    return survey->tangent_count + survey->inward_count;
}

/* Adds a multiple of the line's step. */
static void add_step(const rfsqp_survey *survey, int line, double multiple, double *to)
{
    const rfsqp_line *l = &survey->lines[line];
    qld_add(survey->n, multiple * l->side * l->length,
            rfsqp_at(survey->directions, survey->n, line), to);
}

static double *write_step(const rfsqp_survey *survey, int line, double multiple, double *to)
{
    qld_zero(survey->n, to);
    add_step(survey, line, multiple, to);
    return to;
}

static double *wanted_step(const rfsqp_survey *survey, int k)
{
    return rfsqp_at(survey->near->steps, survey->n, k);
}

static double *changes_at(const rfsqp_survey *survey, int k)
{
    return rfsqp_at(survey->near->changes, row_count(survey), k);
}

static double *slopes_of(const rfsqp_survey *survey, int line)
{
    return rfsqp_at(survey->line_slopes, row_count(survey), line);
}

static double *curvatures_of(const rfsqp_survey *survey, int line)
{
    return rfsqp_at(survey->line_curvatures, row_count(survey), line);
}

/* From the working rows to the Lagrangian. */
static double weigh(const rfsqp_survey *survey, const double *rows)
{
    return qld_dot(row_count(survey), survey->near->multipliers, rows);
}

/* A line on the roomier side, which may take half of the room. */
static rfsqp_line roomier_side(const rfsqp_survey *survey, const double *direction)
{
    const rfsqp_near *near = survey->near;
    double *opposite = survey->scratch, felt = 0;
    for (int i = 0; i < near->n; i++) {
        opposite[i] = -direction[i];
        felt = qld_max(felt, fabs(direction[i]) / near->roundings[i]);
    }
    const double ahead = rfsqp_room(near, direction, near->stays_inside) / 2;
    const double behind = rfsqp_room(near, opposite, near->stays_inside) / 2;
    const double room = qld_max(ahead, behind);
    const double longest = qld_min(room, survey->band.longest / rfsqp_largest(near->n, direction));
    return (rfsqp_line){.side = ahead >= behind ? 1 : -1, .behind = qld_min(ahead, behind),
                        .longest = room * felt > RFSQP_FELT ? longest : 0, .shortest = 1 / felt,
                        .above = INFINITY, .error = INFINITY};
}

static void open_line(rfsqp_survey *survey, int line, double longest, double error)
{
    rfsqp_line *l = &survey->lines[line];
    *l = roomier_side(survey, rfsqp_at(survey->directions, survey->n, line));
    l->longest = qld_min(longest, l->longest);
    l->shortest = qld_min(l->shortest, l->longest);
    l->is_open = l->longest > 0;
    l->length = l->is_open ? qld_min(qld_max(survey->band.reach, l->shortest), l->longest) : 0;
    l->error = error;
    if (survey->by_values) {
        qld_zero(row_count(survey), slopes_of(survey, line));
        qld_zero(row_count(survey), curvatures_of(survey, line));
    }
}

static int want_open_lines(const rfsqp_survey *survey)
{
    int count = 0;
    for (int line = survey->first_line; line < survey->stop_line; line++)
        if (survey->lines[line].is_open)
            write_step(survey, line, 1, wanted_step(survey, count++));
    return count;
}

int rfsqp_open_line(rfsqp_survey *survey, int line)
{
    survey->first_line = line, survey->stop_line = line + 1;
    open_line(survey, line, INFINITY, INFINITY);
    return want_open_lines(survey);
}

int rfsqp_open_basis(rfsqp_survey *survey, int is_plain, double error)
{
    const rfsqp_band *band = &survey->band;
    survey->first_line = 0, survey->stop_line = line_count(survey);
    for (int line = 0; line < survey->tangent_count; line++)
        open_line(survey, line, INFINITY, error);
    for (int line = survey->tangent_count; line < survey->stop_line; line++) {
        /* A constraint that is dear to leave needs no step long enough to show a curvature. */
        const double price = survey->prices[line];
        const int is_known = isinf(price) && TRUST * error < band->reach;
        open_line(survey, line, is_known ? 0 : qld_max(band->high / price, band->reach), INFINITY);
        survey->lines[line].price = is_plain && isfinite(price) ? price : 0;
    }
    return want_open_lines(survey);
}

void rfsqp_take_gradient(rfsqp_survey *survey, const double *x, const double *values,
                         const double *jacobian)
{
    const rfsqp_near *near = survey->near;
    rfsqp_line *line = &survey->lines[survey->first_line];
    const int n = near->n;
    double *step = rfsqp_at(survey->steps, n, survey->count);
    double *change = rfsqp_at(survey->changes, n, survey->count);
    line->curvature = NAN;
    if (!x)
        return;
    rfsqp_step_to(near, x, step);
    rfsqp_gradient_change(near, jacobian, change);
    const double curvature = qld_dot(n, step, change);
    survey->probes[survey->count] =
        (rfsqp_probe){rfsqp_rise(near, step, values) - curvature / 2, curvature, 0};
    if (qld_all_finite((size_t)n, change))
        line->curvature = curvature;
}

/* The second point of a parabola, in steps. */
static double other_point(const rfsqp_line *line, double steps)
{
    return line->behind >= steps ? -1 : 2;
}

int rfsqp_take_first_values(rfsqp_survey *survey)
{
    const int m = row_count(survey);
    int taken = 0, wanted = 0;
    for (int line = survey->first_line; line < survey->stop_line; line++) {
        rfsqp_line *l = &survey->lines[line];
        if (!l->is_open)
            continue;
        double *slopes = slopes_of(survey, line), *curvatures = curvatures_of(survey, line);
        const double *changes = changes_at(survey, taken++);
        l->is_unsure = !isfinite(l->error) && l->price == 0;
        if (!l->is_unsure) {
            const double *step = write_step(survey, line, 1, survey->scratch);
            rfsqp_apply(m, survey->n, survey->near->rows->normals, step, slopes);
            for (int r = 0; r < m; r++)
                curvatures[r] = 2 * (changes[r] - slopes[r]);
            l->curvature = weigh(survey, curvatures);
            l->is_unsure = !(l->curvature > TRUST * l->error * l->length ||
                             fabs(l->curvature) < RFSQP_FLATTEST * l->price * l->length);
        }
        if (l->is_unsure) {
            qld_copy(m, changes, slopes);
            write_step(survey, line, other_point(l, l->length), wanted_step(survey, wanted++));
        }
    }
    return wanted;
}

void rfsqp_take_second_values(rfsqp_survey *survey)
{
    for (int line = survey->first_line, taken = 0; line < survey->stop_line; line++) {
        rfsqp_line *l = &survey->lines[line];
        if (!(l->is_open && l->is_unsure))
            continue;
        double *slopes = slopes_of(survey, line), *curvatures = curvatures_of(survey, line);
        const double *changes = changes_at(survey, taken++), other = other_point(l, l->length);
        for (int r = 0; r < row_count(survey); r++) {
            curvatures[r] = changes[r] - other * slopes[r];
            slopes[r] -= curvatures[r] / 2;
        }
        l->curvature = weigh(survey, curvatures);
    }
}

static void fit_length(rfsqp_survey *survey, rfsqp_line *l)
{
    const rfsqp_band *band = &survey->band;
    const double size = fabs(l->curvature);
    const int grows = size < band->low && l->length < qld_min(l->longest, l->above);
    const int shrinks = !(size <= band->high) && l->length > l->shortest;
    l->below = grows ? l->length : l->below;
    l->above = shrinks ? l->length : l->above;
    const int has_jumped = l->above <= 2 * l->below; /* over the band: it ends at the longer step */
    survey->has_jumped |= has_jumped;
    if (!(l->is_open = grows || (shrinks && !has_jumped)))
        return;
    const double factor = isnan(size) ? 1 / RFSQP_STRIDE : band->reach / sqrt(size);
    double guess = l->length * fmin(fmax(factor, 1 / RFSQP_LEAP), RFSQP_LEAP);
    if (size == 0 && !survey->by_values) /* Not even the rounding of a gradient has changed. */
        guess = l->longest;
    guess = qld_min(qld_max(guess, l->shortest), l->longest);
    const int is_between = l->below * sqrt(2) < guess && guess * sqrt(2) < l->above;
    if (!is_between && l->below > 0 && l->above < INFINITY)
        guess = sqrt(l->below) * sqrt(l->above); /* Their product may overflow. */
    guess = has_jumped ? l->above : guess;
    l->is_open = guess != l->length && isfinite(guess);
    l->length = l->is_open ? guess : l->length;
}

int rfsqp_fit_lengths(rfsqp_survey *survey)
{
    for (int line = survey->first_line; line < survey->stop_line; line++)
        if (survey->lines[line].is_open)
            fit_length(survey, &survey->lines[line]);
    return want_open_lines(survey);
}

static void invert_lines(rfsqp_survey *survey)
{
    const int n = survey->n, count = line_count(survey);
    double *lengths = survey->scratch;
    for (int line = 0; line < count; line++) {
        double *step = write_step(survey, line, 1, rfsqp_at(survey->line_dual, n, line));
        lengths[line] = survey->lines[line].length > 0 ? qld_norm(n, step) : INFINITY;
        qld_scale(n, 1 / lengths[line], step);
    }
    rfsqp_dualise(survey->near->model, count, n, sqrt(DBL_EPSILON), survey->line_dual,
                  survey->corners);
    for (int line = 0; line < count; line++)
        qld_scale(n, 1 / lengths[line], rfsqp_at(survey->line_dual, n, line));
    for (size_t k = 0; k < rfsqp_area(n + 1, n); k++)
        survey->corners[k] = NAN;
}

int rfsqp_close_lines(rfsqp_survey *survey)
{
    const int n = survey->n, m = row_count(survey);
    int count = 0;
    for (int line = survey->first_line; line < survey->stop_line; line++) {
        rfsqp_line *l = &survey->lines[line];
        if (l->length == 0)
            continue;
        if (survey->near->has_met_wall && !(fabs(l->curvature) >= survey->band.low))
            return -1;
        const int is_sound = isfinite(l->curvature) &&
                             (survey->by_values
                                  ? qld_all_finite((size_t)m, slopes_of(survey, line))
                                  : rfsqp_sum(n, rfsqp_at(survey->steps, n, survey->count)) > 0);
        l->length = is_sound ? l->length : 0;
        count += l->length > 0;
        if (survey->by_values && l->length == 0) {
            qld_zero(m, slopes_of(survey, line));
            qld_zero(m, curvatures_of(survey, line));
        }
    }
    if (survey->by_values && survey->first_line == 0)
        invert_lines(survey);
    return count;
}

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
    survey->line_flattest = softening < -log(RFSQP_NOISES) ? 0 : flattest;
    rfsqp_subtract(n, count, n, images, 1, pulls, survey->factor);
    rfsqp_triangularise(survey->near->model, n, n, n, survey->factor);
    rfsqp_copy_rows(n, n, survey->factor, survey->near->metric);
    free(images);
}

static int lacks_corner(const rfsqp_survey *survey, int line, int other)
{
    return survey->lines[other].length > 0 &&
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

int rfsqp_open_third_value(rfsqp_survey *survey)
{
    const rfsqp_line *line = &survey->lines[survey->first_line];
    survey->other = other_point(line, line->length);
    qld_copy(survey->n, rfsqp_at(survey->steps, survey->n, survey->count), wanted_step(survey, 0));
    qld_scale(survey->n, survey->other, wanted_step(survey, 0));
    return !survey->by_values && !survey->has_wrong_gradient;
}

int rfsqp_take_third_value(rfsqp_survey *survey)
{
    const rfsqp_probe *probe = &survey->probes[survey->count];
    const double *bound_multipliers = survey->near->multipliers + row_count(survey);
    const double third = weigh(survey, changes_at(survey, 0)) +
                         qld_dot(survey->n, bound_multipliers, wanted_step(survey, 0));
    const double curvature = third - survey->other * (probe->slope + probe->curvature / 2);
    return fabs(curvature - probe->curvature) <= RFSQP_FLATTEST * fabs(probe->curvature);
}

static double first_curvature(const rfsqp_survey *survey, int of_probe)
{
    return fabs(of_probe ? survey->probes[survey->count].curvature
                         : survey->lines[survey->n].curvature);
}

int rfsqp_open_growth(rfsqp_survey *survey, int of_probe, double beyond)
{
    const int n = survey->n;
    const double *step = of_probe ? rfsqp_at(survey->steps, n, survey->count)
                                  : write_step(survey, n, 1, survey->scratch + n);
    const rfsqp_line line = roomier_side(survey, step);
    const double stride =
        qld_min(qld_max(RFSQP_STRIDE, beyond / rfsqp_largest(n, step)), line.longest);
    survey->stride = stride, survey->power = 2;
    if (stride < sqrt(RFSQP_STRIDE) || first_curvature(survey, of_probe) < survey->band.low)
        return 0;
    const double other = survey->other = other_point(&line, stride);
    const double multiples[] = {sqrt(stride), stride, other * sqrt(stride), other * stride};
    for (int k = 0; k < 4; k++) {
        qld_copy(n, step, wanted_step(survey, k));
        qld_scale(n, line.side * multiples[k], wanted_step(survey, k));
    }
    return 4;
}

double rfsqp_take_growth(rfsqp_survey *survey, int of_probe)
{
    double second[2];
    for (int k = 0; k < 2; k++) {
        qld_add(row_count(survey), -survey->other, changes_at(survey, k),
                changes_at(survey, k + 2));
        second[k] = fabs(weigh(survey, changes_at(survey, k + 2)));
    }
    const double first = first_curvature(survey, of_probe), stride = survey->stride;
    survey->power = 2 * log(second[1] / second[0]) / log(stride);
    if (survey->power > 1.5 && second[1] > first * stride)
        return -1;
    return second[1] < first * sqrt(stride) ? first : 0;
}
