/* The inside of libfsqp.so. channel.py has the same records for the server's end. */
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
enum action { READ, WRITE, VALUES, GRADIENTS, PRINT, FINISH };
enum slot { MESH_PTS, BL, BU, X, F, G, LAMBDA, OBJ, CONSTR, GRADOB, GRADCN, SLOTS };

/* Opens a solve. `given` has a bit for each slot that is not null. */
typedef struct {
    int64_t convention, given, nparam, nf, nfsr, nineqn, nineq, neqn, neq, ncsrl, ncsrn;
    int64_t mode, iprint, miter, nwsize;
    double bigbnd, eps, epseqn, udelta;
} Call;

/* From the server, followed by `size` bytes. `subject` is a slot, a descriptor or inform. */
typedef struct {
    int64_t action, subject, count, first, size;
    double level;
} Request;

/* Answers a sweep, and is followed by its rows. */
typedef struct {
    int64_t stop, called_grobfd, nstop;
    double objeps, objrep, gLgeps;
} Reply;

/* Where a model's globals are. Each list ends in a null, and has room for the process's own, one
 * for each callback's library, and a common block. */
enum { MOST_COPIES = 7 };
typedef struct {
    int *x_is_new[MOST_COPIES], *nstop[MOST_COPIES];
    double *objeps[MOST_COPIES], *objrep[MOST_COPIES], *gLgeps[MOST_COPIES];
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
    void *slots[SLOTS], *cd;
    Globals globals;
    double *shown;         /* the x that callbacks see; null until the first sweep */
    double *lower, *upper; /* with bigbnd taken out */
    bool called_grobfd;    /* in this sweep */
    Buffer vectors, received, reply;
} Solve;

typedef void fortran_value(int *nparam, int *j, double *x, double *value);
typedef void fortran_gradient(int *nparam, int *j, double *x, double *out, fortran_value *dummy);
fortran_gradient grobfd_, grcnfd_;

#pragma GCC visibility push(hidden)

/* Written by install.py. */
extern char *const server_command[], *const server_environment[];
extern const char link_command[];

/* server.c */

/* A new socket to the server, which is started if need be; or -1, after a message. */
int connect_to_server(void);
bool send_all(int socket, const void *bytes, size_t size);
bool receive_all(int socket, void *bytes, size_t size);

/* solve.c */

/* Returns inform. */
int run_solve(const Call *call, void *const slots[SLOTS], void *cd);
/* The innermost solve of this thread, or null. */
Solve *current_solve(void);
bool reserve(Buffer *buffer, size_t size);

/* callbacks.c */

/* Answers a request for values or gradients, whose payload is in `received`. */
bool sweep(Solve *solve, const Request *request);

/* globals.c */

void find_globals(Solve *solve);
void set_all(int *const *copies, int value);
void read_rules(const Globals *globals, Reply *reply);

#pragma GCC visibility pop

#endif
