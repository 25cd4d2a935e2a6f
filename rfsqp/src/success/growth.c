/* More values along a probe that followed no parabola, to tell why. */
#include "lines.h"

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
    const rfsqp_line line = rfsqp_roomier_side(survey, step);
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
    /* To points on one side, a kink before the nearest looks like a jump. */
    return survey->other < 0 && second[1] < first * sqrt(stride) ? first : 0;
}
