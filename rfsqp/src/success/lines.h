/* What lines.c shares with the two files that read its lines. */
#ifndef RFSQP_SUCCESS_LINES_H
#define RFSQP_SUCCESS_LINES_H

#include "inner.h"

/* A line on the roomier side, which may take half of the room. */
rfsqp_line rfsqp_roomier_side(const rfsqp_survey *survey, const double *direction);

static inline int row_count(const rfsqp_survey *survey) { return survey->near->rows->count; }

static inline int line_count(const rfsqp_survey *survey)
{
    return survey->tangent_count + survey->inward_count;
}

/* Adds a multiple of the line's step. */
static inline void add_step(const rfsqp_survey *survey, int line, double multiple, double *to)
{
    const rfsqp_line *l = &survey->lines[line];
    qld_add(survey->n, multiple * l->side * l->length,
            rfsqp_at(survey->directions, survey->n, line), to);
}

static inline double *write_step(const rfsqp_survey *survey, int line, double multiple, double *to)
{
    qld_zero(survey->n, to);
    add_step(survey, line, multiple, to);
    return to;
}

static inline double *wanted_step(const rfsqp_survey *survey, int k)
{
    return rfsqp_at(survey->near->steps, survey->n, k);
}

static inline double *changes_at(const rfsqp_survey *survey, int k)
{
    return rfsqp_at(survey->near->changes, row_count(survey), k);
}

static inline double *slopes_of(const rfsqp_survey *survey, int line)
{
    return rfsqp_at(survey->line_slopes, row_count(survey), line);
}

static inline double *curvatures_of(const rfsqp_survey *survey, int line)
{
    return rfsqp_at(survey->line_curvatures, row_count(survey), line);
}

/* From the working rows to the Lagrangian. */
static inline double weigh(const rfsqp_survey *survey, const double *rows)
{
    return qld_dot(row_count(survey), survey->near->multipliers, rows);
}

/* The second point of a parabola, in steps. */
static inline double other_point(const rfsqp_line *line, double steps)
{
    return line->behind >= steps ? -1 : 2;
}

#endif
