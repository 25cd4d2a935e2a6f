/* A program that inherits orphans, as the first process of a container does, and waits for all. */
#include <errno.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "disc.h"

int main(void)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    const int first = solve_disc(NULL, grobfd, 0, NULL);
    const int has_child = !(waitpid(-1, NULL, WNOHANG) < 0 && errno == ECHILD);
    printf("%d %d %d\n", first, has_child, solve_disc(NULL, grobfd, 0, NULL));
}
