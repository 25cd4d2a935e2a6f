/* The solves in progress on a thread, innermost first. */
#include "link.h"

#include <unistd.h>

static _Thread_local Solve *innermost;

/* Nothing runs when longjmp leaves a solve, but the stack grows down: a solve whose frame is not
 * above that of running code is gone. */
void release_from(const uintptr_t *frame)
{
    while (innermost && innermost->frame <= *frame) {
        Solve *solve = innermost;
        innermost = solve->outer;
        if (solve->socket >= 0)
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

Solve *begin_solve(uintptr_t frame)
{
    release_from(&frame);
    Solve *solve = malloc(sizeof *solve);
    if (solve) {
        *solve = (Solve){.outer = innermost, .frame = frame, .socket = -1};
        innermost = solve;
    }
    return solve;
}

Solve *current_solve(void)
{
    const uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    release_from(&frame);
    return innermost;
}
