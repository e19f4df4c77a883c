/* Whole messages over a socket. */
#ifndef ES_FACTOR_WIRE_H
#define ES_FACTOR_WIRE_H

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

/* These return false if the other end has gone. */
static inline bool es_send(int socket, const void *data, int64_t size)
{
    for (int64_t done = 0, moved; done<size; done += moved> 0 ? moved : 0)
        if ((moved = send(socket, (const char *)data + done, (size_t)(size - done), MSG_NOSIGNAL)) <
                0 &&
            errno != EINTR)
            return false;
    return true;
}

static inline bool es_receive(int socket, void *data, int64_t size)
{
    for (int64_t done = 0, moved; done<size; done += moved> 0 ? moved : 0)
        if ((moved = recv(socket, (char *)data + done, (size_t)(size - done), MSG_WAITALL)) == 0 ||
            (moved < 0 && errno != EINTR))
            return false;
    return true;
}

#endif
