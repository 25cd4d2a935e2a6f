/* What the files of the test for success ask of each other. A matrix is rows that lie together. */
#ifndef RFSQP_SUCCESS_INNER_H
#define RFSQP_SUCCESS_INNER_H

#include <stdlib.h>

#include "rows.h"
#include "success.h"

static inline size_t rfsqp_area(int rows, int n) { return (size_t)rows * (size_t)n; }

static inline double *rfsqp_at(const double *matrix, int n, int row)
{
    return (double *)matrix + rfsqp_area(row, n);
}

static inline void rfsqp_copy_rows(int rows, int n, const double *from, double *to)
{
    memcpy(to, from, sizeof(double) * rfsqp_area(rows, n));
}

/* The largest magnitude, or NaN. */
static inline double rfsqp_largest(int n, const double *a)
{
    double most = 0;
    for (int i = 0; i < n && most == most; i++)
        most = qld_max(most, fabs(a[i]));
    return most;
}

/* The sum of the magnitudes. */
static inline double rfsqp_sum(int n, const double *a)
{
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += fabs(a[i]);
    return sum;
}

/* Copies the entries of the free variables. */
static inline void rfsqp_gather(int n, const double *is_free, const double *from, double *to)
{
    for (int i = 0; i < n; i++)
        if (is_free[i] != 0)
            *to++ = from[i];
}

/* So many zeros, and then room that is not cleared. NULL without memory, and the model is told. */
static inline void *rfsqp_allocate(rfsqp_model *model, size_t zeros, size_t more)
{
    void *memory = malloc(sizeof(double) * (zeros + more + 1));
    model->is_out_of_memory |= !memory;
    return memory ? memset(memory, 0, sizeof(double) * zeros) : NULL;
}

/* out = the sum of weights times rows */
static inline void rfsqp_combine(int rows, int n, const double *a, const double *weights,
                                 double *out)
{
    qld_zero(n, out);
    qld_subtract_rows(rows, n, a, (size_t)n, weights, out);
    qld_scale(n, -1, out);
}

/* out = the product of each row with x */
static inline void rfsqp_apply(int rows, int n, const double *a, const double *x, double *out)
{
    qld_multiply(rows, n, a, (size_t)n, x, out);
}

/* orthogonal.c */

/* C -= W A. With `is_transposed`, w holds W'. */
void rfsqp_subtract(int rows, int inner, int n, const double *w, int is_transposed, const double *a,
                    double *c);
/* How many of the m rows there are before their first n columns hold only zeros. */
int rfsqp_depth(int m, int n, size_t stride, const double *a);
/* Reflects the m rows, of `width` values, until their first n columns are upper triangular with no
 * negative diagonal. It is quadratic for a narrow band below the diagonal. Returns 0 without
 * memory, or if the model is interrupted. */
int rfsqp_triangularise(rfsqp_model *model, int m, int n, int width, double *a);
/* Replaces the rows with their dual basis, in which one that adds no more than `least` to those
 * before it gets zeros. Writes an orthonormal basis, and returns its size. */
int rfsqp_dualise(rfsqp_model *model, int count, int n, double least, double *rows, double *basis);
/* Completes `rank` orthonormal rows to a basis. The k-th new row is zero after entry k + rank.
 * `spare` holds (rank + 1)(rank + n) values. */
void rfsqp_complete(const rfsqp_model *model, int rank, int n, const double *rows, double *out,
                    double *spare);
/* Rotates pairs of rows until no cosine between two exceeds `cosine`. */
void rfsqp_orthogonalise(const rfsqp_model *model, int count, int n, double cosine, double *rows);
/* Leaves a symmetric matrix's eigenvalues on its diagonal, with a row of `vectors` for each. */
void rfsqp_diagonalise(const rfsqp_model *model, int n, double *matrix, double *vectors);

/* neighbourhood.c */

static const double RFSQP_CLIFF = 1e6; /* times the objective's size: a rise that is a wall */
static const double RFSQP_MARGIN = 2; /* times its noise: how far inside an inequality to aim */
static const double RFSQP_BEND = 8; /* the most that a constraint should curve, against its slope */

void rfsqp_step_to(const rfsqp_near *near, const double *x, double *step);
/* The change of the Lagrangian from the iterate. */
double rfsqp_rise(const rfsqp_near *near, const double *step, const double *values);

/* That of its gradient, from a Jacobian in the model's variables. */
void rfsqp_gradient_change(const rfsqp_near *near, const double *jacobian, double *change);

/* restoration.c */

/* The move that costs least avoids a valley's sides, but may slide far along its floor. */
static inline int rfsqp_is_far(int n, const double *cheap, const double *plain)
{
    return !(qld_norm(n, cheap) <= RFSQP_SNR * qld_norm(n, plain));
}

/* lines.c */

/* The least second difference to aim for. It is clear of any noise that would do no harm. */
static inline double rfsqp_lowest(const rfsqp_tolerance *t, double rounding)
{
    const double noise = fmax(fmax(t->noise, rounding), t->harmless / RFSQP_NOISE_MARGIN);
    return fmax(RFSQP_SNR * noise, sqrt(noise) * sqrt(t->gain));
}

/* curvature.c */

/* That of Newton's step along the probes. */
double rfsqp_measured_gain(const rfsqp_survey *survey);
/* In place: the part of a step that is conjugate to the probes; and what is left of a gradient
 * after Newton's step along them. */
void rfsqp_unexplored(const rfsqp_survey *survey, double *step);
void rfsqp_residual(const rfsqp_survey *survey, double *gradient);

#endif
