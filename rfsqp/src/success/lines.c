/* Measures the Lagrangian along lines through the iterate.
 *
 * A step is made as long as it must be for its second difference to lie between the noise and the
 * gain that matters. So the floor of a narrow valley is measured as well as its sides, in any
 * units.
 * With no gradients, differences along the basis take their place: along the axes they would all
 * cross the valley, and lose the slope of its floor. */
#include "lines.h"

/* Times the error of a slope: a second difference that one value can show. */
static const double TRUST = 50;

rfsqp_line rfsqp_roomier_side(const rfsqp_survey *survey, const double *direction)
{
    const rfsqp_near *near = survey->near;
    double *opposite = survey->scratch, roundings = 0;
    for (int i = 0; i < near->n; i++) {
        opposite[i] = -direction[i];
        roundings = qld_max(roundings, fabs(direction[i]) / near->roundings[i]);
    }
    const double ahead = rfsqp_room(near, direction, near->stays_inside) / 2;
    const double behind = rfsqp_room(near, opposite, near->stays_inside) / 2;
    const double room = qld_max(ahead, behind);
    const double longest = qld_min(room, survey->band.longest / rfsqp_largest(near->n, direction));
    return (rfsqp_line){.side = ahead >= behind ? 1 : -1, .behind = qld_min(ahead, behind),
                        .longest = room * roundings > RFSQP_SNR ? longest : 0,
                        .shortest = 1 / roundings, .above = INFINITY, .excess = NAN,
                        .error = INFINITY};
}

static void open_line(rfsqp_survey *survey, int line, double longest, double error)
{
    rfsqp_line *l = &survey->lines[line];
    *l = rfsqp_roomier_side(survey, rfsqp_at(survey->directions, survey->n, line));
    /* A step that is lost in the rounding of x would show every slope to be 0. */
    l->longest = longest < l->shortest ? 0 : qld_min(longest, l->longest);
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
    /* Even at a kink a second difference shrinks with the step. Noise does not. */
    survey->has_jumped |= l->length < l->above / 2 && size > l->excess * sqrt(l->length / l->above);
    l->excess = shrinks ? size : l->excess;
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
