/* What a Fortran program's flags change: the sizes of its numbers, and its runtime library.
 *
 * Nothing in a call says which sizes they are, so they are told from the arguments' values. */
#include "link.h"

extern void _gfortran_flush_i4(int *unit) __attribute__((weak));
extern void _gfortran_st_write(void *statement) __attribute__((weak));

/* A dozen integers of four bytes do not each lie on a multiple of eight, before a zero. */
bool are_wide(void *const *integers)
{
    for (void *const *integer = integers; *integer; integer++)
        if ((uintptr_t)*integer % sizeof(int64_t))
            return false;
    for (int64_t value; *integers; integers++)
        if (memcpy(&value, *integers, sizeof value), value != (int32_t)value)
            return false;
    return true;
}

double real_at(const void *reals, size_t i, bool is_quad)
{
    return is_quad ? (double)((const quad *)reals)[i] : ((const double *)reals)[i];
}

void set_real(void *reals, size_t i, bool is_quad, double value)
{
    if (is_quad)
        ((quad *)reals)[i] = value;
    else
        ((double *)reals)[i] = value;
}

static bool make_sense(const void *bigbnd, const void *eps, bool is_quad)
{
    const double tolerance = real_at(eps, 0, is_quad);
    return isgreaterequal(real_at(bigbnd, 0, is_quad), 1) && isgreater(tolerance, 1e-40) &&
           islessequal(tolerance, 1);
}

/* The first half of a quad is its last digits, which read as zero or as any double at all. */
bool are_quads(const void *bigbnd, const void *eps)
{
    const bool are_aligned = ((uintptr_t)bigbnd | (uintptr_t)eps) % sizeof(quad) == 0;
    return are_aligned && !make_sense(bigbnd, eps, false) && make_sense(bigbnd, eps, true);
}

/* A zero after each integer lets a little-endian model read eight bytes. */
static void call(void *function, bool is_gradient, int n, int j, void *x, void *out, void *dummy)
{
    _Alignas(int64_t) int wide_n[2] = {n, 0}, wide_j[2] = {j, 0};
    if (is_gradient)
        ((fortran_gradient *)function)(wide_n, wide_j, x, out, dummy);
    else
        ((fortran_value *)function)(wide_n, wide_j, x, out);
}

void call_fortran(void *function, bool is_gradient, bool is_quad, int n, int j, double *x,
                  double *out, void *dummy)
{
    if (!is_quad) {
        call(function, is_gradient, n, j, x, out, dummy);
        return;
    }
    const int width = is_gradient ? n : 1;
    const quad unset = (quad)DBL_MIN / 3e99; /* below any double */
    quad wide_x[n], wide_out[width];
    for (int i = 0; i < n; i++)
        wide_x[i] = x[i];
    for (int i = 0; i < width; i++)
        wide_out[i] = unset;
    call(function, is_gradient, n, j, wide_x, wide_out, dummy);
    for (int i = 0; i < n; i++)
        x[i] = (double)wide_x[i];
    for (int i = 0; i < width; i++)
        if (wide_out[i] != unset)
            out[i] = (double)wide_out[i];
}

void flush_fortran(void)
{
    if (_gfortran_flush_i4)
        _gfortran_flush_i4(&(int){6});
}

/* A static libgfortran has only the routines that the program needs, and so may be able to print
 * but not to flush. It starts after this library, and is then told to keep nothing back. */
__attribute__((constructor)) static void unbuffer_fortran(void)
{
    if (_gfortran_st_write && !_gfortran_flush_i4)
        setenv("GFORTRAN_UNBUFFERED_PRECONNECTED", "y", 0);
}
