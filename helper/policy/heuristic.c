#include "helper/policy/heuristic.h"

#include <limits.h>

void heuristic_well_known(struct reply *a)
{
    *a = (struct reply){.kind = REPLY_RECORDS, .count = 2};
    a->addresses[0] = address_map((struct in_addr){htonl(WELL_KNOWN_ADDRESS_1)});
    a->addresses[1] = address_map((struct in_addr){htonl(WELL_KNOWN_ADDRESS_2)});
}

/* Whether the address holds one of the A records under this prefix. */
static bool holds_known(const struct prefix *prefix, const struct in6_addr *address,
                        const struct reply *a, struct in_addr *v4)
{
    if (!prefix_extract(prefix, address, v4))
        return false;
    const struct in6_addr mapped = address_map(*v4);
    for (size_t i = 0; i < a->count; i++)
        if (IN6_ARE_ADDR_EQUAL(&a->addresses[i], &mapped))
            return true;
    return false;
}

/*
 * A prefix or suffix may itself hold the known bytes, so that a record can be read in several ways.
 * The true reading is the one that the other known address bears out, or else leaves no suffix.
 */
static unsigned credibility(const struct offer *reading, const struct in6_addr *address,
                            const struct reply *aaaa, const struct reply *a)
{
    const struct in6_addr again = prefix_embed(&reading->prefix, reading->ipv4);
    const unsigned score = IN6_ARE_ADDR_EQUAL(&again, address) ? 2 : 1;
    for (size_t i = 0; i < aaaa->count; i++) {
        struct in_addr other;
        if (holds_known(&reading->prefix, &aaaa->addresses[i], a, &other) &&
            other.s_addr != reading->ipv4.s_addr)
            return score + 2;
    }
    return score;
}

static bool read_record(const struct in6_addr *address, const struct reply *aaaa,
                        const struct reply *a, struct offer *best)
{
    unsigned best_score = 0;
    for (size_t i = 0; i < PREFIX_LENGTH_COUNT; i++) {
        struct offer reading = {.prefix = prefix_of(address, prefix_lengths[i])};
        /* The server's word settles a doubt, and stands in where no known address is found. */
        const bool stated = prefix_lengths[i] == aaaa->prefix_length &&
                            prefix_extract(&reading.prefix, address, &reading.ipv4);
        unsigned score = stated;
        if (holds_known(&reading.prefix, address, a, &reading.ipv4))
            score = stated ? UINT_MAX : 1 + credibility(&reading, address, aaaa, a);
        if (score > 0 && score >= best_score) {
            best_score = score;
            *best = reading;
        }
    }
    return best_score > 0;
}

static void add(struct finding *finding, const struct offer *offer)
{
    FOR_EACH (earlier, finding->offers)
        if (prefix_equal(&earlier->prefix, &offer->prefix))
            return;
    struct offer *slot = prefix_objection(&offer->prefix) ? NULL : APPEND(finding->offers);
    if (slot)
        *slot = *offer;
}

void heuristic_find(const struct reply *aaaa, const struct reply *a, struct finding *finding)
{
    finding->offers.count = 0;
    finding->ttl = aaaa->ttl;
    finding->error = aaaa->kind == REPLY_NONE ? aaaa->error : a->error;
    if (aaaa->kind != REPLY_RECORDS || (a->kind == REPLY_NONE && !aaaa->prefix_length)) {
        finding->outcome = aaaa->kind == REPLY_NEGATIVE ? OUTCOME_NO_DNS64 : OUTCOME_NO_ANSWER;
        return;
    }
    for (size_t i = 0; i < aaaa->count; i++) {
        struct offer offer;
        if (read_record(&aaaa->addresses[i], aaaa, a, &offer))
            add(finding, &offer);
    }
    finding->outcome = finding->offers.count > 0 ? OUTCOME_PREFIXES : OUTCOME_JUNK;
}
