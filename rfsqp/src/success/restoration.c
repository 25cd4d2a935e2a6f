/* Steps on the linearised rows: the best one, and those that bring a point back to the rows. */
#include "inner.h"

/* Sets the problem's bounds, for a step from `origin` or the iterate. */
static void confine(rfsqp_near *near, qld_problem *problem, const double *origin, double reach,
                    int is_boxed)
{
    double *lower = near->scratch + near->n, *upper = lower + near->n;
    for (int i = 0; i < near->n; i++) {
        const double from = origin ? origin[i] : 0;
        lower[i] = qld_max((is_boxed ? near->box_lower : near->lower)[i], -reach) - from;
        upper[i] = qld_min((is_boxed ? near->box_upper : near->upper)[i], reach) - from;
    }
    problem->lower = lower, problem->upper = upper;
}

static int solve(rfsqp_near *near, const qld_problem *problem, const double *guess,
                 qld_solution *answer)
{
    const int n = near->n;
    if (!(qld_all_finite(rfsqp_area(n, n), problem->factor) &&
          qld_all_finite(rfsqp_area(problem->m, n), problem->rows) &&
          qld_all_finite((size_t)problem->m, problem->rhs) &&
          (!problem->c || qld_all_finite((size_t)n, problem->c))))
        return 0;
    qld_workspace *workspace = qld_create(n, problem->m + 1);
    near->model->is_out_of_memory |= !workspace;
    if (!workspace)
        return 0;
    qld_share_stop(workspace, qld_stop_flag(near->model->workspace));
    const int status = qld_solve(workspace, problem, guess, answer);
    qld_destroy(workspace);
    return status == QLD_SOLVED && qld_all_finite((size_t)n, answer->x);
}

int rfsqp_solve_rows(rfsqp_near *near, rfsqp_rows *rows, const double *factor,
                     const double *linear, double reach, int is_boxed)
{
    const int n = near->n;
    qld_problem problem = {.n = n, .m = rows->count, .factor = factor, .c = linear,
                           .rows = rows->normals, .rhs = rows->limits, .tilt = rows->tilts,
                           .noise = rows->allowances, .sense = rows->sense};
    const double *guess = rows == near->rows ? near->multipliers : NULL;
    qld_solution answer = {.x = near->step, .multipliers = rows->multipliers};
    confine(near, &problem, NULL, reach, is_boxed);
    if (!rfsqp_sum(rows->count, rows->tilts) || !solve(near, &problem, guess, &answer))
        return 0;
    double change = -INFINITY;
    for (int r = 0; r < rows->count; r++)
        if (rows->tilts[r] != 0)
            change = qld_max(change, qld_dot(n, rfsqp_at(rows->normals, n, r), near->step) -
                                         rows->limits[r]);
    near->promise = -change - (linear ? qld_dot(n, linear, near->step) : 0);
    return 1;
}

static int has_drifted(const rfsqp_near *near, const rfsqp_rows *rows, const double *values)
{
    for (int r = 0; r < rows->count; r++) {
        if (rows->kinds[r] != RFSQP_NONLINEAR_EQUALITY)
            continue;
        const double drift = fabs(values[rows->places[r]] - near->values[rows->places[r]]);
        const double terms = rfsqp_sum(near->n, rfsqp_at(rows->normals, near->n, r));
        if (!(drift - 4 * rows->noise[r] <= 1e-12 * terms * qld_min(near->first_move, 1)))
            return 1;
    }
    return 0;
}

/* How far a move from the step's end may raise an inequality. */
static double room_of(const rfsqp_rows *rows, int r, const double *values, const double *predicted,
                      int attempt)
{
    double room = rows->ceilings[r] - values[rows->places[r]], highest = predicted[r];
    if (rows->kinds[r] == RFSQP_NONLINEAR) {
        const double margin = ldexp(RFSQP_MARGIN * rows->noise[r], attempt);
        room -= qld_max(margin + 1e-3 * attempt * qld_max(-room, 0), rows->ceilings[r] / 4);
    }
    /* Where several rows stand for one function, its value is that of the highest. */
    for (int k = 0; rows->has_repeats && k < rows->count; k++)
        if (rows->places[k] == rows->places[r])
            highest = qld_max(highest, predicted[k]);
    return room + (highest - predicted[r]);
}

int rfsqp_restore(rfsqp_near *near, rfsqp_rows *rows, const double *x, const double *values,
                  int attempt, int holds_equalities)
{
    const int n = near->n, m = rows->count;
    double *step = near->step;
    rfsqp_step_to(near, x, step);
    if (!attempt)
        near->first_move = rfsqp_largest(n, step), near->last_move = INFINITY;
    if (!(holds_equalities && has_drifted(near, rows, values)) && rfsqp_is_inside(near, x, values))
        return RFSQP_RESTORED;

    double *identity = rfsqp_allocate(near->model, rfsqp_area(n + 3, n) + rfsqp_area(4, m), 0);
    if (!identity)
        return RFSQP_LOST;
    double *plain = rfsqp_at(identity, n, n), *cheap = plain + n;
    double *multipliers = cheap + n, *predicted = multipliers + m + n, *limits = predicted + m;
    signed char *sense = (signed char *)(limits + m);
    for (int i = 0; i < n; i++)
        rfsqp_at(identity, n, i)[i] = 1;
    rfsqp_apply(m, n, rows->normals, step, predicted);
    qld_add(m, -1, rows->limits, predicted);
    for (int r = 0; r < m; r++) {
        const int kind = rows->kinds[r];
        if (kind == RFSQP_OBJECTIVE || (kind == RFSQP_NONLINEAR_EQUALITY && !holds_equalities))
            continue;
        sense[r] = rows->sense[r];
        limits[r] = sense[r] == QLD_EQUALITY
                        ? near->values[rows->places[r]] - values[rows->places[r]]
                        : room_of(rows, r, values, predicted, attempt);
    }
    qld_problem problem = {.n = n, .m = m, .factor = identity, .rows = rows->normals, .rhs = limits,
                           .noise = rows->allowances, .sense = sense};
    qld_solution answer = {.x = plain, .multipliers = multipliers};
    double length = 0;
    confine(near, &problem, step, INFINITY, 1);
    if (solve(near, &problem, NULL, &answer)) {
        problem.factor = near->metric, answer.x = cheap;
        const int is_cheap = solve(near, &problem, multipliers, &answer) &&
                             !rfsqp_is_far(n, cheap, plain);
        length = rfsqp_largest(n, is_cheap ? cheap : plain);
        qld_add(n, 1, is_cheap ? cheap : plain, step);
    }
    free(identity);
    /* It must close in fast, but for the last nudges over an inequality's noise. */
    const double longest = qld_min(near->last_move / 4, 2 * near->first_move) + 1e-6;
    near->last_move = length;
    return 0 < length && length < longest ? RFSQP_MOVED : RFSQP_LOST;
}

/* The shortest move with rows times move = -errors. It spoils the rows. */
static void shortest_move(rfsqp_model *model, int count, int n, double *rows, const double *errors,
                          double *spare, double *move)
{
    const double least = DBL_EPSILON * (count + n) * rfsqp_largest(count * n, rows);
    rfsqp_dualise(model, count, n, least, rows, spare);
    qld_zero(n, move);
    qld_subtract_rows(count, n, rows, (size_t)n, errors, move);
}

/* Writes the move of the free variables that takes these errors out of the binding rows. */
static void correct(rfsqp_near *near, const double *is_free, const double *errors)
{
    const rfsqp_rows *rows = near->rows;
    const int n = near->n, width = (int)rfsqp_sum(n, is_free);
    int leader = -1, count = 0;
    for (int r = rows->count - 1; r >= 0; r--) {
        count += near->multipliers[r] != 0 || rows->sense[r] == QLD_EQUALITY;
        leader = near->multipliers[r] != 0 && rows->tilts[r] != 0 ? r : leader;
    }
    qld_zero(n, near->step);
    double *normals =
        rfsqp_allocate(near->model, rfsqp_area(3 * count + n + 3, width) + (size_t)count, 0);
    if (!normals)
        return;
    double *images = rfsqp_at(normals, width, count), *spare = rfsqp_at(images, width, count);
    double *root = rfsqp_at(spare, width, count), *plain = rfsqp_at(root, width, n);
    double *cheap = plain + width, *leading = cheap + width, *wanted = leading + width;
    for (int i = 0; i < n; i++)
        rfsqp_gather(n, is_free, rfsqp_at(near->metric, n, i), rfsqp_at(root, width, i));
    rfsqp_triangularise(near->model, n, width, width, root);
    if (leader >= 0)
        rfsqp_gather(n, is_free, rfsqp_at(rows->normals, n, leader), leading);
    for (int r = 0, k = 0; r < rows->count; r++) {
        if (near->multipliers[r] == 0 && rows->sense[r] != QLD_EQUALITY)
            continue;
        /* The objectives need only keep level with each other. */
        rfsqp_gather(n, is_free, rfsqp_at(rows->normals, n, r), rfsqp_at(normals, width, k));
        qld_add(width, -rows->tilts[r], leading, rfsqp_at(normals, width, k));
        wanted[k] = errors[r] - (rows->tilts[r] != 0 ? errors[leader] : 0);
        qld_copy(width, rfsqp_at(normals, width, k), rfsqp_at(images, width, k));
        qld_solve_transposed(width, root, (size_t)width, rfsqp_at(images, width, k++));
    }
    shortest_move(near->model, count, width, normals, wanted, spare, plain);
    shortest_move(near->model, count, width, images, wanted, spare, cheap);
    qld_solve_upper(width, root, (size_t)width, cheap);
    const double *move = rfsqp_is_far(width, cheap, plain) ? plain : cheap;
    for (int i = 0; i < n; i++)
        near->step[i] = is_free[i] != 0 ? *move++ : 0;
    free(normals);
}

int rfsqp_correct_point(rfsqp_near *near, const double *step, const double *x, const double *values,
                        double objective)
{
    const rfsqp_rows *rows = near->rows;
    const int n = near->n;
    const double gain = rfsqp_gain(near, x, values, objective);
    double *reached = near->scratch, *is_free = reached + n, *errors = reached + 3 * n;
    int binding = 0;
    rfsqp_step_to(near, x, reached);
    rfsqp_apply(rows->count, n, rows->normals, step, errors);
    for (int r = 0; r < rows->count; r++) {
        binding += near->multipliers[r] != 0;
        errors[r] = (values[rows->places[r]] - near->values[rows->places[r]]) - errors[r];
    }
    const double noise = qld_magnitude(rows->count, rows->noise, near->multipliers);
    if (binding < 2 || !(gain + rfsqp_rise(near, reached, values) < -noise))
        return 0;
    for (int i = 0; i < n; i++)
        is_free[i] = near->box_lower[i] < step[i] && step[i] < near->box_upper[i];
    correct(near, is_free, errors);
    const int is_second_order = rfsqp_largest(n, near->step) < rfsqp_largest(n, step);
    qld_add(n, 1, reached, near->step);
    return is_second_order;
}

/* Fixes the variables that lie on a bound which the step would cross. Returns whether any do. */
static int hold_at_bounds(const rfsqp_near *near, double *is_free)
{
    int has_any = 0;
    for (int i = 0; i < near->n; i++)
        if (is_free[i] != 0 && near->step[i] != 0 &&
            (near->step[i] < 0 ? near->lower[i] : near->upper[i]) == 0)
            is_free[i] = 0, has_any = 1;
    return has_any;
}

void rfsqp_follow_rows(rfsqp_near *near, const double *direction, const signed char *is_fixed)
{
    const int n = near->n;
    double *is_free = near->scratch, *errors = is_free + 3 * n;
    const double *bound_multipliers = near->multipliers + near->rows->count;
    for (int i = 0; i < n; i++)
        is_free[i] = !is_fixed[i] && near->lower[i] < near->upper[i] && bound_multipliers[i] == 0;
    rfsqp_apply(near->rows->count, n, near->rows->normals, direction, errors);
    do
        correct(near, is_free, errors);
    while (hold_at_bounds(near, is_free));
    qld_add(n, 1, direction, near->step);
}
