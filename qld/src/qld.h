/* Dense quadratic programming and quasi-Newton updates. Matrices are row-major.
 *
 * Calls point one way. Each file calls only those before it in this order:
 *
 *   kernels.c, triangular.c, basis.c, bfgs.c               linear algebra
 *   active_set.c, batch.c, workspace.c, carry.c            the factors of the active set
 *   activate.c, equality.c                                 a start, and the solve on it
 *   settle.c, groups.c, dual.c                             the dual method
 *   null_space.c, primal.c                                 the primal method
 *   dense.c                                                checks, factors and solves
 *
 * The build hands this file to cffi without its preprocessor lines, so it holds
 * plain declarations only. */
#ifndef QLD_H
#define QLD_H

/* The codes of QLD. An inconsistent problem returns QLD_INCONSISTENT + 1 + the
 * index of the constraint that could not be added. */
enum {
    QLD_SOLVED = 0,
    QLD_ITERATION_LIMIT = 1,
    QLD_ACCURACY_LOST = 2,
    QLD_UNBOUNDED = 3,
    QLD_INTERRUPTED = 4,
    QLD_NO_MEMORY = 5,
    QLD_INCONSISTENT = 10
};

enum { QLD_IGNORED = 0, QLD_INEQUALITY = 1, QLD_EQUALITY = 2 };

/* minimise    |R x|^2 / 2 + c'x + gamma
 * subject to  rows x - tilt gamma <= rhs   (or =, or ignored, as sense says)
 *             lower <= x <= upper
 *
 * Without tilt there is no gamma. With it, some row must have a positive tilt. */
typedef struct {
    int n, m;
    const double *factor; /* R: upper triangular, n by n */
    const double *c;      /* may be NULL */
    const double *rows;
    const double *rhs;
    const double *tilt;  /* may be NULL */
    const double *noise; /* how well each rhs is known; may be NULL */
    const signed char *sense;
    const double *lower, *upper; /* infinite where there is none */
} qld_problem;

/* Multipliers are those of the m rows, then of the n bounds, positive at an upper
 * one. For an inconsistent problem they hold a combination that proves it. */
typedef struct {
    double *x;
    double *multipliers;
    double gamma;
    int iterations;
} qld_solution;

typedef struct qld_workspace qld_workspace;

/* A workspace for n variables and up to m rows, or NULL. */
qld_workspace *qld_create(int n, int m);
void qld_destroy(qld_workspace *work);

/* Solves on one workspace share a factorisation. Call this when R or the rows change: a large
 * solve then tests what it can keep. qld_discard saves that test, where little would pass it. */
void qld_forget(qld_workspace *work);
void qld_discard(qld_workspace *work);

/* Any thread may interrupt a workspace. From then until qld_resume, its solves soon return
 * QLD_INTERRUPTED, and leave the solution as it was. */
void qld_interrupt(qld_workspace *work);
void qld_resume(qld_workspace *work);
int qld_is_interrupted(const qld_workspace *work);

/* The flag that qld_interrupt raises. Wherever a `stop` is taken, it may be NULL. */
const volatile int *qld_stop_flag(const qld_workspace *work);
/* Makes the workspace heed the caller's flag in place of its own. */
void qld_share_stop(qld_workspace *work, const volatile int *stop);

/* The dual active-set method. guess, if not NULL, is laid out like the multipliers
 * and is nonzero where a constraint is expected to bind. It may be the output. */
int qld_solve(qld_workspace *work, const qld_problem *problem, const double *guess,
              qld_solution *solution);

/* Holds the equality rows and the constraints marked in held as equalities, and
 * ignores the rest. */
int qld_solve_equalities(qld_workspace *work, const qld_problem *problem, const double *held,
                         qld_solution *solution);

/* Writes R with R'R = H, from the upper triangle. Returns 0, or 1 if H is not
 * positive definite, or QLD_INTERRUPTED once *stop is not 0. The two may be one array. */
int qld_cholesky_until(int n, const double *hessian, double *factor, double *scratch,
                       const volatile int *stop);

/* Powell's damped BFGS update for a step and the gradient's change along it, on H
 * or on R. change is overwritten; scratch holds 2 n values. They return the weight
 * that the damping left on change, or 0 if they made no update. */
double qld_bfgs(int n, double *hessian, const double *step, double *change, double *scratch);
double qld_bfgs_factor(int n, double *factor, const double *step, double *change,
                       double *scratch);

/* qld_bfgs_factor for the R of the workspace's last solve. The workspace's factorisation
 * follows, so that the next solve starts with the bounds and the unchanged rows in place. */
double qld_bfgs_carry(qld_workspace *work, double *factor, const double *step, double *change,
                      double *scratch);

/* Bad arguments of qld_solve_dense. */
enum {
    QLD_BAD_H = -1,
    QLD_BAD_C = -2,
    QLD_BAD_A = -3,
    QLD_BAD_B = -4,
    QLD_BAD_AEQ = -5,
    QLD_BAD_BEQ = -6,
    QLD_BAD_LOWER = -7,
    QLD_BAD_UPPER = -8,
    QLD_CROSSED_BOUNDS = -9,
    QLD_ASYMMETRIC = -10,
    QLD_INDEFINITE = -11
};

enum {
    QLD_DUAL,
    QLD_DUAL_FACTORED, /* H holds R */
    QLD_PRIMAL,
    QLD_PRIMAL_EARLY,     /* stops at the first stationary point, and steps off it */
    QLD_PRIMAL_INDEFINITE /* modifies the first reduced Hessian; stops before an indefinite one */
};

/* Checks, factors and solves in one call. The last `equalities` rows are equalities;
 * tilt, the bounds and guess may be NULL. out receives x, the multipliers, then
 * gamma, the objective, the iteration count and whether x is a minimiser.
 *
 * QLD_INDEFINITE comes after all other checks. The dual method also returns it if H is singular
 * to rounding, and the answer shows it. */
int qld_solve_dense(int n, int m, int equalities, int method, const double *hessian,
                    const double *c, const double *rows, const double *rhs, const double *tilt,
                    const double *lower, const double *upper, const double *guess, double *out,
                    const volatile int *stop);

#endif
