/* Chooses the inner loops for the processor that runs them.
 *
 * Defining QLD_LANES as 1, 2, 4 or 8 builds the portable loops alone at that width,
 * which lets any machine test every width. */
#include "linalg.h"

#if defined(__GNUC__)
#define INLINE inline __attribute__((always_inline))
#else
#define INLINE inline
#endif

/* A product goes by parts of A this large, which stay in the nearest cache. */
enum { PART_ROWS = 32, PART_COLUMNS = 128 };

#if defined(QLD_LANES)
#define LANES QLD_LANES
#elif defined(__GNUC__)
#define LANES 2
#else
#define LANES 1
#endif
#define TARGET
#define NAME(name) portable_##name
#include "kernels_body.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(QLD_LANES)

#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define NAME(name) avx2_##name
#include "kernels_body.h"

#define LANES 8
#define TARGET __attribute__((target("avx512f")))
#define NAME(name) avx512_##name
#include "kernels_body.h"

/* A short row would spend all its time in the scalar tail of the widest loop. */
#define CHOOSE(name, length)                                                                   \
    ((length) >= 32 && __builtin_cpu_supports("avx512f")               ? avx512_##name         \
     : __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? avx2_##name           \
                                                                       : portable_##name)
#else
#define CHOOSE(name, length) portable_##name
#endif

double qld_dot(int n, const double *a, const double *b) { return CHOOSE(dot, n)(n, a, b); }

void qld_multiply(int m, int n, const double *a, size_t stride, const double *x, double *out)
{
    CHOOSE(multiply, n)(m, n, a, stride, x, out);
}

void qld_subtract_rows(int m, int n, const double *a, size_t stride, const double *weights,
                       double *y)
{
    CHOOSE(subtract_rows, n)(m, n, a, stride, weights, y);
}

void qld_subtract_product(const qld_product *product)
{
    /* Where W lies along its rows, cutting them short would cost more than it saves. */
    const int depth = product->w_across == 1 ? product->inner : PART_ROWS;
    qld_product part = *product;
    for (int k = 0; k < product->inner; k += depth)
        for (int column = 0; column < product->n; column += PART_COLUMNS) {
            part.inner = product->inner - k < depth ? product->inner - k : depth;
            part.n = product->n - column < PART_COLUMNS ? product->n - column : PART_COLUMNS;
            part.w = product->w + product->w_across * (size_t)k;
            part.a = product->a + product->stride * (size_t)k + column;
            part.c = product->c + column;
            /* A product has no short rows to fear: it is as long as all of them together. */
            CHOOSE(subtract_product, part.n % 8 ? part.n : PART_COLUMNS)(&part);
        }
}

void qld_rotate(int n, double *a, double *b, double c, double s)
{
    CHOOSE(rotate, n)(n, a, b, c, s);
}
