/* Runs the C tests. `make test-c` builds them under the sanitizers. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "check.h"

enum { MOST_ARRAYS = 64 };

static int passed, failed, current_seed, array_count;
static uint64_t state;
static void *arrays[MOST_ARRAYS];

void check(int holds, const char *text, const char *file, int line)
{
    passed += holds != 0;
    if (!holds && failed++ < 20)
        printf("%s:%d: with seed %d, failed: %s\n", file, line, current_seed, text);
}

void begin_case(int seed)
{
    while (array_count)
        free(arrays[--array_count]);
    current_seed = seed;
    state = (uint64_t)seed;
    for (int k = 0; k < 4; k++)
        uniform(0, 1);
}

double uniform(double low, double high)
{
    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return low + (high - low) * ldexp((double)(state >> 11), -53);
}

int below(int limit) { return (int)uniform(0, limit); }

void *allocate(int count, size_t size)
{
    void *array = array_count < MOST_ARRAYS ? calloc((size_t)count, size) : NULL;
    if (!array)
        abort();
    return arrays[array_count++] = array;
}

double *zeros(int count) { return allocate(count, sizeof(double)); }

double *randoms(int count)
{
    double *values = zeros(count);
    for (int i = 0; i < count; i++)
        values[i] = uniform(-1, 1);
    return values;
}

double *random_hessian(int n, double condition)
{
    const int rank = (n + 1) / 2;
    double *hessian = zeros(n * n), *root = randoms(n * rank);
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++)
            for (int k = 0; k < rank; k++)
                hessian[i * n + j] += root[i * rank + k] * root[j * rank + k] * condition / n;
        hessian[i * n + i] += 1;
    }
    return hessian;
}

double largest_gap(int count, const double *a, const double *b)
{
    double gap = 0;
    for (int i = 0; i < count; i++)
        gap = isnan(a[i] - b[i]) ? INFINITY : fmax(gap, fabs(a[i] - b[i]));
    return gap;
}

double *column_products(int rows, int a_width, const double *a, int b_width, const double *b)
{
    double *products = zeros(a_width * b_width);
    for (int k = 0; k < rows; k++)
        for (int i = 0; i < a_width; i++)
            for (int j = 0; j < b_width; j++)
                products[i * b_width + j] += a[k * a_width + i] * b[k * b_width + j];
    return products;
}

int main(void)
{
    test_linear_algebra();
    test_qp();
    test_model();
    test_differences();
    test_orthogonal();
    test_hessian();
    test_merit();
    begin_case(0);
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
