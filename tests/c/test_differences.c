/* Gradients by differences, and the calls of a compiled model that they make. */
#include "calls.h"
#include "check.h"
#include "linalg.h"

enum { WIDTH = 2 };

static rfsqp_moves new_moves(int n, int away_from_zero)
{
    rfsqp_moves moves = {n,        away_from_zero, zeros(n), zeros(n),
                         zeros(n), zeros(2 * n),   zeros(n), allocate(2 * n, sizeof(int)),
                         0,        0};
    for (int i = 0; i < n; i++)
        moves.scale[i] = 1;
    return moves;
}

/* Function j is the sum of (j + 1) x_i^2 over the i of its parity. It overwrites x. */
static void squares(int n, int j, double *x, double *out)
{
    if (j >= WIDTH)
        return;
    *out = 0;
    for (int i = j; i < n; i += 2)
        *out += (j + 1) * x[i] * x[i];
    x[0] = NAN;
}

static rfsqp_callback callback_of_squares(int n)
{
    const union {
        void (*function)(int, int, double *, double *);
        void *address;
    } entry = {squares};
    return (rfsqp_callback){entry.address, NULL, NULL, RFSQP_PLAIN_CALL, n, NULL};
}

/* With variables that are fixed, on a bound, cramped or free; alone, or in pairs. */
static void differences_squares(int n, int central, int is_sparse)
{
    rfsqp_moves moves = new_moves(n, below(2));
    rfsqp_callback callback = callback_of_squares(n), *callbacks[] = {&callback};
    const double share = 1e-4, gaps[] = {0, share / 2, INFINITY};
    const int64_t calls[] = {0, 0, 0, 1};
    double *x = randoms(n), *lower = zeros(n), *upper = zeros(n), *steps = zeros(n);
    double *points = zeros(2 * n * n), *slopes = zeros(WIDTH * n), *bends = zeros(WIDTH * n);
    intptr_t *groups = allocate(n, sizeof *groups);
    char *pattern = allocate(WIDTH * n, 1);
    for (int i = 0; i < n; i++) {
        lower[i] = x[i] - gaps[below(3)], upper[i] = x[i] + gaps[below(3)];
        groups[i] = i / 2, pattern[i % 2 * n + i] = 1;
    }
    rfsqp_choose_steps(&moves, x, &share, 0, steps);
    rfsqp_choose_targets(&moves, x, lower, upper, steps, central);
    const int count = rfsqp_lay_points(&moves, is_sparse ? groups : NULL, points);
    CHECK(count <= (1 + central) * (is_sparse ? (n + 1) / 2 : n));
    for (int k = 0; k < count * n; k++)
        CHECK(lower[k % n] <= points[k] && points[k] <= upper[k % n]);

    int is_new = 0, reached, *flags[] = {&is_new, NULL};
    double *base = zeros(WIDTH), *samples = zeros(count * WIDTH + 1);
    CHECK(rfsqp_sample(callbacks, flags, WIDTH, calls, 1, x, base, &reached) == WIDTH && !is_new);
    CHECK(rfsqp_sample(callbacks, flags, WIDTH, calls, count, points, samples, &reached) ==
          count * WIDTH);
    CHECK(is_new == (count > 1));
    const double steepest =
        rfsqp_find_slopes(&moves, WIDTH, base, samples, is_sparse ? pattern : NULL, slopes, bends);
    CHECK(steepest == largest_gap(WIDTH * n, slopes, zeros(WIDTH * n)));
    for (int i = 0; i < n; i++) {
        const int j = i % 2, is_free = lower[i] < upper[i];
        const double move = is_free ? moves.targets[i] - x[i] : 0;
        const double slope = (j + 1) * (2 * x[i] + (central ? 0 : move));
        CHECK(fabs(slopes[j * n + i] - is_free * slope) < 1e-8 && slopes[!j * n + i] == 0);
        CHECK(fabs(bends[j * n + i] - central * 2 * (j + 1) * move * move) < 1e-12);
    }
    samples[0] = NAN;
    CHECK(!count || isnan(rfsqp_find_slopes(&moves, WIDTH, base, samples, NULL, slopes, NULL)));
}

static void sweeps_spans(void)
{
    rfsqp_callback callback = callback_of_squares(2), *callbacks[] = {&callback};
    const double x[] = {1, 2};
    rfsqp_span spans[] = {{0, 1, 1, 2, 0, INFINITY}, {0, 0, 2, 0, 0, 8}, {0, 2, 1, 0, 0, 8}};
    double *values = zeros(3);
    int reached, *flags[] = {NULL};
    CHECK(rfsqp_sweep_spans(callbacks, x, 2, spans, values, &reached) == 2 && reached == 1);
    CHECK(largest_gap(3, values, (double[]){1, 8, 8}) == 0);
    CHECK(rfsqp_sweep_spans(callbacks, x, 3, spans, values, &reached) == -1 && reached == 2);
    spans[1].high = 7;
    CHECK(rfsqp_sweep_spans(callbacks, x, 3, spans, values, &reached) == 1 && reached == 1);
    spans[1].low = 2;
    CHECK(rfsqp_sweep_spans(callbacks, x, 3, spans, values, &reached) == 0 && reached == 1);
    CHECK(rfsqp_sample(callbacks, flags, 2, (int64_t[]){0, 0, 0, 2}, 1, x, values, &reached) == -1);
    CHECK(reached == 1);
}

void test_differences(void)
{
    for (int seed = 0; seed < 48; seed++) {
        begin_case(seed);
        differences_squares(1 + seed / 4, seed % 2, seed / 2 % 2);
    }
    sweeps_spans();
}
