/* What the last steps say of the Lagrangian's Hessian: a diagonal, and pairs to update it with. */
#include "bfgs.h"
#include "rows.h"

/* What a step's evidence on the diagonal, and on how far to trust that, keeps from step to step. */
static const double FADING = 0.75;
/* Of the mean variable's evidence: what each is given for the diagonal's being uniform. */
static const double PRIOR = 0.02;
/* Of the misfit of a uniform diagonal: the most that one may leave, and be said to foretell. */
static const double TELLING = 0.75;
/* The most that the diagonal falls at once, since a step along a line meets no curvature. */
static const double SOFTENING = 4;
/* The most that it exceeds the curvature along the step, when the gradient turns across that. */
static const double ACROSS = 5;
/* Two pairs come from one quadratic if s'y agrees both ways, to this share of their lengths. What
 * is left of a pair when the later ones are taken out is no more exact, and must exceed that. */
static const double SYMMETRIC = 0.1;

enum { STRIP = 12 }; /* rows: whole tiles of qld_subtract_product */

void rfsqp_forget_pairs(rfsqp_pairs *pairs, int n, double diagonal)
{
    pairs->count = 0;
    qld_zero(RFSQP_POWERS, pairs->misfits);
    for (int i = 0; i < n; i++) {
        pairs->diagonal[i] = diagonal;
        pairs->shape[i] = 1;
        pairs->step_squares[i] = pairs->change_squares[i] = 0;
    }
}

double *rfsqp_new_pair(rfsqp_pairs *pairs, int n)
{
    pairs->count += pairs->count < RFSQP_PAIRS;
    memmove(rfsqp_pair(pairs->taken, n, 1), pairs->taken,
            sizeof(double) * 2 * (size_t)n * (size_t)(pairs->count - 1));
    return pairs->taken;
}

/* How far each power D of the shape is from foretelling the pair: (s'D s)(y'D^-1 y) / (s'y)^2 is
 * 1 if y is a multiple of D s, and more otherwise. */
static void score_powers(rfsqp_pairs *pairs, int n, const double *s, const double *y, double sy)
{
    double forward[RFSQP_POWERS] = {0}, backward[RFSQP_POWERS] = {0};
    for (int i = 0; i < n; i++) {
        double power = 1;
        for (int k = 0; k < RFSQP_POWERS; k++, power *= pairs->shape[i]) {
            forward[k] += s[i] * s[i] * power;
            backward[k] += y[i] * y[i] / power;
        }
    }
    for (int k = 0; k < RFSQP_POWERS; k++)
        pairs->misfits[k] = FADING * pairs->misfits[k] + log(forward[k] / sy * (backward[k] / sy));
}

/* The D that minimises the sum of (s'D s + y'D^-1 y) / s'y is exact for a separable quadratic. */
static void fit_shape(rfsqp_pairs *pairs, int n, const double *s, const double *y, double sy)
{
    double *steps = pairs->step_squares, *changes = pairs->change_squares;
    double all_steps = 0, all_changes = 0, evidence = 0, moved = 0;
    for (int i = 0; i < n; i++) {
        all_steps += steps[i] = FADING * steps[i] + s[i] * s[i] / sy;
        all_changes += changes[i] = FADING * changes[i] + y[i] * y[i] / sy;
        evidence += sqrt(steps[i] * changes[i]);
        moved += steps[i] > 0;
    }
    const double uniform = sqrt(all_changes) / sqrt(all_steps), prior = PRIOR * evidence / moved;
    for (int i = 0; i < n; i++) {
        const double square = (changes[i] / uniform + prior) / (steps[i] * uniform + prior);
        pairs->shape[i] = square > 0 && isfinite(square) ? sqrt(sqrt(sqrt(square))) : 1;
    }
}

int rfsqp_fit_diagonal(rfsqp_pairs *pairs, int n, int was_full, double *scratch)
{
    /* A variable that stayed on its bound tells nothing of its own curvature. */
    const double *s = pairs->taken;
    double *y = scratch, *weights = scratch + n;
    for (int i = 0; i < n; i++)
        y[i] = s[i] != 0 ? s[n + i] : 0;
    const double sy = qld_dot(n, s, y);
    if (sy > sqrt(DBL_EPSILON) * qld_norm(n, s) * qld_norm(n, y)) {
        score_powers(pairs, n, s, y, sy);
        fit_shape(pairs, n, s, y, sy);
    }
    int best = 0;
    for (int k = 1; k < RFSQP_POWERS; k++)
        best = pairs->misfits[k] < pairs->misfits[best] ? k : best;

    double forward = 0, backward = 0, before = 0;
    for (int i = 0; i < n; i++) {
        weights[i] = 1;
        for (int k = 0; k < best; k++)
            weights[i] *= pairs->shape[i];
        forward += s[i] * s[i] * weights[i];
        backward += y[i] * y[i] / weights[i];
        before += s[i] * s[i] * pairs->diagonal[i];
    }
    before /= forward;
    const double seen = qld_min(sqrt(backward) / sqrt(forward), ACROSS * sy / forward);
    const double level = qld_max(seen, was_full ? before / SOFTENING : before);
    for (int i = 0; level > 0 && isfinite(level) && i < n; i++)
        pairs->diagonal[i] = level * weights[i];
    return pairs->misfits[best] <= TELLING * pairs->misfits[0];
}

/* An update undoes the earlier ones, unless their steps are conjugate to its own. So this takes
 * out of each pair the later ones that agree with it. */
static void conjugate(rfsqp_pairs *pairs, int n)
{
    double squares[RFSQP_PAIRS]; /* s'y of each conjugate pair, and 0 for the others */
    for (int k = 0; k < pairs->count; k++) {
        const double *given = rfsqp_pair(pairs->taken, n, k);
        double *pair = rfsqp_pair(pairs->conjugate, n, k);
        const double whole = qld_dot(n, given, given + n);
        qld_copy(2 * n, given, pair);
        for (int j = 0; j < k && whole > 0; j++) {
            const double *later = rfsqp_pair(pairs->conjugate, n, j);
            const double one = qld_dot(n, later + n, pair), other = qld_dot(n, later, pair + n);
            if (fabs(one - other) < SYMMETRIC * sqrt(squares[j]) * sqrt(whole))
                qld_add(2 * n, -(one + other) / 2 / squares[j], later, pair);
        }
        squares[k] = qld_dot(n, pair, pair + n);
        if (!(whole > 0 && squares[k] > SYMMETRIC * SYMMETRIC * whole)) {
            squares[k] = 0;
            qld_copy(2 * n, given, pair);
        }
    }
}

/* Replaces each conjugate pair with the u and v of its update, which adds v v' - u u'. Returns the
 * curvature along the latest step. */
static double form_dyads(rfsqp_pairs *pairs, int n, double *step)
{
    double weights[2 * RFSQP_PAIRS], curvature = 0;
    for (int k = pairs->count - 1; k >= 0; k--) {
        double *u = rfsqp_pair(pairs->conjugate, n, k), *v = u + n, *earlier = v + n;
        const int count = 2 * (pairs->count - 1 - k);
        qld_copy(n, u, step);
        for (int i = 0; i < n; i++)
            u[i] *= pairs->diagonal[i];
        qld_multiply(count, n, earlier, (size_t)n, step, weights);
        for (int j = 1; j < count; j += 2)
            weights[j] = -weights[j];
        qld_subtract_rows(count, n, earlier, (size_t)n, weights, u);
        if (qld_form_dyads(n, step, v, u) > 0)
            curvature = pow(qld_dot(n, step, v), 2) / qld_dot(n, step, step);
        else
            qld_zero(2 * n, u);
    }
    return curvature;
}

/* Factors a strip of rows that starts on the diagonal, and does the same to `images`. */
static int eliminate(int size, int width, size_t stride, double *strip, int m, double *images)
{
    double above[STRIP];
    for (int i = 0; i < size; i++) {
        double *row = qld_row(strip, stride, i), *image = qld_row(images, (size_t)m, i);
        for (int k = 0; k < i; k++)
            above[k] = qld_row(strip, stride, k)[i];
        qld_zero(i, row);
        qld_subtract_rows(i, width - i, strip + i, stride, above, row + i);
        qld_subtract_rows(i, m, images, (size_t)m, above, image);
        if (!(row[i] > 0 && isfinite(row[i])))
            return 0;
        const double inverse = 1 / sqrt(row[i]);
        qld_scale(width - i, inverse, row + i);
        qld_scale(m, inverse, image);
    }
    return 1;
}

/* Cholesky's elimination leaves a diagonal plus U' M U at each stage, so only the small M
 * changes. */
int rfsqp_factor_pairs(rfsqp_pairs *pairs, int n, double *factor, double *curvature,
                       double *scratch)
{
    const int m = 2 * pairs->count;
    const size_t stride = (size_t)n, narrow = (size_t)m;
    double middle[4 * RFSQP_PAIRS * RFSQP_PAIRS], images[2 * RFSQP_PAIRS * STRIP];
    conjugate(pairs, n);
    *curvature = form_dyads(pairs, n, scratch);
    qld_zero(m * m, middle);
    for (int j = 0; j < m; j++)
        middle[j * (m + 1)] = j % 2 ? 1 : -1;
    for (int i = 0; i < n; i += STRIP) {
        const int size = n - i < STRIP ? n - i : STRIP;
        const double *u = pairs->conjugate + i;
        double *strip = qld_row(factor, stride, i) + i;
        qld_zero(size * m, images);
        qld_zero(size * n, strip - i);
        for (int k = 0; k < size; k++)
            qld_row(strip, stride, k)[k] = pairs->diagonal[i + k];
        qld_subtract_product(&(qld_product){size, m, m, u, 1, stride, middle, images, narrow});
        qld_subtract_product(&(qld_product){size, m, n - i, images, narrow, 1, u, strip, stride});
        if (!eliminate(size, n - i, stride, strip, m, images))
            return 0;
        qld_subtract_product(&(qld_product){m, size, m, images, 1, narrow, images, middle, narrow});
    }
    return 1;
}
