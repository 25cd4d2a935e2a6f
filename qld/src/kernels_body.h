/* The inner loops, written once. kernels.c includes this file for each instruction
 * set, with LANES, TARGET and NAME defined. Sums run in an order fixed by LANES
 * alone, so that a result never depends on where an array lies in memory. */

#if LANES > 1
typedef double NAME(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
typedef double NAME(vector);
#endif
#define VECTOR NAME(vector)
/* A tile fills most of the registers: there are 32 of the widest, and 16 of the others. */
#define TILE_ROWS 6
#define TILE_VECTORS (LANES == 8 ? 4 : 2)
#define READ(pointer) (*(const VECTOR *)(pointer))
#define WRITE(pointer) (*(VECTOR *)(pointer))

TARGET static inline double NAME(total)(const VECTOR *v)
{
    double lane[LANES];
    memcpy(lane, v, sizeof lane);
    for (int width = LANES / 2; width > 0; width /= 2)
        for (int i = 0; i < width; i++)
            lane[i] += lane[i + width];
    return lane[0];
}

TARGET static inline double NAME(dot)(int n, const double *a, const double *b)
{
    VECTOR even = {0}, odd = {0};
    int i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        even += READ(a + i) * READ(b + i);
        odd += READ(a + i + LANES) * READ(b + i + LANES);
    }
    even += odd;
    double sum = NAME(total)(&even);
    for (; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

TARGET static void NAME(multiply)(int m, int n, const double *a, size_t stride, const double *x,
                                  double *out)
{
    int row = 0;
    for (; row + 4 <= m; row += 4) {
        const double *a0 = a + stride * (size_t)row;
        const double *a1 = a0 + stride, *a2 = a1 + stride, *a3 = a2 + stride;
        VECTOR v0 = {0}, v1 = {0}, v2 = {0}, v3 = {0};
        int i = 0;
        for (; i + LANES <= n; i += LANES) {
            const VECTOR xi = READ(x + i);
            v0 += READ(a0 + i) * xi;
            v1 += READ(a1 + i) * xi;
            v2 += READ(a2 + i) * xi;
            v3 += READ(a3 + i) * xi;
        }
        double s0 = NAME(total)(&v0), s1 = NAME(total)(&v1);
        double s2 = NAME(total)(&v2), s3 = NAME(total)(&v3);
        for (; i < n; i++) {
            s0 += a0[i] * x[i];
            s1 += a1[i] * x[i];
            s2 += a2[i] * x[i];
            s3 += a3[i] * x[i];
        }
        out[row] = s0, out[row + 1] = s1, out[row + 2] = s2, out[row + 3] = s3;
    }
    for (; row < m; row++)
        out[row] = NAME(dot)(n, a + stride * (size_t)row, x);
}

TARGET static void NAME(subtract_rows)(int m, int n, const double *a, size_t stride,
                                       const double *weights, double *y)
{
    int row = 0;
    for (; row + 4 <= m; row += 4) {
        const double *a0 = a + stride * (size_t)row;
        const double *a1 = a0 + stride, *a2 = a1 + stride, *a3 = a2 + stride;
        const double w0 = weights[row], w1 = weights[row + 1];
        const double w2 = weights[row + 2], w3 = weights[row + 3];
        int i = 0;
        for (; i + LANES <= n; i += LANES)
            WRITE(y + i) -= (w0 * READ(a0 + i) + w1 * READ(a1 + i)) +
                            (w2 * READ(a2 + i) + w3 * READ(a3 + i));
        for (; i < n; i++)
            y[i] -= (w0 * a0[i] + w1 * a1[i]) + (w2 * a2[i] + w3 * a3[i]);
    }
    for (; row + 2 <= m; row += 2) {
        const double *a0 = a + stride * (size_t)row, *a1 = a0 + stride;
        const double w0 = weights[row], w1 = weights[row + 1];
        int i = 0;
        for (; i + LANES <= n; i += LANES)
            WRITE(y + i) -= w0 * READ(a0 + i) + w1 * READ(a1 + i);
        for (; i < n; i++)
            y[i] -= w0 * a0[i] + w1 * a1[i];
    }
    if (row < m) {
        const double *a0 = a + stride * (size_t)row;
        const double w0 = weights[row];
        int i = 0;
        for (; i + LANES <= n; i += LANES)
            WRITE(y + i) -= w0 * READ(a0 + i);
        for (; i < n; i++)
            y[i] -= w0 * a0[i];
    }
}

/* A tile of C, which stays in registers while A streams by. Each call gives its shape as
 * constants, so that the loops unroll. */
TARGET static INLINE void NAME(subtract_tile)(const qld_product *p, int row, int column, int rows,
                                              int vectors)
{
    VECTOR sums[TILE_ROWS][TILE_VECTORS];
    const size_t down = p->w_down, across = p->w_across, stride = p->stride;
    const double *w = p->w + down * (size_t)row, *a = p->a + column;
    double *c = qld_row(p->c, stride, row) + column;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < vectors; j++)
            sums[i][j] = (VECTOR){0};
    for (size_t k = 0; k < (size_t)p->inner; k++)
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < vectors; j++)
                sums[i][j] += w[k * across + (size_t)i * down] * READ(a + k * stride + j * LANES);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < vectors; j++)
            WRITE(qld_row(c, stride, i) + j * LANES) -= sums[i][j];
}

TARGET static INLINE void NAME(subtract_strip)(const qld_product *p, int row, int rows)
{
    int column = 0;
    for (; column + TILE_VECTORS * LANES <= p->n; column += TILE_VECTORS * LANES)
        NAME(subtract_tile)(p, row, column, rows, TILE_VECTORS);
    for (; column + 2 * LANES <= p->n; column += 2 * LANES)
        NAME(subtract_tile)(p, row, column, rows, 2);
    for (; column + LANES <= p->n; column += LANES)
        NAME(subtract_tile)(p, row, column, rows, 1);
    for (; column < p->n; column++) {
        double sums[TILE_ROWS] = {0};
        for (size_t k = 0; k < (size_t)p->inner; k++)
            for (int i = 0; i < rows; i++)
                sums[i] += p->w[p->w_down * (size_t)(row + i) + p->w_across * k] *
                           p->a[p->stride * k + (size_t)column];
        for (int i = 0; i < rows; i++)
            qld_row(p->c, p->stride, row + i)[column] -= sums[i];
    }
}

TARGET static void NAME(subtract_product)(const qld_product *p)
{
    int row = 0;
    for (; row + TILE_ROWS <= p->rows; row += TILE_ROWS)
        NAME(subtract_strip)(p, row, TILE_ROWS);
    for (; row < p->rows; row++)
        NAME(subtract_strip)(p, row, 1);
}

TARGET static void NAME(rotate)(int n, double *a, double *b, double c, double s)
{
    int i = 0;
    for (; i + LANES <= n; i += LANES) {
        const VECTOR u = READ(a + i), v = READ(b + i);
        WRITE(a + i) = c * u + s * v;
        WRITE(b + i) = c * v - s * u;
    }
    for (; i < n; i++) {
        const double u = a[i], v = b[i];
        a[i] = c * u + s * v;
        b[i] = c * v - s * u;
    }
}

#undef VECTOR
#undef TILE_ROWS
#undef TILE_VECTORS
#undef READ
#undef WRITE
#undef LANES
#undef TARGET
#undef NAME
