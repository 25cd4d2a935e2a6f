/* Starts the server, and opens a socket to it for each solve. */
#include "link.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int control = -1;
static ino_t control_inode;

bool send_all(int socket, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = send(socket, (const char *)bytes + done, size - done, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            return false;
        done += count < 0 ? 0 : (size_t)count;
    }
    return true;
}

bool receive_all(int socket, void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = recv(socket, (char *)bytes + done, size - done, 0);
        if (count == 0 || (count < 0 && errno != EINTR))
            return false;
        done += count < 0 ? 0 : (size_t)count;
    }
    return true;
}

static ino_t inode_of(int descriptor)
{
    struct stat status;
    return fstat(descriptor, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

/* A program may close every descriptor, and then open a file under the same number. */
static bool has_control(void) { return control >= 0 && inode_of(control) == control_inode; }

static void drop_control(void)
{
    if (has_control())
        close(control);
    control = -1;
}

/* A forked child gets a server of its own, so that it solves in parallel. */
static void after_fork(void)
{
    pthread_mutex_init(&lock, NULL);
    drop_control();
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(NULL, NULL, after_fork);
}

/* Neither end takes the number of a closed standard stream, or printf would write into it. */
static bool open_pair(int ends[2])
{
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        perror("libfsqp: cannot open a socket");
        return false;
    }
    for (int k = 0; k < 2; k++)
        if (ends[k] <= STDERR_FILENO) {
            const int low = ends[k];
            ends[k] = fcntl(low, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
            close(low);
        }
    return true;
}

/* Returns an error number. Its own process group keeps the terminal's Ctrl-C from the server. */
static int spawn(int input, pid_t *child)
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
    const int error = posix_spawn(child, server_command[0], &actions, &attributes, server_command,
                                  server_environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static bool start_server(void)
{
    int ends[2];
    pid_t child;
    char greeting;
    drop_control();
    if (!open_pair(ends))
        return false;
    const int error = spawn(ends[1], &child);
    close(ends[1]);
    /* The child leaves the server behind it, and ends. */
    while (!error && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
    if (error || !receive_all(ends[0], &greeting, 1)) {
        close(ends[0]);
        fprintf(stderr,
                "libfsqp: cannot run the solver with %s: %s.\n"
                "With a Python that has rfsqp installed, run: %s\n",
                server_command[0], error ? strerror(error) : "it did not start", link_command);
        return false;
    }
    control = ends[0];
    control_inode = inode_of(control);
    return true;
}

static bool hand_over(int descriptor)
{
    _Alignas(struct cmsghdr) char space[CMSG_SPACE(sizeof descriptor)] = {0};
    struct iovec byte = {"!", 1};
    struct msghdr message = {
        .msg_iov = &byte, .msg_iovlen = 1, .msg_control = space, .msg_controllen = sizeof space};
    struct cmsghdr *rights = CMSG_FIRSTHDR(&message);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    rights->cmsg_len = CMSG_LEN(sizeof descriptor);
    memcpy(CMSG_DATA(rights), &descriptor, sizeof descriptor);
    while (sendmsg(control, &message, MSG_NOSIGNAL) < 0)
        if (errno != EINTR)
            return false;
    return true;
}

int connect_to_server(void)
{
    int ends[2], cancel_state;
    if (!open_pair(ends))
        return -1;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&lock);
    const bool is_taken =
        (has_control() && hand_over(ends[1])) || (start_server() && hand_over(ends[1]));
    pthread_mutex_unlock(&lock);
    close(ends[1]);
    if (!is_taken)
        close(ends[0]);
    pthread_setcancelstate(cancel_state, NULL);
    return is_taken ? ends[0] : -1;
}
