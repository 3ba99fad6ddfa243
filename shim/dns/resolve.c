#include "shim/dns/resolve.h"

#include "common/keep.h"
#include "common/search.h"
#include "shim/dns/rewrite.h"
#include "shim/next.h"
#include "shim/switch.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* The most that glibc offers to take over UDP. */
#define LARGEST_EDNS_SIZE 1200

struct workspace {
    struct kept kept;
    uint8_t first[NS_MAXMSG], second[NS_MAXMSG], made[NS_MAXMSG];
};

/* How a query ended. A failure may still have a reply, which callers read for its code and SOA. */
struct outcome {
    struct message reply;
    int h_error; /* NETDB_SUCCESS if it succeeded. */
    int error;
};

/* The buffer may also hold a reply that glibc rejected, for its id say, before it timed out. */
static bool explains(const struct message *reply, int h_error)
{
    switch (message_flags(reply) & RCODE_MASK) {
    case ns_r_noerror:
        return h_error == NO_DATA && message_count(reply, ns_s_an) == 0;
    case ns_r_nxdomain:
        return h_error == HOST_NOT_FOUND;
    default:
        return h_error == TRY_AGAIN || h_error == NO_RECOVERY;
    }
}

static struct outcome ask(const struct request *request, const char *name, int type,
                          uint8_t *buffer)
{
    memset(buffer, 0, NS_HFIXEDSZ);
    const int size = request->state
                         ? NEXT(res_nquery)(request->state, name, ns_c_in, type, buffer, NS_MAXMSG)
                         : NEXT(res_query)(name, ns_c_in, type, buffer, NS_MAXMSG);
    if (size >= 0)
        return (struct outcome){{buffer, MIN((size_t)size, NS_MAXMSG)}, NETDB_SUCCESS, errno};
    const struct message reply = message_find(buffer, NS_MAXMSG);
    return (struct outcome){explains(&reply, h_errno) ? reply : (struct message){0}, h_errno,
                            errno};
}

static struct message parsed(const struct outcome *outcome)
{
    return message_find(outcome->reply.data, outcome->reply.size);
}

/* Takes a message that we made, if we made one. */
static bool adopt(struct outcome *outcome, struct message made)
{
    if (made.size == 0)
        return false;
    outcome->reply = made;
    if ((message_flags(&made) & RCODE_MASK) == ns_r_noerror)
        outcome->h_error = message_count(&made, ns_s_an) > 0 ? NETDB_SUCCESS : NO_DATA;
    return true;
}

static struct outcome query_aaaa(const struct request *request, const char *name,
                                 struct workspace *space)
{
    struct snapshot snapshot;
    struct outcome outcome = ask(request, name, ns_t_aaaa, space->first);
    const struct message aaaa = parsed(&outcome);
    /* What we cannot read we pass on. No snapshot is held while a server is asked. */
    if (aaaa.size != outcome.reply.size || !switch_snapshot(&snapshot))
        return outcome;
    const bool wants_a = rewrite_wants_a(&snapshot.cache, &aaaa);
    adopt(&outcome, rewrite_filter(&snapshot.cache, &aaaa, space->made));
    snapshot_release(&snapshot);
    if (!wants_a)
        return outcome;

    const struct outcome second = ask(request, name, ns_t_a, space->second);
    const struct message a = parsed(&second);
    if (second.h_error == TRY_AGAIN && outcome.h_error == NO_DATA) /* Section 5.1.6 */
        return second;
    if (switch_snapshot(&snapshot)) {
        /* The second call mends what the first may have left half written. */
        if (!adopt(&outcome,
                   rewrite_synthesize(&snapshot.cache, route_probe, &aaaa, &a, space->made)))
            adopt(&outcome, rewrite_filter(&snapshot.cache, &aaaa, space->made));
        snapshot_release(&snapshot);
    }
    return outcome;
}

static struct outcome query_ptr(const struct request *request, struct in_addr v4,
                                struct workspace *space)
{
    char name[sizeof "255.255.255.255.in-addr.arpa"];
    const uint8_t *bytes = (const uint8_t *)&v4;
    snprintf(name, sizeof name, "%u.%u.%u.%u.in-addr.arpa", bytes[3], bytes[2], bytes[1], bytes[0]);
    struct outcome outcome = ask(request, name, ns_t_ptr, space->first);
    const struct message reply = parsed(&outcome);
    if (!adopt(&outcome, rewrite_pointer(request->name, &reply, space->made)))
        outcome = (struct outcome){{0}, outcome.h_error ? outcome.h_error : NO_RECOVERY, errno};
    return outcome;
}

/* glibc's own search would pass over a name with only A records. Its choice of error is kept. */
static struct outcome search_aaaa(const struct request *request, res_state state,
                                  struct workspace *space)
{
    struct outcome outcome = {.h_error = HOST_NOT_FOUND};
    int as_is_error = NETDB_SUCCESS;
    bool no_data = false, server_failed = false, searching = true;
    char name[NS_MAXDNAME];
    enum candidate kind;
    for (size_t i = 0; (kind = search_candidate(state, request->name, i, name)); i++) {
        if (kind == CANDIDATE_SEARCHED && !searching)
            continue;
        outcome = query_aaaa(request, name, space);
        if (outcome.h_error == NETDB_SUCCESS)
            return outcome;
        const bool failed = (message_flags(&outcome.reply) & RCODE_MASK) == ns_r_servfail;
        if (kind == CANDIDATE_AS_IS) {
            as_is_error = i == 0 ? outcome.h_error : as_is_error;
            continue;
        }
        if (outcome.h_error == TRY_AGAIN && outcome.error == ECONNREFUSED)
            return outcome;
        no_data |= outcome.h_error == NO_DATA;
        server_failed |= failed;
        searching = failed || outcome.h_error == NO_DATA || outcome.h_error == HOST_NOT_FOUND;
    }
    if (as_is_error || no_data || server_failed)
        outcome.h_error = as_is_error ? as_is_error : no_data ? NO_DATA : TRY_AGAIN;
    return outcome;
}

/*
 * glibc cuts a reply to the caller's buffer. If it came over UDP, it returns the buffer's size; if
 * over TCP, it sets TC and returns the full size.
 */
static int deliver(const struct request *request, res_state state, const struct outcome *outcome)
{
    const size_t room = (size_t)request->size;
    size_t size = outcome->reply.size;
    const bool edns = state->options & (RES_USE_EDNS0 | RES_USE_DNSSEC);
    const size_t udp_limit = edns ? MAX(NS_PACKETSZ, MIN(room, LARGEST_EDNS_SIZE)) : NS_PACKETSZ;
    if (size > 0)
        memcpy(request->answer, outcome->reply.data, MIN(size, room));
    else
        request->answer[3] &= ~RCODE_MASK;
    if (size > room && (size > udp_limit || (state->options & RES_USEVC)))
        request->answer[2] |= FLAG_TC >> 8;
    else
        size = MIN(size, room);
    errno = outcome->error;
    if (outcome->h_error == NETDB_SUCCESS)
        return (int)size;
    h_errno = state->res_h_errno = outcome->h_error;
    return -1;
}

/* Whether search_candidate() knows every name that glibc would try. */
static bool search_is_plain(const struct request *request, res_state state)
{
    uint8_t query[NS_PACKETSZ];
    /* This also reads resolv.conf into the thread's state, if that is new or has changed. */
    if (!request->state &&
        res_mkquery(ns_o_query, ".", ns_c_in, ns_t_a, NULL, 0, NULL, query, sizeof query) < 0)
        return false;
    return (state->options & RES_INIT) && request->name[0] != '\0' &&
           strlen(request->name) < NS_MAXCDNAME &&
           (strchr(request->name, '.') || !secure_getenv("HOSTALIASES"));
}

static void release(struct kept *space)
{
    free(space);
}

enum task {
    TASK_NONE,
    TASK_AAAA,
    TASK_POINTER,
    TASK_WELL_KNOWN,
};

/* For TASK_POINTER, also finds the address to ask about. */
static enum task find_task(const struct request *request, res_state state, struct in_addr *v4)
{
    struct snapshot snapshot;
    struct in6_addr address;
    enum task task = TASK_NONE;
    if (request->class != ns_c_in || request->size < NS_HFIXEDSZ || !switch_snapshot(&snapshot))
        return task;
    if (reverse_name_is_well_known(request->name))
        task = TASK_WELL_KNOWN;
    else if (request->type == ns_t_aaaa)
        task = TASK_AAAA;
    else if (request->type == ns_t_ptr && reverse_name_parse(request->name, &address) &&
             rule_reverse(&snapshot.cache, &address, v4))
        task = address_is_well_known(*v4) ? TASK_WELL_KNOWN : TASK_POINTER;
    snapshot_release(&snapshot);
    return task == TASK_AAAA && request->search && !search_is_plain(request, state) ? TASK_NONE
                                                                                    : task;
}

bool resolve(const struct request *request, int *result)
{
    res_state state = request->state ? request->state : &_res;
    struct in_addr v4 = {0};
    const enum task task = find_task(request, state, &v4);
    struct workspace *space = task != TASK_NONE ? calloc(1, sizeof *space) : NULL;
    if (!space)
        return false;
    space->kept.release = release;
    if (!keep_set(&space->kept))
        return false;
    struct outcome outcome = {.h_error = HOST_NOT_FOUND, .error = errno};
    if (task == TASK_WELL_KNOWN)
        adopt(&outcome, rewrite_well_known(request->name, (uint16_t)request->type, space->made));
    else if (task == TASK_POINTER)
        outcome = query_ptr(request, v4, space);
    else if (request->search)
        outcome = search_aaaa(request, state, space);
    else
        outcome = query_aaaa(request, request->name, space);
    *result = deliver(request, state, &outcome);
    keep_set(NULL);
    /* The state shows six search domains at most. glibc knows any further ones. */
    return *result >= 0 || task != TASK_AAAA || !request->search || !state->dnsrch[MAXDNSRCH - 1];
}
