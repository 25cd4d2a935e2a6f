/* Steps from the iterate, and the moves that bring their ends back to curved constraints. */
#include "check.h"
#include "quadratic.h"

static rfsqp_near *surround(const quadratic *q)
{
    stand_at_centre(q);
    return rfsqp_near_create(q->model, q->centre, q->centre_values, 1, 1);
}

static void leave(rfsqp_near *near)
{
    rfsqp_model *model = near->model;
    rfsqp_near_destroy(near);
    rfsqp_destroy(model);
}

static void visit(const quadratic *q, const rfsqp_near *near, const double *step)
{
    CHECK(rfsqp_place(near, step, q->x));
    evaluate_quadratic(q);
}

/* Newton's step in radii. It is tangent to the constraints, so it ends outside them. */
static double *tangent(const quadratic *q, const rfsqp_near *near)
{
    double *step = zeros(q->n);
    for (int i = 0; i < q->n; i++)
        step[i] = q->step[i] / near->units[i];
    return step;
}

static void restores_a_point(int n, int m, int kind, int bounded)
{
    const quadratic q = random_quadratic(n, m, kind, bounded, 0);
    rfsqp_near *near = surround(&q);
    const double *step = tangent(&q, near);
    visit(&q, near, step);
    CHECK(kind != RFSQP_NONLINEAR || !rfsqp_is_inside(near, q.x, q.values));
    int attempt = 0, result;
    while ((result = rfsqp_restore(near, near->rows, q.x, q.values, attempt, 1)) == RFSQP_MOVED &&
           ++attempt < 8)
        visit(&q, near, near->step);
    CHECK(result == RFSQP_RESTORED && attempt > 0);
    for (int r = 0; r < m; r++)
        CHECK(kind == RFSQP_NONLINEAR ? q.values[r] <= 0 : fabs(q.values[r]) < 1e-13);
    for (int i = 0; i < n; i++) /* The move is of second order. */
        CHECK(fabs(q.x[i] - q.centre[i] - q.step[i]) < 0.05 * qld_norm(n, q.step));
    leave(near);
}

/* Well inside, the objective has paid for the slack. The correction takes that up. */
static void corrects_a_point(int n, int m)
{
    quadratic q = random_quadratic(n, m, RFSQP_NONLINEAR, 0, 0);
    q.bend = -q.bend;
    rfsqp_near *near = surround(&q);
    const double *step = tangent(&q, near);
    visit(&q, near, step);
    const double slack = rfsqp_largest(m, q.values), objective = q.values[m];
    CHECK(rfsqp_correct_point(near, step, q.x, q.values, objective));
    visit(&q, near, near->step);
    CHECK(rfsqp_largest(m, q.values) < slack / 50 && q.values[m] < objective);
    CHECK(fabs(rfsqp_gain(near, q.x, q.values, q.values[m]) - (1 - q.values[m])) < 1e-14);
    leave(near);
}

static void follows_the_binding_rows(int n, int m, int bounded)
{
    const quadratic q = random_quadratic(n, m, RFSQP_LINEAR, bounded, 0);
    rfsqp_near *near = surround(&q);
    double *direction = zeros(n);
    signed char *is_fixed = allocate(n, 1);
    direction[n - 1] = is_fixed[n - 1] = 1;
    rfsqp_follow_rows(near, direction, is_fixed);
    CHECK(near->step[n - 1] == 1 && rfsqp_sum(bounded, near->step) == 0);
    for (int r = 0; r < m; r++)
        CHECK(fabs(slope_of(&q, r, near->step)) < 1e-12);

    /* Only the upper bound of 10 is in its way, unless the rows count. */
    const double room = (10 - q.centre[n - 1]) / fmax(fabs(q.centre[n - 1]), 1);
    int is_blocked = 0;
    for (int r = 0; r < m; r++)
        is_blocked |= slope_of(&q, r, direction) > 0;
    CHECK(rfsqp_room(near, direction, 0) == room);
    CHECK(rfsqp_room(near, direction, 1) == (is_blocked ? 0 : room));
    direction[n - 1] = 2 * room;
    CHECK(rfsqp_place(near, direction, q.x) && q.x[n - 1] == 10);
    CHECK(!rfsqp_place_probe(near, direction, q.x));
    leave(near);
}

/* The larger of d_0 and d_1, plus |2 d|^2 / 2, is least at -(1, 1) / 8. */
static void solves_on_rows_of_its_own(void)
{
    const quadratic q = random_quadratic(2, 0, RFSQP_LINEAR, 0, 0);
    rfsqp_near *near = surround(&q);
    const intptr_t places[] = {0, 0};
    const double normals[] = {1, 0, 0, 1}, values[] = {1, 1}, factor[] = {2, 0, 0, 2};
    rfsqp_rows *rows = rfsqp_rows_create(near, 2, places, normals, values);
    CHECK(rfsqp_solve_rows(near, rows, factor, NULL, 1, 0));
    CHECK(largest_gap(2, near->step, (const double[]){-0.125, -0.125}) < 1e-14);
    CHECK(fabs(near->promise - 0.125) < 1e-14);
    CHECK(rfsqp_solve_rows(near, rows, factor, NULL, 0.1, 0) && fabs(near->promise - 0.1) < 1e-14);
    rfsqp_rows_destroy(rows);

    CHECK(rfsqp_is_sound(near, values, 1) && !near->has_met_wall);
    CHECK(!rfsqp_is_sound(near, (const double[]){1e20}, 1e20) && near->has_met_wall);
    leave(near);
}

void test_neighbourhood(void)
{
    for (int seed = 0; seed < 40; seed++) {
        const int m = 1 + seed % 4, bounded = seed % 3, n = 2 * m + bounded + 2 + seed / 2;
        begin_case(seed);
        restores_a_point(n, m, seed / 4 % 2 ? RFSQP_NONLINEAR : RFSQP_NONLINEAR_EQUALITY, bounded);
        corrects_a_point(n, m);
        follows_the_binding_rows(n, m, bounded);
        solves_on_rows_of_its_own();
    }
}
