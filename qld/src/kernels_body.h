/* The inner loops, written once. kernels.c includes this file for each instruction
 * set, with LANES, TARGET and NAME defined. Sums run in an order fixed by LANES
 * alone, so that a result never depends on where an array lies in memory. */

#if LANES > 1
typedef double NAME(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
typedef double NAME(vector);
#endif
#define VECTOR NAME(vector)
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

/* Four rows of C by two vectors, which stay in registers while A streams by. */
TARGET static inline void NAME(subtract_tile)(const qld_product *p, int row, int column)
{
    VECTOR left[4] = {0}, right[4] = {0};
    const double *w = p->w + p->w_down * (size_t)row, *a = p->a + column;
    for (int k = 0; k < p->inner; k++, w += p->w_across, a += p->stride) {
        const VECTOR a_left = READ(a), a_right = READ(a + LANES);
        for (size_t i = 0; i < 4; i++) {
            left[i] += w[i * p->w_down] * a_left;
            right[i] += w[i * p->w_down] * a_right;
        }
    }
    for (int i = 0; i < 4; i++) {
        double *c = qld_row(p->c, p->stride, row + i) + column;
        WRITE(c) -= left[i];
        WRITE(c + LANES) -= right[i];
    }
}

TARGET static void NAME(subtract_product)(const qld_product *p)
{
    const int rows = p->rows - p->rows % 4, columns = p->n - p->n % (2 * LANES);
    for (int column = 0; column < columns; column += 2 * LANES)
        for (int row = 0; row < rows; row += 4)
            NAME(subtract_tile)(p, row, column);
    for (int row = 0; row < p->rows; row++) {
        const int first = row < rows ? columns : 0;
        double *c = qld_row(p->c, p->stride, row);
        for (int k = 0; first < p->n && k < p->inner; k++) {
            const double w = p->w[p->w_down * (size_t)row + p->w_across * (size_t)k];
            const double *a = p->a + p->stride * (size_t)k;
            for (int i = first; i < p->n; i++)
                c[i] -= w * a[i];
        }
    }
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
#undef READ
#undef WRITE
#undef LANES
#undef TARGET
#undef NAME
