/* The directions in which the test may probe: along the active constraints, and away from each. */
#include "inner.h"

/* The axes of H need only be so near to orthogonal that a flat one takes in no stiff one. */
static const double ROUGHLY = 1e-2;
enum { BLOCK = 48 }; /* whole tiles of qld_subtract_product */

/* The constraints that are held. Bounds are held exactly, by leaving their variables out. */
typedef struct {
    int count, width; /* of the rows, and of the free variables */
    int *rows;
    double *is_free, *lengths;
    double *normals; /* of length 1 */
    double *inverse; /* each row raises one held row by 1, and keeps the others */
} holding;

static double side_of(const rfsqp_near *near, int i)
{
    return near->upper[i] < -near->lower[i] ? 1 : -1;
}

/* Whether the probes could meet it. `size` is at least the norm of the factor. */
static int is_in_reach(const rfsqp_survey *survey, const double *normal, double slack, double size)
{
    const int n = survey->n;
    const double length = qld_norm(n, normal), farthest = 4 * sqrt(survey->band.high);
    if (!(slack < RFSQP_LONGEST * length))
        return 0;
    if (slack * size < farthest * length || slack == 0)
        return 1;
    qld_copy(n, normal, survey->scratch);
    qld_solve_transposed(n, survey->factor, (size_t)n, survey->scratch);
    return slack < farthest * qld_norm(n, survey->scratch);
}

/* Where rows depend on each other, the equalities count first, and then those that bind. */
static int precedence(const rfsqp_near *near, int r)
{
    const int is_wall = near->stays_inside && near->rows->tilts[r] == 0;
    if (near->rows->sense[r] == QLD_EQUALITY)
        return 0;
    return near->multipliers[r] != 0 ? 1 : is_wall ? 2 : 3;
}

static void hold(const rfsqp_survey *survey, holding *held)
{
    const rfsqp_near *near = survey->near;
    const rfsqp_rows *rows = near->rows;
    const int n = near->n;
    const double size = qld_norm(n * n, survey->factor);
    int leader = 0;
    for (int r = 0; r < rows->count; r++)
        if (rows->tilts[r] != 0 &&
            (rows->tilts[leader] == 0 || near->multipliers[r] > near->multipliers[leader]))
            leader = r;
    for (int turn = 0; turn < 3; turn++)
        for (int r = 0; r < rows->count; r++) {
            if (precedence(near, r) != turn)
                continue;
            double *normal = rfsqp_at(held->normals, n, held->count);
            qld_copy(n, rfsqp_at(rows->normals, n, r), normal);
            qld_add(n, -rows->tilts[r], rfsqp_at(rows->normals, n, leader), normal);
            if (!is_in_reach(survey, normal, rows->limits[r], size))
                continue;
            qld_scale(n, 1 / (held->lengths[held->count] = qld_norm(n, normal)), normal);
            held->rows[held->count++] = r;
        }
    double *axis = survey->scratch + n;
    qld_zero(n, axis);
    for (int i = 0; i < n; axis[i++] = 0) {
        axis[i] = 1;
        held->is_free[i] =
            !is_in_reach(survey, axis, qld_min(near->upper[i], -near->lower[i]), size);
        held->width += held->is_free[i] != 0;
    }
}

/* Spreads rows over the free variables, in place. */
static void scatter(int count, int n, const holding *held, double *rows)
{
    for (int k = count - 1; k >= 0; k--)
        for (int i = n - 1, j = held->width; i >= 0; i--)
            rfsqp_at(rows, n, k)[i] =
                held->is_free[i] != 0 ? rfsqp_at(rows, held->width, k)[--j] : 0;
}

/* Writes `inverse` and `along`. `spare` holds (3 n + 2) n values. */
static void split(rfsqp_survey *survey, holding *held, double accuracy, double *spare)
{
    rfsqp_model *model = survey->near->model;
    const int n = survey->n, width = held->width;
    const double dependent = qld_min(10 * qld_max(sqrt(DBL_EPSILON), accuracy), 1e-3);
    for (int k = 0; k < held->count; k++)
        rfsqp_gather(n, held->is_free, rfsqp_at(held->normals, n, k),
                     rfsqp_at(held->inverse, width, k));
    const int rank = rfsqp_dualise(model, held->count, width, dependent, held->inverse, spare);
    scatter(held->count, n, held, held->inverse);
    survey->tangent_count = width - rank;
    rfsqp_complete(model, rank, width, spare, survey->along, rfsqp_at(spare, width, rank));
    scatter(width - rank, n, held, survey->along);
    rfsqp_copy_rows(survey->tangent_count, n, survey->along, survey->directions);
}

/* Takes the next direction, which leaves a constraint at this price, and keeps the others but
 * for those that depend on them. */
static void add_inward(rfsqp_survey *survey, const holding *held, double price)
{
    const rfsqp_near *near = survey->near;
    const int n = near->n, line = survey->tangent_count + survey->inward_count++;
    for (int k = 0; k < held->count; k++) {
        const double multiplier = near->multipliers[held->rows[k]];
        if (precedence(near, held->rows[k]) == 1 && held->lengths[k] < 0)
            price -= multiplier * held->lengths[k] *
                     fabs(qld_dot(n, rfsqp_at(held->normals, n, k),
                                  rfsqp_at(survey->directions, n, line)));
    }
    /* The residual could cancel a lesser one. */
    survey->prices[line] = price < RFSQP_NOISE_MARGIN * near->model->kkt.reach ? 0 : price;
}

/* `bends` gets each direction's weight in the move into the curved inequalities. */
static void leave_each(rfsqp_survey *survey, holding *held, double *bends)
{
    const rfsqp_near *near = survey->near;
    const int n = near->n;
    for (int k = 0; k < held->count; k++) /* A negative length marks a dependent row. */
        held->lengths[k] *= rfsqp_largest(n, rfsqp_at(held->inverse, n, k)) > 0 ? 1 : -1;
    double *direction = rfsqp_at(survey->directions, n, survey->tangent_count);
    for (int k = 0; k < held->count; k++) {
        const int r = held->rows[k], kind = near->rows->kinds[r];
        if (held->lengths[k] < 0 || kind == RFSQP_LINEAR_EQUALITY)
            continue;
        qld_zero(n, direction);
        qld_add(n, -1, rfsqp_at(held->inverse, n, k), direction);
        bends[survey->inward_count] = kind == RFSQP_NONLINEAR && near->multipliers[r] != 0;
        const int is_equality = kind == RFSQP_NONLINEAR_EQUALITY;
        add_inward(survey, held, is_equality ? INFINITY : near->multipliers[r] * held->lengths[k]);
        direction += n;
    }
    for (int i = 0; i < n; i++) {
        if (held->is_free[i] != 0 || near->lower[i] == near->upper[i])
            continue;
        const double side = side_of(near, i);
        qld_zero(n, direction);
        for (int k = 0; k < held->count; k++)
            if (rfsqp_at(held->normals, n, k)[i] != 0)
                qld_add(n, side * rfsqp_at(held->normals, n, k)[i],
                        rfsqp_at(held->inverse, n, k), direction);
        direction[i] = -side;
        add_inward(survey, held, side * near->multipliers[near->rows->count + i]);
        direction += n;
    }
}

static int block_of(int left) { return left < BLOCK ? left : BLOCK; }

/* Writes the factor times each direction, as columns. `spare` is as large. */
static void find_images(const rfsqp_survey *survey, int count, double *images, double *spare)
{
    const int n = survey->n;
    for (int k = 0; k < count; k += BLOCK) {
        const int size = block_of(count - k);
        for (int i = 0; i < n; i++)
            for (int j = k; j < k + size; j++) {
                rfsqp_at(spare, count, i)[j] = -rfsqp_at(survey->directions, n, j)[i];
                rfsqp_at(images, count, i)[j] = 0;
            }
        const int depth = rfsqp_depth(n, size, (size_t)count, spare + k);
        for (int i = 0; i < depth; i += BLOCK) /* The factor is zero to the left of each strip. */
            qld_subtract_product(&(qld_product){
                block_of(depth - i), depth - i, size, rfsqp_at(survey->factor, n, i) + i, (size_t)n,
                1, rfsqp_at(spare, count, i) + k, rfsqp_at(images, count, i) + k, (size_t)count});
    }
}

/* Divides the tangents by the transposed triangle. Each block of variables starts with zeros. */
static void divide_tangents(rfsqp_survey *survey, const double *triangle, int stride, double *spare)
{
    const int n = survey->n, count = survey->tangent_count;
    for (int i = 0; i < n; i += BLOCK) {
        const int size = block_of(n - i);
        for (int k = 0; k < count; k++)
            qld_copy(size, rfsqp_at(survey->along, n, k) + i, rfsqp_at(spare, size, k));
        qld_solve_transposed_columns(count, triangle, (size_t)stride, size, spare);
        for (int k = 0; k < count; k++)
            qld_copy(size, rfsqp_at(spare, size, k), rfsqp_at(survey->directions, n, k) + i);
    }
}

/* Makes the directions conjugate, and of length 1 in H. The tangents and their images are nearly
 * triangular, which spares most of the work. `spare` holds 2 n^2 values. */
static void conjugate(rfsqp_survey *survey, const double *bends, double *spare)
{
    rfsqp_near *near = survey->near;
    const int n = near->n, tangents = survey->tangent_count;
    const int count = tangents + survey->inward_count;
    double *images = rfsqp_at(spare, n, n), *inward = rfsqp_at(survey->directions, n, tangents);
    find_images(survey, count, images, spare);
    rfsqp_triangularise(near->model, n, tangents, count, images);
    double least = 0;
    for (int k = 0; k < tangents; k++)
        least = qld_max(least, DBL_EPSILON * rfsqp_at(images, count, k)[k]);
    for (int k = 0; k < tangents; k++)
        rfsqp_at(images, count, k)[k] = qld_max(least, rfsqp_at(images, count, k)[k]);
    divide_tangents(survey, images, count, spare);

    double *plain = spare;
    rfsqp_combine(survey->inward_count, n, inward, bends, plain);
    qld_subtract_product(&(qld_product){survey->inward_count, tangents, n, images + tangents, 1,
                                        (size_t)count, survey->directions, inward, (size_t)n});
    rfsqp_combine(survey->inward_count, n, inward, bends, near->inward);
    if (rfsqp_is_far(n, near->inward, plain))
        qld_copy(n, plain, near->inward);
    if (!(rfsqp_largest(n, near->inward) < RFSQP_BEND))
        qld_zero(n, near->inward);

    for (int k = tangents; k < count; k++) {
        for (int i = tangents; i < n; i++)
            spare[i - tangents] = rfsqp_at(images, count, i)[k];
        const double size = qld_norm(n - tangents, spare);
        qld_scale(n, 1 / size, rfsqp_at(survey->directions, n, k));
        survey->prices[k] /= size;
    }
}

void rfsqp_choose_basis(rfsqp_survey *survey, double accuracy)
{
    const size_t n = (size_t)survey->n, m = (size_t)survey->near->rows->count;
    double *memory = rfsqp_allocate(survey->near->model, 2 * (n + m), (3 * n + 2 * m + 2) * n);
    double *next = memory;
    if (!memory)
        return;
    holding held = {.rows = (int *)qld_take(&next, m)};
    held.is_free = qld_take(&next, n);
    held.lengths = qld_take(&next, m);
    double *bends = qld_take(&next, n);
    held.normals = qld_take(&next, m * n);
    held.inverse = qld_take(&next, m * n);
    hold(survey, &held);
    split(survey, &held, accuracy, next);
    leave_each(survey, &held, bends);
    conjugate(survey, bends, next);
    free(memory);
}

void rfsqp_turn_to_axes(rfsqp_survey *survey)
{
    if (survey->stop_line == 0)
        rfsqp_orthogonalise(survey->near->model, survey->tangent_count - survey->recalled,
                            survey->n, ROUGHLY,
                            rfsqp_at(survey->directions, survey->n, survey->recalled));
}
