/* A model's values and a .sol file's contents, as the AMPL Solver Library reads them. */
#include <string.h>

#include "asl.h"

static ASL *asl;

/* Gives the numbers of variables, of constraints and of the Jacobian's entries. */
void open_model(char *stub, int *sizes) {
    if (asl) ASL_free(&asl);
    asl = ASL_alloc(ASL_read_fg);
    FILE *file = jac0dim(stub, (ftnlen)strlen(stub));
    want_xpi0 = 1;
    fg_read(file, 0);
    sizes[0] = n_var, sizes[1] = n_con, sizes[2] = nzc;
}

/* The limits come in pairs. Returns -1 for a maximisation, and otherwise 1. */
int describe(double *start, double *bounds, double *sides, int *rows, int *columns) {
    if (X0) memcpy(start, X0, n_var * sizeof(double));
    memcpy(bounds, LUv, 2 * n_var * sizeof(double));
    memcpy(sides, LUrhs, 2 * n_con * sizeof(double));
    for (int i = 0; i < n_con; i++)
        for (cgrad *entry = Cgrad[i]; entry; entry = entry->next)
            rows[entry->goff] = i, columns[entry->goff] = entry->varno;
    return n_obj && objtype[0] ? -1 : 1;
}

/* The objective follows the constraints. Returns 1 if a value fails, and 2 if a derivative does. */
int evaluate(double *x, double *values, double *jacobian, double *gradient) {
    fint error = 0;
    if (n_con) conval(x, values, &error);
    if (n_obj && !error) values[n_con] = objval(0, x, &error);
    if (error) return 1;
    if (n_con) jacval(x, jacobian, &error);
    if (n_obj && !error) objgrd(0, x, gradient, &error);
    return error ? 2 : 0;
}

/* Returns whether the file could be read. */
int read_solution(double *x, double *duals) {
    real *primal = 0, *dual = 0;
    if (!read_soln(&primal, &dual) || !primal) return 0;
    memcpy(x, primal, n_var * sizeof(double));
    if (dual) memcpy(duals, dual, n_con * sizeof(double));
    return 1;
}
