/* What a host may do around a solve, and what it must find afterwards. Prints a line for each. */
#include <errno.h>
#include <locale.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "disc.h"

extern char **environ;
static jmp_buf escape;
static double reach;

static void tick(int signal) {}

static void jumps(int nparam, int j, double *x, double *fj, void *cd) { longjmp(escape, 1); }

static void forgets(int nparam, int j, double *x, double *fj, void *cd) {}

static void stops(int nparam, int j, double *x, double *fj, void *cd)
{
    distance(nparam, j, x, fj, cd);
    nstop = x[0] < 0.1;
}

static void nests(int nparam, int j, double *x, double *fj, void *cd)
{
    if (x[0] == 0 && solve_disc(stops, grobfd, 0, NULL) > 0)
        abort();
    distance(nparam, j, x, fj, cd);
}

static void stale(int nparam, int j, double *x, double *fj, void *cd) { *fj = 2; }

static void flat(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    out[0] = out[1] = 0;
}

static void records(int nparam, int j, double *x, double *fj, void *cd)
{
    reach = fmax(reach, x[0]);
    *fj = x[0];
}

static void own_gradient(int nparam, int j, double *x, double *out, void (*dummy)(), void *cd)
{
    grobfd(nparam, j, x, out, dummy, cd);
}

static double reach_of_differences(double udelta, double bu)
{
    double x = 1, bl = 0;
    int inform;
    reach = 0;
    cfsqp(1, 1, 0, 0, 0, 0, 0, 0, 0, NULL, 100, 0, 0, &inform, 1e10, 1e-7, 0, udelta, &bl, &bu, &x,
          NULL, NULL, NULL, records, NULL, own_gradient, NULL, NULL);
    return reach;
}

static int misuse(int nparam, int nfsr, double start, rfsqp_value_callback *obj)
{
    double x[2] = {start, 0};
    int inform = -1;
    cfsqp(nparam, 1, nfsr, 0, 0, 0, 0, 0, 0, NULL, 100, 0, 9, &inform, 1e10, 1e-7, 0, 0, NULL, NULL,
          x, NULL, NULL, NULL, obj, NULL, grobfd, NULL, NULL);
    return x[1] == 0 ? inform : -1;
}

static int next_descriptor(void)
{
    const int descriptor = dup(0);
    close(descriptor);
    return descriptor;
}

int main(void)
{
    struct sigaction ticking = {.sa_handler = tick}, found;
    struct itimerval often = {{0, 2000}, {0, 2000}}, never = {0};
    sigaction(SIGALRM, &ticking, NULL);
    setitimer(ITIMER_REAL, &often, NULL);
    printf("interrupted %d\n", solve_disc(NULL, grobfd, 0, NULL));
    setitimer(ITIMER_REAL, &never, NULL);

    int changes = (*environ != NULL) + (strcmp(setlocale(LC_ALL, NULL), "C") != 0);
    sigaction(SIGINT, NULL, &found), changes += found.sa_handler != SIG_DFL;
    sigaction(SIGPIPE, NULL, &found), changes += found.sa_handler != SIG_DFL;
    printf("changes %d\n", changes);
    printf("children %d\n", !(wait(NULL) < 0 && errno == ECHILD));

    static int before, jumped;
    before = next_descriptor();
    while (jumped < 20)
        if (setjmp(escape) == 0)
            solve_disc(jumps, grobfd, 0, NULL);
        else
            jumped++;
    printf("after_longjmp %d\n", solve_disc(NULL, grobfd, 0, NULL));
    printf("leaked %d\n", next_descriptor() - before);

    printf("stopped_short %d\n", solve_disc(stops, grobfd, 0, NULL));
    printf("nested %d\n", solve_disc(nests, grobfd, 0, NULL));
    printf("udelta %g %g\n", reach_of_differences(0.25, 9), reach_of_differences(0.25, 1.125));
    printf("misuse %d %d %d %d %d %d %d\n", misuse(0, 0, 0, distance),
           misuse(2000000000, 0, 0, distance), misuse(2, 1, 0, distance),
           misuse(2, 0, NAN, distance), misuse(2, 0, 0, NULL), misuse(2, 0, 0, forgets),
           misuse(2, 0, 0, stale));

    printf("constant %d %d\n", solve_disc(stale, flat, 0, NULL) > 0,
           solve_disc(stale, own_gradient, 0, NULL));

    fflush(stdout);
    int status;
    if (fork() == 0) {
        for (int descriptor = 3; descriptor < 64; descriptor++)
            close(descriptor);
        _exit(solve_disc(NULL, grobfd, 0, NULL));
    }
    wait(&status);
    printf("forked %d %d\n", status, solve_disc(NULL, grobfd, 0, NULL));
}
