#include "helper/net/operator.h"

#include "common/rule.h"
#include "helper/policy/network.h"

#include <arpa/nameser.h>
#include <stdio.h>
#include <string.h>

void operator_ask(const struct servers *servers, const char *name, int type, struct reply *reply)
{
    static struct server last_to_answer;
    reply->kind = REPLY_NONE;
    FOR_EACH (server, *servers)
        if (servers->count == 1 || server_same_host(server, &last_to_answer))
            query_ask(server, 0, name, type, 0, reply);
    for (size_t i = 0; servers->count > 1 && i < servers->count && reply->kind == REPLY_NONE; i++) {
        query_ask_briefly(&servers->at[i], name, type, reply);
        if (reply->kind != REPLY_NONE)
            last_to_answer = servers->at[i];
    }
}

static bool has_own_ipv4(const struct offer *offer)
{
    return offer->source == SOURCE_DNS && !address_is_well_known(offer->ipv4);
}

bool operator_address_matches(const struct offer *offer, const struct in6_addr *address)
{
    struct in_addr v4;
    return prefix_extract(&offer->prefix, address, &v4) &&
           (address_is_well_known(v4) || (has_own_ipv4(offer) && v4.s_addr == offer->ipv4.s_addr));
}

static void ask_pointer(const struct servers *servers, const struct prefix *prefix,
                        struct in_addr v4, struct reply *reply)
{
    const struct in6_addr address = prefix_embed(prefix, v4);
    struct text name = {"ip6.arpa"};
    for (size_t i = 0; i < sizeof address; i++)
        name = text_format("%x.%x.%s", address.s6_addr[i] & 0xfU, address.s6_addr[i] >> 4, name.s);
    operator_ask(servers, name.s, ns_t_ptr, reply);
    if (reply->kind != REPLY_RECORDS)
        return;
    /* A DNS64 gives this name when the operator has set none (RFC 8880 section 7.2). */
    REMOVE_IF(found, reply->names, name_in_domain(found->s, WELL_KNOWN_NAME));
    if (reply->names.count == 0)
        reply->kind = REPLY_NEGATIVE;
}

void operator_names(const struct servers *servers, const struct offer *offer, struct reply *reply)
{
    const struct in_addr all[] = {
        offer->ipv4, {htonl(WELL_KNOWN_ADDRESS_1)}, {htonl(WELL_KNOWN_ADDRESS_2)}};
    reply->kind = REPLY_NEGATIVE;
    for (size_t i = has_own_ipv4(offer) ? 0 : 1; i < COUNT(all) && reply->kind == REPLY_NEGATIVE;
         i++)
        ask_pointer(servers, &offer->prefix, all[i], reply);
}
