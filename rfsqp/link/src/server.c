/* Starts the server, and gives each solve a socket to it. */
#include "link.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* A program may close every descriptor, and then open a file under the same number. */
typedef struct {
    int descriptor;
    ino_t inode;
} Held;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static Held control = {-1, 0}; /* which takes each new socket to the server */
static Held idle = {-1, 0};    /* the socket of a solve that finished */

static Held hold(int descriptor)
{
    struct stat status;
    const bool is_socket = fstat(descriptor, &status) == 0 && S_ISSOCK(status.st_mode);
    return (Held){descriptor, is_socket ? status.st_ino : 0};
}

static bool is_ours(Held held)
{
    return held.descriptor >= 0 && hold(held.descriptor).inode == held.inode;
}

static void drop(Held *held)
{
    if (is_ours(*held))
        close(held->descriptor);
    held->descriptor = -1;
}

/* A forked child gets a server of its own, so that it solves in parallel. */
static void after_fork(void)
{
    pthread_mutex_init(&lock, NULL);
    drop(&control);
    drop(&idle);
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

static bool start_server(void)
{
    int ends[2];
    char greeting;
    drop(&control);
    if (!open_pair(ends))
        return false;
    const int error = spawn_server(ends[1]);
    close(ends[1]);
    if (error || !receive_all(ends[0], &greeting, 1)) {
        close(ends[0]);
        fprintf(stderr,
                "libfsqp: cannot run the solver with %s: %s.\n"
                "With a Python that has rfsqp installed, run: %s\n",
                server_command[0], error ? strerror(error) : "it did not start", link_command);
        return false;
    }
    control = hold(ends[0]);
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
    while (sendmsg(control.descriptor, &message, MSG_NOSIGNAL) < 0)
        if (errno != EINTR)
            return false;
    return true;
}

static int open_locked(const Call *call)
{
    int ends[2] = {idle.descriptor};
    if (is_ours(idle) && is_ours(control) && send_all(idle.descriptor, call, sizeof *call)) {
        idle.descriptor = -1;
        return ends[0];
    }
    drop(&idle);
    if (!open_pair(ends))
        return -1;
    const bool is_taken =
        send_all(ends[0], call, sizeof *call) &&
        ((is_ours(control) && hand_over(ends[1])) || (start_server() && hand_over(ends[1])));
    close(ends[1]);
    if (!is_taken)
        close(ends[0]);
    return is_taken ? ends[0] : -1;
}

static int enter(void)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&lock);
    return cancel_state;
}

static void leave(int cancel_state)
{
    pthread_mutex_unlock(&lock);
    pthread_setcancelstate(cancel_state, NULL);
}

int open_solve(const Call *call)
{
    const int cancel_state = enter(), socket = open_locked(call);
    leave(cancel_state);
    return socket;
}

void recycle(int socket)
{
    const int cancel_state = enter();
    drop(&idle);
    idle = hold(socket);
    leave(cancel_state);
}
