/* Orthogonal factorisations of a matrix that is stored by rows.
 *
 * Each function returns -1 if memory runs out, and leaves its work unfinished once *stop is not 0.
 * The build hands this file to cffi without its preprocessor lines. */
#ifndef RFSQP_ORTHOGONAL_H
#define RFSQP_ORTHOGONAL_H

/* Reflects the m rows, of `width` values, until their first n columns are upper triangular with no
 * negative diagonal. It is quadratic for a narrow band below the diagonal. */
int rfsqp_triangularise(int m, int width, int n, double *a, const volatile int *stop);
/* Replaces the rows with their dual basis, in which one that adds no more than `least` to those
 * before it gets zeros. Writes an orthonormal basis of their span, and returns its size. */
int rfsqp_dualise(int count, int n, double least, double *rows, double *basis,
                  const volatile int *stop);
/* Writes the rows that complete `rank` orthonormal ones to a basis. The k-th of them is zero after
 * entry k + rank. */
int rfsqp_complete(int rank, int n, const double *rows, double *out, const volatile int *stop);
/* Rotates pairs of rows until no cosine between two exceeds `cosine`. */
int rfsqp_orthogonalise(int count, int n, double cosine, double *rows, const volatile int *stop);
/* Solves R'X = B in place, for a B that is n by `width`. R's rows lie `stride` apart. */
int rfsqp_solve_transposed(int n, int width, int stride, const double *r, double *x,
                           const volatile int *stop);

#endif
