/* What the C tests share: a tally, seeded numbers, and arrays of exactly the size asked for,
 * so that the address sanitizer sees any overrun. */
#ifndef CHECK_H
#define CHECK_H

#include <stddef.h>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
void check(int holds, const char *text, const char *file, int line);

/* Starts a case: seeds the numbers, and frees the arrays of the last one. */
void begin_case(int seed);
double uniform(double low, double high);
int below(int limit);
void *allocate(int count, size_t size);
double *zeros(int count);
double *randoms(int count);
/* Symmetric and positive definite, with a condition number of about this much. */
double *random_hessian(int n, double condition);
double largest_gap(int count, const double *a, const double *b);
/* The products of the columns of a with those of b. Each has this many rows. */
double *column_products(int rows, int a_width, const double *a, int b_width, const double *b);

void test_linear_algebra(void);
void test_qp(void);
void test_model(void);
void test_differences(void);
void test_orthogonal(void);
void test_hessian(void);
void test_merit(void);

#endif
