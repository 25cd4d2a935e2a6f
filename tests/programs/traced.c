/* Solves with every kind of function, and prints each call, the answer, and the number of sends.
 *
 * The arguments are the mode, and whether there are gradients. Python may load it too. */
#include <sys/socket.h>

#include "cfsqpusr.h"

static void note(char kind, int j, const double *x)
{
    printf("%c %d %d %.9g %.9g %.9g\n", kind, j, x_is_new, x[0], x[1], x[2]);
    fflush(stdout);
    x_is_new = FALSE;
}

void obj(int nparam, int j, double *x, double *fj, void *cd)
{
    note('f', j, x);
    *fj = pow(x[0] - 2 * j, 4) + pow(x[1] - 1, 2) + x[2] * x[2];
}

/* A plain inequality, a set of five, a linear inequality and a linear equality. */
void constr(int nparam, int j, double *x, double *gj, void *cd)
{
    note('g', j, x);
    *gj = j <= 6   ? pow(x[0] - 0.1 * j, 4) + x[1] * x[1] - 1
          : j == 7 ? x[1] - x[0] - 0.5
                   : x[0] + x[1] + x[2] - 0.5;
}

void gradob(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    note('F', j, x);
    out[0] = 4 * pow(x[0] - 2 * j, 3), out[1] = 2 * (x[1] - 1), out[2] = 2 * x[2];
}

void gradcn(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    note('G', j, x);
    out[0] = j <= 6 ? 4 * pow(x[0] - 0.1 * j, 3) : j == 7 ? -1 : 1;
    out[1] = j <= 6 ? 2 * x[1] : 1;
    out[2] = j == 8;
}

#ifdef PROGRAM
/* It takes the place of the C library's, and so sees each of the library's answers. */
ssize_t send(int socket, const void *bytes, size_t size, int flags)
{
    puts("sent");
    return sendto(socket, bytes, size, flags, NULL, 0);
}

int main(int count, char **words)
{
    double x[3] = {0.5, 0, 0}, bl[3] = {-3, -3, -3}, bu[3] = {3, 3, 3};
    int inform, mesh_pts[] = {5}, has_gradients = atoi(words[2]);
    cfsqp(3, 2, 0, 2, 3, 0, 1, 0, 1, mesh_pts, atoi(words[1]), 0, 100, &inform, 1e10, 1e-7, 0, 0,
          bl, bu, x, NULL, NULL, NULL, obj, constr, has_gradients ? gradob : grobfd,
          has_gradients ? gradcn : grcnfd, NULL);
    return inform;
}
#endif
