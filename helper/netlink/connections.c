#include "helper/netlink/connections.h"

#include "helper/netlink/talk.h"
#include "helper/util/output.h"

#include <errno.h>
#include <linux/inet_diag.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <stdlib.h>

#define ALL_STATES ((1U << (TCP_CLOSING + 1)) - 1)
#define UNCONNECTED (1U << TCP_LISTEN | 1U << TCP_CLOSE | 1U << TCP_TIME_WAIT)

struct search {
    struct in6_addr local;
    struct inet_diag_req_v2 kind; /* The family and protocol that are being listed. */
    struct inet_diag_req_v2 *found;
    size_t count, capacity;
};

static struct in6_addr address_of(uint8_t family, const __be32 words[4])
{
    if (family == AF_INET)
        return address_map((struct in_addr){words[0]});
    return (struct in6_addr){.s6_addr32 = {words[0], words[1], words[2], words[3]}};
}

static int take_socket(const struct nlmsghdr *message, void *context)
{
    struct search *search = context;
    const struct inet_diag_msg *socket = mnl_nlmsg_get_payload(message);
    const struct in6_addr local = address_of(socket->idiag_family, socket->id.idiag_src);
    const struct in6_addr peer = address_of(socket->idiag_family, socket->id.idiag_dst);
    const bool is_finished = socket->idiag_inode == 0 && socket->idiag_wqueue == 0;
    if (!IN6_ARE_ADDR_EQUAL(&local, &search->local) || IN6_ARE_ADDR_EQUAL(&local, &peer) ||
        is_finished)
        return MNL_CB_OK;
    if (search->count == search->capacity) {
        search->capacity = 2 * search->capacity + 16;
        search->found = must(reallocarray(search->found, search->capacity, sizeof *search->found));
    }
    search->found[search->count] = search->kind;
    search->found[search->count++].id = socket->id;
    return MNL_CB_OK;
}

/* The caller frees what was found. An IPv6 socket may have a mapped address. */
static int search_for(struct in_addr local, struct search *search)
{
    static const uint8_t kinds[][2] = {{AF_INET, IPPROTO_TCP},
                                       {AF_INET, IPPROTO_UDP},
                                       {AF_INET6, IPPROTO_TCP},
                                       {AF_INET6, IPPROTO_UDP}};
    struct request_buffer buffer;
    int first_error = 0;
    *search = (struct search){.local = address_map(local)};
    for (size_t i = 0; i < COUNT(kinds); i++) {
        search->kind = (struct inet_diag_req_v2){kinds[i][0], kinds[i][1],
                                                 .idiag_states = ALL_STATES & ~UNCONNECTED};
        const int error = talk_to(NETLINK_SOCK_DIAG,
                                  REQUEST(&buffer, SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, search->kind),
                                  take_socket, search);
        /* Many kernels are built without the listing of UDP. */
        if (!first_error && !(error == ENOENT && kinds[i][1] == IPPROTO_UDP))
            first_error = error;
    }
    return first_error;
}

int connections_count(struct in_addr local, size_t *count)
{
    struct search search;
    const int error = search_for(local, &search);
    free(search.found);
    *count = search.count;
    return error;
}

int connections_abort(struct in_addr local)
{
    struct request_buffer buffer;
    struct search search;
    int error = search_for(local, &search);
    for (size_t i = 0; i < search.count; i++) {
        const int failure = talk_to(NETLINK_SOCK_DIAG,
                                    REQUEST(&buffer, SOCK_DESTROY, 0, search.found[i]), NULL, NULL);
        /* It may have ended meanwhile. */
        if (failure != ENOENT && failure != ESTALE && !error)
            error = failure;
    }
    free(search.found);
    return error;
}
