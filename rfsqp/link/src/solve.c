/* One solve: does what the server asks until it finishes, or a callback leaves. */
#include "link.h"

#include <unistd.h>

static void print(const Solve *solve, const Request *request)
{
    FILE *stream = request->subject == STDOUT_FILENO ? stdout : stderr;
    if (solve->call.convention == FORTRAN_CALL && stream == stdout)
        flush_fortran(); /* It has a buffer of its own. */
    fwrite(solve->received.bytes, 1, (size_t)request->size, stream);
    if (request->size && ((char *)solve->received.bytes)[request->size - 1] == '\n')
        fflush(stream);
}

static bool send_slot(Solve *solve, const void *slot, size_t size)
{
    if (!solve->is_quad)
        return send_all(solve->socket, slot, size);
    if (!reserve(&solve->reply, size))
        return false;
    for (size_t i = 0; i < size / sizeof(double); i++)
        ((double *)solve->reply.bytes)[i] = real_at(slot, i, true);
    return send_all(solve->socket, solve->reply.bytes, size);
}

static bool obey(Solve *solve, const Request *request)
{
    const double *received = solve->received.bytes;
    switch (request->action) {
    case READ:
        return send_slot(solve, solve->slots[request->subject], (size_t)request->count);
    case WRITE:
        for (size_t i = 0; i < (size_t)request->size / sizeof(double); i++)
            set_real(solve->slots[request->subject], i, solve->is_quad, received[i]);
        return true;
    case PRINT:
        print(solve, request);
        return true;
    default:
        return call_model(solve, request);
    }
}

static int converse(Solve *solve)
{
    Request request;
    bool is_sound = true;
    while (is_sound && receive_soon(solve->socket, &request, sizeof request)) {
        if (request.action == FINISH) {
            const int socket = solve->socket;
            solve->socket = -1;
            recycle(socket);
            return (int)request.subject;
        }
        is_sound = reserve(&solve->received, (size_t)request.size) &&
                   receive_all(solve->socket, solve->received.bytes, (size_t)request.size) &&
                   obey(solve, &request);
    }
    fputs("libfsqp: the solver's process ended, or memory ran out.\n", stderr);
    return INCONSISTENT_INPUT;
}

static bool means_differences(const void *gradient)
{
    return gradient == grobfd || gradient == grcnfd || gradient == grobfd_ || gradient == grcnfd_;
}

int run_solve(const Call *call, void *const slots[SLOTS], void *cd, bool is_quad)
{
    /* The cleanup runs on a return, a C++ exception or the thread's cancellation. */
    __attribute__((cleanup(release_from))) const uintptr_t frame =
        (uintptr_t)__builtin_frame_address(0);
    Solve *solve = begin_solve(frame);
    if (!solve) {
        perror("libfsqp");
        return INCONSISTENT_INPUT;
    }
    solve->call = *call;
    solve->cd = cd;
    solve->is_quad = is_quad;
    for (int slot = 0; slot < SLOTS; slot++) {
        solve->slots[slot] = slot >= GRADOB && means_differences(slots[slot]) ? NULL : slots[slot];
        solve->call.given |= (solve->slots[slot] != NULL) << slot;
    }
    find_globals(solve);
    set_all(solve->globals.nstop, 1);
    solve->socket = open_solve(&solve->call);
    const int inform = solve->socket < 0 ? INCONSISTENT_INPUT : converse(solve);
    /* The program may go on to call its model at the answer, which need not be the last x. */
    set_all(solve->globals.x_is_new, TRUE);
    return inform;
}
