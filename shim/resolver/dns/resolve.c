#include "shim/resolver/dns/resolve.h"

#include "common/cleanup.h"
#include "common/process.h"
#include "shim/base/next.h"
#include "shim/base/switch.h"
#include "shim/resolver/dns/rewrite.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* The most that glibc offers to take over UDP. */
#define LARGEST_EDNS_SIZE 1200

struct workspace {
    struct cleanup cleanup;
    char name[NS_MAXDNAME], other_name[NS_MAXDNAME];
    uint8_t first[NS_MAXMSG], second[NS_MAXMSG], third[NS_MAXMSG], made[NS_MAXMSG];
};

/* How a query ended. A failure may still have a reply, which callers read for its code and SOA. */
struct outcome {
    struct message reply;
    int h_error; /* NETDB_SUCCESS if it succeeded. */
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

static int call_glibc(const struct request *request)
{
    const char *name = request->name;
    uint8_t *answer = request->answer;
    const int type = request->type;
    const int size = request->size;
    memset(answer, 0, NS_HFIXEDSZ); /* So that what was there cannot pass for a reply. */
    if (request->state)
        return (request->search ? NEXT(res_nsearch) : NEXT(res_nquery))(
            request->state, name, ns_c_in, type, answer, size);
    return (request->search ? NEXT(res_search) : NEXT(res_query))(name, ns_c_in, type, answer,
                                                                  size);
}

/* What we cannot read is a success without a reply. */
static struct outcome outcome_of(const struct request *request, int result)
{
    const struct message reply = message_find(
        request->answer, (size_t)(result < 0 ? request->size : MIN(result, request->size)));
    if (result >= 0)
        return (struct outcome){reply, NETDB_SUCCESS};
    return (struct outcome){explains(&reply, h_errno) ? reply : (struct message){0}, h_errno};
}

static struct outcome ask(const struct request *like, const char *name, int type, bool search,
                          uint8_t *buffer)
{
    const struct request request = {like->state, name, ns_c_in, type, search, buffer, NS_MAXMSG};
    return outcome_of(&request, call_glibc(&request));
}

static bool succeeded(const struct outcome *outcome)
{
    return outcome->h_error == NETDB_SUCCESS;
}

/* Reads the name that a reply answers for. */
static bool answered_name(const struct outcome *outcome, char name[NS_MAXDNAME])
{
    const struct message *reply = &outcome->reply;
    return reply->size > 0 && dn_expand(reply->data, reply->data + reply->size,
                                        reply->data + NS_HFIXEDSZ, name, NS_MAXDNAME) >= 0;
}

/* How early a search for the name comes to full_name. The state shows only the first domains. */
static int search_place(res_state state, const char *name, const char *full_name)
{
    unsigned dots = 0;
    for (const char *c = name; *c != '\0'; c++)
        dots += *c == '.';
    if (name_equal(name, full_name))
        return dots >= state->ndots ? -1 : MAXDNSRCH;
    const size_t skip = strlen(name) + 1;
    for (int i = 0; i < MAXDNSRCH && state->dnsrch[i] && strlen(full_name) > skip; i++)
        if (name_equal(full_name + skip, state->dnsrch[i]))
            return i;
    return MAXDNSRCH;
}

/*
 * A search for AAAA passes over a name with only A records, where it would stop behind a DNS64. So
 * search for A too, and go on with the name that comes first. False if there is none.
 */
static bool choose_name(const struct request *request, res_state state, struct workspace *space,
                        struct outcome *aaaa, struct outcome *a)
{
    const bool found = succeeded(aaaa) && answered_name(aaaa, space->name);
    const int place = found ? search_place(state, request->name, space->name) : MAXDNSRCH + 1;
    if (place < 0)
        return true;
    const struct outcome other = ask(request, request->name, ns_t_a, true, space->second);
    if (!succeeded(&other) || !answered_name(&other, space->other_name))
        return found;
    if (answered_name(aaaa, space->name) && name_equal(space->name, space->other_name)) {
        *a = other;
    } else if (search_place(state, request->name, space->other_name) < place) {
        *a = other;
        *aaaa = ask(request, space->other_name, ns_t_aaaa, false, space->third);
        memcpy(space->name, space->other_name, sizeof space->name);
    }
    return true;
}

/* No snapshot is held while a server is asked. */
static bool wants_a(const struct message *aaaa)
{
    struct snapshot snapshot;
    if (!switch_snapshot(&snapshot))
        return false;
    const bool wanted = rewrite_wants_a(&snapshot.cache, aaaa);
    snapshot_release(&snapshot);
    return wanted;
}

/* These two take glibc's own outcome, and give a better reply or none. */

static struct message improve_aaaa(const struct request *request, res_state state,
                                   struct outcome aaaa, struct workspace *space)
{
    struct message made = {0};
    struct outcome a = {.h_error = NO_DATA};
    const bool cut =
        (request->answer[2] & FLAG_QR >> 8) &&
        (succeeded(&aaaa) ? aaaa.reply : message_find(request->answer, (size_t)request->size))
                .size == 0;
    if (cut)
        aaaa = ask(request, request->name, ns_t_aaaa, request->search, space->first);
    const struct message own = aaaa.reply;
    if ((succeeded(&aaaa) && own.size == 0) ||
        (request->search && !choose_name(request, state, space, &aaaa, &a)))
        return made;
    const bool wanted = wants_a(&aaaa.reply);
    if (wanted && !succeeded(&a))
        a = ask(request, request->search ? space->name : request->name, ns_t_a, false,
                space->second);

    struct snapshot snapshot;
    if (!switch_snapshot(&snapshot))
        return made;
    if (wanted)
        made = rewrite_synthesize(&snapshot.cache, route_probe_for_name, &aaaa.reply, &a.reply,
                                  space->made);
    if (made.size == 0)
        made = rewrite_filter(&snapshot.cache, &own, space->made);
    snapshot_release(&snapshot);
    return made;
}

static struct message improve_ptr(const struct request *request, struct outcome own,
                                  struct in_addr v4, struct workspace *space)
{
    const uint8_t *bytes = (const uint8_t *)&v4;
    if (succeeded(&own))
        return (struct message){0};
    snprintf(space->name, sizeof space->name, "%u.%u.%u.%u.in-addr.arpa", bytes[3], bytes[2],
             bytes[1], bytes[0]);
    const struct outcome ptr = ask(request, space->name, ns_t_ptr, false, space->first);
    return succeeded(&ptr) ? rewrite_pointer(request->name, &ptr.reply, space->made)
                           : (struct message){0};
}

/*
 * glibc cuts a reply to the caller's buffer. If it came over UDP, it returns the buffer's size; if
 * over TCP, it sets TC and returns the full size.
 */
static int deliver(const struct request *request, res_state state, const struct message *reply)
{
    const size_t room = (size_t)request->size;
    size_t size = reply->size;
    const bool edns = state->options & (RES_USE_EDNS0 | RES_USE_DNSSEC);
    const size_t udp_limit = edns ? MAX(NS_PACKETSZ, MIN(room, LARGEST_EDNS_SIZE)) : NS_PACKETSZ;
    memcpy(request->answer, reply->data, MIN(size, room));
    if (size > room && (size > udp_limit || (state->options & RES_USEVC)))
        request->answer[2] |= FLAG_TC >> 8;
    else
        size = MIN(size, room);
    if (message_count(reply, ns_s_an) > 0)
        return (int)size;
    h_errno = state->res_h_errno =
        (message_flags(reply) & RCODE_MASK) == ns_r_nxdomain ? HOST_NOT_FOUND : NO_DATA;
    return -1;
}

static void release(struct cleanup *space)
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
static enum task find_task(const struct request *request, struct in_addr *v4)
{
    struct snapshot snapshot;
    struct in6_addr address;
    enum task task = TASK_NONE;
    process_read_environment();
    if (request->class != ns_c_in || !request->name || request->size < NS_HFIXEDSZ ||
        !switch_snapshot(&snapshot))
        return task;
    if (reverse_name_is_well_known(request->name))
        task = TASK_WELL_KNOWN;
    else if (request->type == ns_t_aaaa)
        task = TASK_AAAA;
    else if (request->type == ns_t_ptr && reverse_name_parse(request->name, &address) &&
             rule_reverse(&snapshot.cache, &address, v4))
        task = address_is_well_known(*v4) ? TASK_WELL_KNOWN : TASK_POINTER;
    if (task != TASK_NONE && !rule_concerns_names(&snapshot.cache))
        task = TASK_NONE;
    snapshot_release(&snapshot);
    return task;
}

/* Unless we have a better reply, the caller gets all that glibc left: buffer, h_errno and errno. */
static int perform(const struct request *request, enum task task, struct in_addr v4,
                   struct workspace *space)
{
    res_state state = request->state ? request->state : &_res;
    struct message made = {0};
    if (task == TASK_WELL_KNOWN)
        made = rewrite_well_known(request->name, (uint16_t)request->type, space->made);
    if (made.size > 0)
        return deliver(request, state, &made);

    const int result = call_glibc(request);
    const int errors[] = {errno, h_errno, state->res_h_errno};
    if (task == TASK_AAAA && !(state->options & RES_NOAAAA))
        made = improve_aaaa(request, state, outcome_of(request, result), space);
    else if (task == TASK_POINTER)
        made = improve_ptr(request, outcome_of(request, result), v4, space);
    errno = errors[0];
    h_errno = made.size > 0 ? NETDB_SUCCESS : errors[1];
    state->res_h_errno = made.size > 0 ? NETDB_SUCCESS : errors[2];
    return made.size > 0 ? deliver(request, state, &made) : result;
}

bool resolve(const struct request *request, int *result)
{
    struct in_addr v4 = {0};
    const enum task task = find_task(request, &v4);
    struct workspace *space = task != TASK_NONE ? calloc(1, sizeof *space) : NULL;
    if (!space)
        return false;
    space->cleanup.release = release;
    if (!cleanup_add(&space->cleanup))
        return false;
    *result = perform(request, task, v4, space);
    cleanup_run(&space->cleanup);
    return true;
}
