/* Gradients by differences, and the calls of a compiled model that they make. */
#include "calls.h"
#include "check.h"
#include "linalg.h"

enum { WIDTH = 2 };

static double *filled(int n, double value)
{
    double *array = zeros(n);
    for (int i = 0; i < n; i++)
        array[i] = value;
    return array;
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
    rfsqp_callback callback = callback_of_squares(n), *callbacks[] = {&callback};
    const double share = 1e-4, gaps[] = {0, share / 2, INFINITY};
    double *x = randoms(n), *lower = zeros(n), *upper = zeros(n), *values = zeros(WIDTH);
    double *slopes = filled(WIDTH * n, NAN), *bends = zeros(WIDTH * n);
    intptr_t *groups = allocate(n, sizeof *groups);
    char *pattern = allocate(WIDTH * n, 1);
    for (int i = 0; i < n; i++) {
        lower[i] = x[i] - gaps[below(3)], upper[i] = x[i] + gaps[below(3)];
        groups[i] = i / 2, pattern[i % 2 * n + i] = 1;
    }
    const rfsqp_scheme scheme = {n,        central, below(2), filled(n, 1), filled(n, share),
                                 zeros(n), zeros(n)};
    const rfsqp_request requests[] = {{1, values, slopes, bends},
                                      {1, values + 1, slopes + n, bends + n}};
    rfsqp_moves moves = {.n = n, .request_count = 2, .requests = requests, .lower = lower,
                         .upper = upper, .x = zeros(n), .radii = zeros(n), .targets = zeros(2 * n),
                         .steepest = zeros(n + 1), .places = allocate(2 * n, sizeof(int)),
                         .points = zeros(2 * n * n), .pattern = is_sparse ? pattern : NULL,
                         .groups = is_sparse ? groups : NULL};
    int is_new = 0, *flags[] = {&is_new, NULL};
    rfsqp_sampler sampler = {callbacks, flags, WIDTH, (int64_t[]){0, 0, 0, 1}, 0};
    CHECK(rfsqp_sample(&sampler, 1, x, values) == 0 && !is_new);
    CHECK(rfsqp_differentiate(&moves, &scheme, x, &sampler) == 0);

    const int count = moves.levels * moves.group_count;
    CHECK(count <= (1 + central) * (is_sparse ? (n + 1) / 2 : n) && is_new == (count > 1));
    for (int k = 0; k < count * n; k++)
        CHECK(lower[k % n] <= moves.points[k] && moves.points[k] <= upper[k % n]);
    CHECK(moves.steepest[n] == largest_gap(WIDTH * n, slopes, zeros(WIDTH * n)));
    for (int i = 0; i < n; i++) {
        const int j = i % 2, is_free = lower[i] < upper[i];
        const double move = is_free ? moves.targets[i] - x[i] : 0;
        const double slope = (j + 1) * (2 * x[i] + (central ? 0 : move));
        CHECK(fabs(slopes[j * n + i] - is_free * slope) < 1e-8 && slopes[!j * n + i] == 0);
        CHECK(fabs(bends[j * n + i] - central * 2 * (j + 1) * move * move) < 1e-12);
    }
    rfsqp_find_slopes(&moves, filled(count * WIDTH + 1, NAN));
    CHECK(!count || isnan(moves.steepest[n]));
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
    rfsqp_sampler sampler = {callbacks, flags, 2, (int64_t[]){0, 0, 0, 2}, 0};
    CHECK(rfsqp_sample(&sampler, 1, x, values) == -1 && sampler.failed == 1);
}

void test_differences(void)
{
    for (int seed = 0; seed < 48; seed++) {
        begin_case(seed);
        differences_squares(1 + seed / 4, seed % 2, seed / 2 % 2);
    }
    sweeps_spans();
}
