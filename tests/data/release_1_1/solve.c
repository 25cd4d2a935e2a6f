/* One solve: does what the server asks until it finishes, or a callback leaves. */
#include "link.h"

#include <unistd.h>

extern void _gfortran_flush_i4(int *unit) __attribute__((weak));

static _Thread_local Solve *innermost;

/* Releases the solves at or below a frame. Closing the socket ends the server's side.
 *
 * Nothing runs when longjmp leaves a solve, but the stack grows down: a solve whose frame is not
 * above that of running code is gone. */
static void release_from(const uintptr_t *frame)
{
    while (innermost && innermost->frame <= *frame) {
        Solve *solve = innermost;
        innermost = solve->outer;
        close(solve->socket);
        free(solve->vectors.bytes);
        free(solve->received.bytes);
        free(solve->reply.bytes);
        free(solve);
        if (innermost) { /* The flags that the inner solve left mean nothing to the outer. */
            set_all(innermost->globals.x_is_new, TRUE);
            set_all(innermost->globals.nstop, 1);
        }
    }
}

Solve *current_solve(void)
{
    const uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    release_from(&frame);
    return innermost;
}

bool reserve(Buffer *buffer, size_t size)
{
    if (size <= buffer->size)
        return true;
    free(buffer->bytes);
    buffer->bytes = malloc(size);
    buffer->size = buffer->bytes ? size : 0;
    return buffer->bytes != NULL;
}

static void print(const Solve *solve, const Request *request)
{
    FILE *stream = request->subject == STDOUT_FILENO ? stdout : stderr;
    if (solve->call.convention == FORTRAN_CALL && _gfortran_flush_i4 && stream == stdout)
        _gfortran_flush_i4(&(int){6}); /* Fortran has a buffer of its own. */
    fwrite(solve->received.bytes, 1, (size_t)request->size, stream);
    if (request->size && ((char *)solve->received.bytes)[request->size - 1] == '\n')
        fflush(stream);
}

static bool obey(Solve *solve, const Request *request)
{
    switch (request->action) {
    case READ:
        return send_all(solve->socket, solve->slots[request->subject], (size_t)request->count);
    case WRITE:
        if (request->size)
            memcpy(solve->slots[request->subject], solve->received.bytes, (size_t)request->size);
        return true;
    case PRINT:
        print(solve, request);
        return true;
    default:
        return sweep(solve, request);
    }
}

static int converse(Solve *solve)
{
    Request request;
    bool is_sound = send_all(solve->socket, &solve->call, sizeof solve->call);
    while (is_sound && receive_all(solve->socket, &request, sizeof request)) {
        if (request.action == FINISH)
            return (int)request.subject;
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

int run_solve(const Call *call, void *const slots[SLOTS], void *cd)
{
    /* The cleanup runs on a return, a C++ exception or the thread's cancellation. */
    __attribute__((cleanup(release_from))) const uintptr_t frame =
        (uintptr_t)__builtin_frame_address(0);
    release_from(&frame);
    Solve *solve = malloc(sizeof *solve);
    if (!solve) {
        perror("libfsqp");
        return INCONSISTENT_INPUT;
    }
    *solve = (Solve){.outer = innermost, .frame = frame, .socket = -1, .call = *call, .cd = cd};
    innermost = solve;
    for (int slot = 0; slot < SLOTS; slot++) {
        solve->slots[slot] = slot >= GRADOB && means_differences(slots[slot]) ? NULL : slots[slot];
        solve->call.given |= (solve->slots[slot] != NULL) << slot;
    }
    find_globals(solve);
    set_all(solve->globals.nstop, 1);
    solve->socket = connect_to_server();
    const int inform = solve->socket < 0 ? INCONSISTENT_INPUT : converse(solve);
    /* The program may go on to call its model at the answer, which need not be the last x. */
    set_all(solve->globals.x_is_new, TRUE);
    return inform;
}
