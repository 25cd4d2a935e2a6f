/* A cheap smooth model with bounds and three nonlinear constraints, and no gradients.
 *
 * As a library it holds the callbacks for Python. With -DPROGRAM it reads lines of a solver's name,
 * a size and a count, solves that many times, and prints the best time and the minimum. */
#include "cfsqpusr.h"

enum { CONSTRAINTS = 3, MOST = 1000 };

void obj(int n, int j, double *x, double *fj, void *cd)
{
    double sum = 0;
    for (int i = 0; i < n; i++) {
        const double miss = x[i] - 0.25 * (1 + i % 5), step = i ? x[i] - x[i - 1] * x[i - 1] : 0;
        sum += (1 + i % 3) * miss * miss + 0.5 * step * step;
    }
    *fj = sum / n;
}

/* The first two bind. */
void constr(int n, int j, double *x, double *gj, void *cd)
{
    static const double limits[] = {0.4, 0.25, 0.5};
    double sum = 0;
    for (int i = 0; i < n; i++)
        sum += j == 1 ? x[i] * x[i] : j == 2 ? x[i] * x[(i + 1) % n] : x[i] * x[i] * x[i];
    *gj = sum / n - limits[j - 1];
}

void pose(int n, double *x, double *lower, double *upper)
{
    for (int i = 0; i < n; i++)
        x[i] = 0.1, lower[i] = 0, upper[i] = 0.9;
}

#ifdef PROGRAM
#include <nlopt.h>
#include <string.h>
#include <time.h>

static double lower[MOST], upper[MOST];

/* Function j, or the objective for j = 0, with forward differences that keep to the bounds. */
static double differenced(unsigned n, const double *at, double *gradient, void *number)
{
    const int j = *(int *)number;
    rfsqp_value_callback *function = j ? constr : obj;
    double x[MOST], value, moved;
    memcpy(x, at, n * sizeof *x);
    function(n, j, x, &value, NULL);
    for (unsigned i = 0; gradient && i < n; i++) {
        const double step = sqrt(DBL_EPSILON) * fmax(1, fabs(at[i]));
        x[i] += at[i] + step <= upper[i] ? step : -step;
        function(n, j, x, &moved, NULL);
        gradient[i] = (moved - value) / (x[i] - at[i]);
        x[i] = at[i];
    }
    return value;
}

static double by_nlopt(int n, double *x)
{
    static int numbers[] = {0, 1, 2, 3};
    double f;
    nlopt_opt opt = nlopt_create(NLOPT_LD_SLSQP, n);
    nlopt_set_lower_bounds(opt, lower);
    nlopt_set_upper_bounds(opt, upper);
    nlopt_set_min_objective(opt, differenced, numbers);
    for (int j = 1; j <= CONSTRAINTS; j++)
        nlopt_add_inequality_constraint(opt, differenced, numbers + j, 1e-8);
    nlopt_set_xtol_abs1(opt, 1e-6);
    nlopt_set_maxeval(opt, 1000);
    const nlopt_result result = nlopt_optimize(opt, x, &f);
    nlopt_destroy(opt);
    return result > 0 && result != NLOPT_MAXEVAL_REACHED ? f : NAN;
}

static double by_cfsqp(int n, double *x)
{
    double f;
    int inform;
    cfsqp(n, 1, 0, CONSTRAINTS, CONSTRAINTS, 0, 0, 0, 0, NULL, 100, 0, 500, &inform, 1e10, 1e-6, 0,
          0, lower, upper, x, &f, NULL, NULL, obj, constr, grobfd, grcnfd, NULL);
    return inform == 0 ? f : NAN;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(void)
{
    char solver[8];
    for (int n, solves; scanf("%7s %d %d", solver, &n, &solves) == 3 && n <= MOST; fflush(stdout)) {
        double x[MOST], f = NAN, best = INFINITY;
        while (solves--) {
            pose(n, x, lower, upper);
            const double start = now();
            f = strcmp(solver, "nlopt") ? by_cfsqp(n, x) : by_nlopt(n, x);
            best = fmin(best, now() - start);
        }
        printf("%.9f %.17g\n", best, f);
    }
}
#endif
