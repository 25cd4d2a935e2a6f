#include "quadratic.h"

#include "check.h"

/* Entry (i, j) of the Lagrangian's Hessian. */
static double entry(const quadratic *q, int i, int j)
{
    double sum = q->hessian[i * q->n + j];
    for (int r = 0; i == j && r < q->m; r++)
        sum += q->multipliers[r] * q->bend;
    return sum;
}

/* Makes the constraints tangent to the step, and g such that the step's end is stationary. */
static void fit_normals(quadratic *q)
{
    const int n = q->n, m = q->m;
    double *g = q->normals + m * n;
    qld_zero(n, g);
    for (int r = 0; r < m; r++) {
        double *a = q->normals + r * n;
        qld_add(n, -qld_dot(n, a, q->step) / qld_dot(n, q->step, q->step), q->step, a);
        qld_add(n, -q->multipliers[r], a, g);
    }
    for (int i = 0; i < n; i++) {
        g[i] -= q->multipliers[m + 1 + i];
        for (int j = 0; j < n; j++)
            g[i] -= entry(q, i, j) * q->step[j];
    }
}

quadratic random_quadratic(int n, int m, int kind, int bounded, int factor_only)
{
    quadratic q = {.n = n, .m = m, .bounded = bounded, .bend = rfsqp_is_linear(kind) ? 0 : 0.5};
    double *lower = zeros(n), *upper = zeros(n);
    q.centre = zeros(n), q.step = zeros(n), q.x = zeros(n);
    q.values = zeros(m + 1), q.multipliers = zeros(m + 1 + n);
    q.jacobian = zeros((m + 1) * n);
    q.normals = randoms((m + 1) * n);
    q.hessian = random_hessian(n, 3);
    for (int r = 0; r <= m; r++)
        q.multipliers[r] = r < m ? uniform(0.5, 2) : 1;
    for (int i = 0; i < n; i++) {
        q.centre[i] = uniform(-3, 3);
        lower[i] = i < bounded ? q.centre[i] : -INFINITY;
        upper[i] = 10;
        q.multipliers[m + 1 + i] = i < bounded ? -uniform(0.5, 2) : 0;
        q.step[i] = i < bounded ? 0 : uniform(1e-3, 2e-3);
        q.step[i] *= below(2) ? 1 : -1;
    }
    fit_normals(&q);
    const rfsqp_block blocks[] = {{.kind = kind, .size = m},
                                  {.kind = RFSQP_OBJECTIVE, .start = m, .size = 1}};
    q.model = rfsqp_create(n, lower, upper, 1 + (m > 0), blocks + (m == 0), factor_only);
    q.model->tolerance = (rfsqp_tolerance){.relative = 1e-8, .kkt_factor = 10, .start = 2};
    return q;
}

static void evaluate_quadratic(const quadratic *q)
{
    const int n = q->n;
    for (int r = 0; r <= q->m; r++) {
        double rise = 0;
        for (int i = 0; i < n; i++) {
            const double s = q->x[i] - q->centre[i];
            double change = r < q->m ? q->bend * s : 0;
            for (int j = 0; r == q->m && j < n; j++)
                change += q->hessian[i * n + j] * (q->x[j] - q->centre[j]);
            q->jacobian[r * n + i] = q->normals[r * n + i] + change;
            rise += (q->normals[r * n + i] + change / 2) * s;
        }
        q->values[r] = r < q->m ? rise : 1 + rise;
    }
}

void load_quadratic(const quadratic *q)
{
    evaluate_quadratic(q);
    CHECK(rfsqp_select(q->model, q->values, q->values[q->m], RFSQP_FULL_RULE, 0, 0, 0, NULL, 999));
    rfsqp_load(q->model, q->x, q->values, q->values[q->m]);
    qld_copy((q->m + 1) * q->n, q->jacobian, q->model->jacobian);
    CHECK(rfsqp_measure(q->model) == -1);
}

void stand_at_centre(const quadratic *q)
{
    qld_copy(q->n, q->centre, q->x);
    load_quadratic(q);
    qld_copy(q->m + 1 + q->n, q->multipliers, q->model->multipliers);
    rfsqp_assess(q->model);
}
