/* Moves bytes through a socket. */
#include "link.h"

#include <errno.h>
#include <sys/socket.h>
#include <time.h>

static const double POLL_SECONDS = 200e-6; /* before the thread sleeps */
enum { MOST_MISSES = 10 };

bool reserve(Buffer *buffer, size_t size)
{
    if (size <= buffer->size)
        return true;
    free(buffer->bytes);
    buffer->bytes = malloc(size);
    buffer->size = buffer->bytes ? size : 0;
    return buffer->bytes != NULL;
}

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

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Polling fails if the server is slow, or is waiting for this very processor. So each miss
 * doubles the number of waits that go without it, and each success halves that. */
bool receive_soon(int socket, void *bytes, size_t size)
{
    static _Thread_local unsigned misses, rests;
    ssize_t count = -1;
    if (rests) {
        rests--;
    } else if ((count = recv(socket, bytes, size, MSG_DONTWAIT)) < 0) {
        for (const double end = now() + POLL_SECONDS; count < 0 && now() < end;)
            count = recv(socket, bytes, size, MSG_DONTWAIT);
        misses = count < 0 ? misses + (misses < MOST_MISSES) : misses - (misses > 0);
        rests = count < 0 ? (1u << misses) / 4 : 0;
    }
    const size_t done = count < 0 ? 0 : (size_t)count;
    return receive_all(socket, (char *)bytes + done, size - done);
}
