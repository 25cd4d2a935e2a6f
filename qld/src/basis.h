/* A thin QR factorisation N = Q'U that follows changes to the columns of N. */
#ifndef QLD_BASIS_H
#define QLD_BASIS_H

/* A projection that leaves less than this share of a vector has cancelled. */
#define QLD_CANCELLATION 0.5

typedef struct {
    int n, count; /* N is n by count */
    double *q;    /* count orthonormal rows, with room for n + 1 */
    double *u;    /* upper triangular, stride n, with room for n + 1 rows */
    double *scratch;
} qld_basis;

/* Splits v into coordinates in Q and a remainder, left in v, whose length it returns. */
double qld_basis_project(const qld_basis *basis, double *v, double *coordinates);

/* Appends the column that qld_basis_project has split. */
void qld_basis_append(qld_basis *basis, const double *remainder, double length,
                      const double *coordinates);

/* The coordinates of a vector, if not NULL, follow the rows of Q. The row that leaves stays
 * readable, just past the others. */
void qld_basis_remove(qld_basis *basis, int column, double *coordinates);

/* Removes all but these columns, which are in order. A raised stop leaves the basis spoilt. */
void qld_basis_keep(qld_basis *basis, int count, const int *kept, const volatile int *stop);

/* N += v weights'. Overwrites v and coordinates, which holds count + 1 values. */
void qld_basis_update(qld_basis *basis, double *v, const double *weights, double *coordinates);

#endif
