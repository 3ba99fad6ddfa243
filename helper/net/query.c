#include "helper/net/query.h"

#include <resolv.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define RETRANSMIT_SECONDS 2
#define TRANSMISSIONS 2
#define DEADLINE_SECONDS 7
#define EDNS_UDP_SIZE 1232

static struct __res_state resolver;

/* glibc reads the file only when it changes, and drops the name of an interface that is not there.
 */
static void find_scope(struct server *server, const struct servers *earlier)
{
    FILE *file = fopen(_PATH_RESCONF, "re");
    char line[256], word[128];
    size_t repeats = 0;
    struct server named;
    FOR_EACH (other, *earlier)
        repeats += IN6_ARE_ADDR_EQUAL(&other->address, &server->address);
    while (file && fgets(line, sizeof line, file)) {
        if (sscanf(line, "nameserver %127s", word) == 1 && !parse_server(word, &named) &&
            IN6_ARE_ADDR_EQUAL(&named.address, &server->address) && repeats-- == 0 &&
            !parse_number(named.interface, 0, UINT32_MAX, &(uint32_t){0}))
            memcpy(server->interface, named.interface, sizeof named.interface);
    }
    if (file)
        fclose(file);
}

void query_system_servers(struct servers *servers)
{
    struct __res_state system = {0};
    servers->count = 0;
    if (res_ninit(&system) != 0)
        return;
    for (int i = 0; i < system.nscount; i++) {
        const struct sockaddr_in6 *v6 = system._u._ext.nsaddrs[i];
        struct server server = {.port = NS_DEFAULTPORT};
        if (system.nsaddr_list[i].sin_family == AF_INET) {
            server.address = address_map(system.nsaddr_list[i].sin_addr);
        } else if (v6) {
            server.address = v6->sin6_addr;
            if (v6->sin6_scope_id)
                if_indextoname(v6->sin6_scope_id, server.interface);
            if (IN6_IS_ADDR_LINKLOCAL(&server.address))
                find_scope(&server, servers);
        }
        servers->at[servers->count++] = server;
    }
    res_nclose(&system);
}

unsigned long query_system_options(void)
{
    struct __res_state system = {0};
    if (res_ninit(&system) != 0)
        return 0;
    const unsigned long options = system.options;
    res_nclose(&system);
    return options;
}

/* libresolv has no call for this; these are the fields that it fills from resolv.conf itself. */
static void use_server(const struct server *server)
{
    for (int i = 0; i < MAXNS; i++) {
        free(resolver._u._ext.nsaddrs[i]);
        resolver._u._ext.nsaddrs[i] = NULL;
    }
    resolver.nscount = 1;
    resolver._u._ext.nscount = 0;
    const uint16_t port = htons((uint16_t)server->port);
    struct in_addr v4;
    if (address_unmap(&server->address, &v4)) {
        resolver.nsaddr_list[0] =
            (struct sockaddr_in){.sin_family = AF_INET, .sin_port = port, .sin_addr = v4};
        return;
    }
    struct sockaddr_in6 *v6 = must(malloc(sizeof *v6));
    *v6 = (struct sockaddr_in6){.sin6_family = AF_INET6,
                                .sin6_port = port,
                                .sin6_addr = server->address,
                                .sin6_scope_id =
                                    server->interface[0] ? if_nametoindex(server->interface) : 0};
    resolver.nsaddr_list[0].sin_family = AF_UNSPEC;
    resolver._u._ext.nsaddrs[0] = v6;
}

/* libresolv would wait for ever on a TCP server that accepts and says nothing. */
static void cut_connection(int signal)
{
    (void)signal;
    if (resolver._vcsock >= 0)
        shutdown(resolver._vcsock, SHUT_RDWR);
    alarm(1);
}

static int exchange(const uint8_t *query, int size, bool brief, uint8_t answer[NS_MAXMSG])
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = cut_connection}, NULL);
    alarm(brief ? 1 : DEADLINE_SECONDS);
    const int length = res_nsend(&resolver, query, size, answer, NS_MAXMSG);
    alarm(0);
    return length;
}

/* Appends an OPT record (RFC 6891 section 6.1.2), and returns the query's new size. */
static int add_option(uint8_t *query, int size, uint32_t code)
{
    const unsigned words[] = {ns_t_opt, EDNS_UDP_SIZE, 0, 0, EDNS0_OPTION_SIZE, code, 2, 0};
    query[size++] = 0; /* The root. */
    for (size_t i = 0; i < COUNT(words); i++, size += NS_INT16SZ)
        ns_put16(words[i], query + size);
    ns_put16(1, query + NS_HFIXEDSZ - NS_INT16SZ);
    return size;
}

static void ask(const struct server *server, const char *name, int type, uint32_t edns0_option,
                bool brief, struct reply *reply)
{
    static uint8_t answer[NS_MAXMSG];
    uint8_t query[NS_PACKETSZ];
    *reply = (struct reply){.kind = REPLY_NONE};
    memset(&resolver, 0, sizeof resolver);
    if (res_ninit(&resolver) != 0)
        return;
    use_server(server);
    /* Of the host's options only use-vc applies; no-aaaa, for one, would hide every prefix. */
    resolver.options = RES_INIT | RES_RECURSE | (resolver.options & RES_USEVC);
    resolver.retrans = brief ? 1 : RETRANSMIT_SECONDS;
    resolver.retry = brief ? 1 : TRANSMISSIONS;
    resolver.pfcode = 1; /* As for dig, a refusal is then handed over and not taken for silence. */
    int size = res_nmkquery(&resolver, ns_o_query, name, ns_c_in, type, NULL, 0, NULL, query,
                            sizeof query);
    if (size > 0 && edns0_option) /* A name is at most 255 bytes, so there is room. */
        size = add_option(query, size, edns0_option);
    const int length = size > 0 ? exchange(query, size, brief, answer) : -1;
    if (length > 0)
        reply_parse(reply, answer, (size_t)length, type, edns0_option);
    res_nclose(&resolver);
}

void query_ask(const struct server *server, const char *name, int type, uint32_t edns0_option,
               struct reply *reply)
{
    ask(server, name, type, edns0_option, false, reply);
}

void query_ask_briefly(const struct server *server, const char *name, int type, struct reply *reply)
{
    ask(server, name, type, 0, true, reply);
}
