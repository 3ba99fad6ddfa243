/*
 * DNS64 as functions of messages (RFC 6147 section 5). Each that makes a message writes it to out,
 * and gives one of size 0 if it has nothing to give.
 */
#pragma once

#include "common/rule.h"
#include "shim/resolver/dns/message.h"

/* Whether the A records are worth asking for, given the reply for AAAA, if any. */
bool rewrite_wants_a(const struct cache *cache, const struct message *aaaa);

/* The reply for AAAA without its unusable records, if it has any (section 5.1.4). */
struct message rewrite_filter(const struct cache *cache, const struct message *aaaa,
                              uint8_t out[NS_MAXMSG]);

/* A reply for AAAA made from that for A (sections 5.1.7 and 5.4). */
struct message rewrite_synthesize(const struct cache *cache, route_function *route,
                                  const struct message *aaaa, const struct message *a,
                                  uint8_t out[NS_MAXMSG]);

/* Reads a full name under ip6.arpa. */
bool reverse_name_parse(const char *name, struct in6_addr *address);

/* A reply for PTR at name, made from that for the name under in-addr.arpa (section 5.3.1). */
struct message rewrite_pointer(const char *name, const struct message *ptr, uint8_t out[NS_MAXMSG]);

/* Whether the name is that of a well-known address under in-addr.arpa, or is below one. */
bool reverse_name_is_well_known(const char *name);
/*
 * The reply for such a name, or for theirs under ip6.arpa, which needs no query (RFC 8880 section
 * 7.2).
 */
struct message rewrite_well_known(const char *name, uint16_t type, uint8_t out[NS_MAXMSG]);
