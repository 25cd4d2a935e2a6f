/* Lays out a set's values and their negatives, whose largest is the largest magnitude. */
#include "rows.h"

enum { CHUNK = 512 };

/* Magnitudes have the order of their bits, with NaN highest; and integers vectorise. */
static inline int64_t magnitude_bits(double value)
{
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & INT64_MAX;
}

RFSQP_WIDE static int64_t mirror_chunk(intptr_t count, const double *__restrict values,
                                       double *__restrict upper, double *__restrict lower)
{
    int64_t largest = 0;
    for (intptr_t k = 0; k < count; k++) {
        const int64_t bits = magnitude_bits(values[k]);
        upper[k] = values[k];
        lower[k] = -values[k];
        largest = bits > largest ? bits : largest;
    }
    return largest;
}

intptr_t rfsqp_mirror(intptr_t count, const double *values, double *out)
{
    int64_t largest = -1;
    intptr_t place = 0;
    for (intptr_t first = 0; first < count; first += CHUNK) {
        const intptr_t size = count - first < CHUNK ? count - first : CHUNK;
        const int64_t bits = mirror_chunk(size, values + first, out + first, out + count + first);
        if (bits > largest)
            largest = bits, place = first;
    }
    while (magnitude_bits(out[place]) != largest)
        place++;
    return out[place] < 0 ? count + place : place;
}
