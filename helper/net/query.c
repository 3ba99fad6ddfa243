#include "helper/net/query.h"

#include "helper/net/exchange.h"

#include <resolv.h>
#include <stdio.h>
#include <string.h>

#define EDNS_UDP_SIZE 1232

/*
 * glibc reads the file only when it changes, and drops the name of an interface that is not there.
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

/* The exchange has all but its query. */
static void ask(struct exchange exchange, const char *name, int type, uint32_t edns0_option,
                struct reply *reply)
{
    static uint8_t answer[NS_MAXMSG];
    uint8_t query[NS_PACKETSZ];
    struct __res_state resolver = {0};
    *reply = (struct reply){.kind = REPLY_NONE};
    if (res_ninit(&resolver) != 0)
        return;
    /* Of the host's options only use-vc applies; no-aaaa, for one, would hide every prefix. */
    exchange.uses_tcp = resolver.options & RES_USEVC;
    resolver.options = RES_INIT | RES_RECURSE;
    const int size = res_nmkquery(&resolver, ns_o_query, name, ns_c_in, type, NULL, 0, NULL, query,
                                  sizeof query);
    res_nclose(&resolver);
    if (size <= 0)
        return;
    exchange.query = query;
    exchange.question_end = (size_t)size;
    /* A name is at most 255 bytes, so there is room. */
    exchange.size = (size_t)(edns0_option ? add_option(query, size, edns0_option) : size);
    const size_t length = exchange_make(&exchange, answer);
    if (length > 0)
        reply_parse(reply, answer, length, type, edns0_option);
}

void query_ask(const struct server *server, uint32_t link, const char *name, int type,
               uint32_t edns0_option, struct reply *reply)
{
    ask((struct exchange){server, .link = link}, name, type, edns0_option, reply);
}

void query_ask_briefly(const struct server *server, const char *name, int type, struct reply *reply)
{
    ask((struct exchange){server, .is_brief = true}, name, type, 0, reply);
}
