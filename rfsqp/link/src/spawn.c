/* Starts the server's process, so that the program's wait() finds no child. */
#include "link.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KEEPER_BYTES = 256 * 1024 };

/* The start of the keeper's memory. The rest is its stack. */
typedef struct {
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
    int error;
    sem_t has_started;
} Keeper;

/* Runs Python, which leaves the server behind it as an orphan and ends. Returns its status. */
static int launch(Keeper *keeper)
{
    pid_t child;
    int status = -1;
    keeper->error = posix_spawn(&child, server_command[0], keeper->actions, keeper->attributes,
                                server_command, server_environment);
    while (!keeper->error && syscall(SYS_wait4, child, &status, 0, NULL) < 0 && errno == EINTR)
        continue;
    return status;
}

static void close_everything(void)
{
#ifdef SYS_close_range
    if (syscall(SYS_close_range, 0, ~0u, 0) == 0)
        return;
#endif
    for (long descriptor = sysconf(_SC_OPEN_MAX); descriptor-- > 0;)
        syscall(SYS_close, descriptor);
}

/* Adopts the server, and ends with it. It shares the program's memory, errno included, so once it
 * has let the program go on it makes only calls that cannot fail. */
static int keep(void *keeper)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    signal(SIGCHLD, SIG_DFL);
    const bool has_orphan = launch(keeper) == 0;
    close_everything();
    syscall(SYS_chdir, "/");
    sem_post(&((Keeper *)keeper)->has_started);
    if (has_orphan)
        syscall(SYS_wait4, -1, NULL, 0, NULL);
    return (int)syscall(SYS_exit, 0);
}

/* wait() overlooks a child that sends no signal at its end. Such a child cannot be the server
 * itself, since exec restores the signal. Returns whether it could be made. */
static bool launch_from_keeper(Keeper *wanted)
{
    Keeper *keeper = mmap(NULL, KEEPER_BYTES, PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
    if (keeper == MAP_FAILED)
        return false;
    *keeper = *wanted;
    sem_init(&keeper->has_started, 0, 0);
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before); /* The program's handlers must not run there. */
    const bool is_made = clone(keep, (char *)keeper + KEEPER_BYTES, CLONE_VM, keeper) > 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    while (is_made && sem_wait(&keeper->has_started) != 0)
        continue;
    wanted->error = keeper->error;
    if (!is_made)
        munmap(keeper, KEEPER_BYTES);
    return is_made;
}

/* As under Docker. */
static bool inherits_orphans(void)
{
    int is_subreaper = 0;
    prctl(PR_GET_CHILD_SUBREAPER, &is_subreaper);
    return is_subreaper || getpid() == 1;
}

/* Its own process group keeps the terminal's Ctrl-C from the server. */
int spawn_server(int input)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none;
    sigemptyset(&none);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETPGROUP);
    Keeper keeper = {.actions = &actions, .attributes = &attributes};
    if (!(inherits_orphans() && launch_from_keeper(&keeper)))
        launch(&keeper);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return keeper.error;
}
