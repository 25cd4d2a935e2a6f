/* The inside of libfsqp.so. channel.py has the same records for the server's end.
 *
 * Calls point one way. Each file calls only those that follow it here, in the order of their
 * declarations below, and entry.c comes first. */
#ifndef RFSQP_LINK_H
#define RFSQP_LINK_H

#define _GNU_SOURCE
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "cfsqp_api.h"
#include "rfsqp.h"

enum { INCONSISTENT_INPUT = 7 };
enum convention { PLAIN_CALL, CFSQP_CALL, FORTRAN_CALL };
enum action { READ, WRITE, PRINT = 4, FINISH, SWEEP, SAMPLE };
enum slot { MESH_PTS, BL, BU, X, F, G, LAMBDA, OBJ, CONSTR, GRADOB, GRADCN, SLOTS };

/* Opens a solve. `given` has a bit for each slot that is not null. */
typedef struct {
    int64_t convention, given, nparam, nf, nfsr, nineqn, nineq, neqn, neq, ncsrl, ncsrn;
    int64_t mode, iprint, miter, nwsize;
    double bigbnd, eps, epseqn, udelta;
} Call;

/* From the server, followed by `size` bytes.
 *
 *   action  subject     count   bytes
 *   READ    slot        bytes
 *   WRITE   slot                its doubles
 *   PRINT   descriptor          text
 *   FINISH  inform
 *   SWEEP               spans   x, then each Span
 *   SAMPLE  members     points  each point, then each Member */
typedef struct {
    int64_t action, subject, count, unused, size, padding;
} Request;

/* Consecutive j. A sweep stops at a value outside these limits, unless `high` is infinite. */
typedef struct {
    int64_t slot, first, count, place;
    double low, high;
} Span;

/* Those of a request are all values, or all gradients. */
typedef struct {
    int64_t slot, j;
} Member;

/* Answers SWEEP and SAMPLE. It is followed by the result of each call that was made, unless the
 * last set nothing: then `passed` is -1 less the number of calls before it. */
typedef struct {
    int64_t passed;
    int64_t called_grobfd; /* a bit for each slot that has, in this solve */
    int64_t nstop;
    double objeps, objrep, gLgeps;
} Reply;

/* What -fdefault-real-8 makes of DOUBLE PRECISION. */
#if defined(__SIZEOF_FLOAT128__)
typedef __float128 quad;
#else
typedef long double quad;
#endif

/* Where a model's globals are. Each list ends in a null, and has room for the process's own, one
 * for each callback's library, and a common block. */
enum { MOST_COPIES = 7 };
typedef struct {
    int *x_is_new[MOST_COPIES], *nstop[MOST_COPIES];
    double *objeps[MOST_COPIES], *objrep[MOST_COPIES], *gLgeps[MOST_COPIES];
    void *commons[MOST_COPIES]; /* that begin with those three */
} Globals;

typedef struct {
    void *bytes;
    size_t size;
} Buffer;

/* A solve in progress. It lives on the heap, since longjmp may take its frame away. */
typedef struct Solve {
    struct Solve *outer; /* on the same thread */
    uintptr_t frame;
    int socket;
    Call call;
    bool is_quad; /* the program's reals */
    void *slots[SLOTS], *cd;
    Globals globals;
    double *shown;         /* the x that callbacks see; null until the first is called */
    double *lower, *upper; /* with bigbnd taken out */
    int running;           /* the slot that was called last */
    int64_t called_grobfd;
    Buffer vectors, received, reply;
} Solve;

/* Fortran's integers have four bytes or eight, and its reals eight or sixteen. */
typedef void fortran_value(void *nparam, void *j, void *x, void *value);
typedef void fortran_gradient(void *nparam, void *j, void *x, void *out, fortran_value *dummy);
fortran_gradient grobfd_, grcnfd_;

#pragma GCC visibility push(hidden)

/* solve.c */

/* Returns inform. */
int run_solve(const Call *call, void *const slots[SLOTS], void *cd, bool is_quad);

/* callbacks.c */

/* Answers SWEEP or SAMPLE, whose bytes are in `received`. */
bool call_model(Solve *solve, const Request *request);

/* nesting.c */

/* A blank solve for the function with this frame, or null. */
Solve *begin_solve(uintptr_t frame);
/* Ends the solves at or below a frame. Closing a socket ends the server's side. */
void release_from(const uintptr_t *frame);
/* The innermost solve of this thread, or null. */
Solve *current_solve(void);

/* globals.c */

void find_globals(Solve *solve);
void set_all(int *const *copies, int value);
void read_rules(const Solve *solve, Reply *reply);

/* fortran.c */

/* Whether these integers have eight bytes. The list ends in a null. */
bool are_wide(void *const *integers);
/* Whether a program's reals are quads, by two that have a narrow range. */
bool are_quads(const void *bigbnd, const void *eps);
double real_at(const void *reals, size_t i, bool is_quad);
void set_real(void *reals, size_t i, bool is_quad, double value);
/* Calls with doubles. Without `is_gradient`, `out` is one value, left alone if none is set. */
void call_fortran(void *function, bool is_gradient, bool is_quad, int n, int j, double *x,
                  double *out, void *dummy);
void flush_fortran(void);

/* server.c */

/* A socket on which the server has been sent this call; or -1, after a message. */
int open_solve(const Call *call);
/* Takes the socket of a solve that finished, to spare the next one its opening. */
void recycle(int socket);

/* spawn.c */

/* Starts the server with this standard input, out of reach of wait(). Returns an error number. */
int spawn_server(int input);

/* wire.c */

bool reserve(Buffer *buffer, size_t size);
bool send_all(int socket, const void *bytes, size_t size);
bool receive_all(int socket, void *bytes, size_t size);
/* Likewise, for bytes that are likely to come sooner than a sleeping thread would wake. */
bool receive_soon(int socket, void *bytes, size_t size);

/* Written by install.py. */
extern char *const server_command[], *const server_environment[];
extern const char link_command[];

#pragma GCC visibility pop

#endif
