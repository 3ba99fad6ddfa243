#include "shim/resolver/dns/rewrite.h"

#include <limits.h>
#include <resolv.h>
#include <string.h>
#include <sys/param.h>

#define TTL_WITHOUT_SOA 600 /* Section 5.1.7 */
#define DO_BIT 0x8000       /* In the TTL field of an OPT record (RFC 3225). */
#define MAX_A_RECORDS 4096  /* A message of 64 KiB holds fewer. */

static bool is_answer(const struct record *record, ns_type type, size_t size)
{
    return record->section == ns_s_an && record->class == ns_c_in && record->type == type &&
           record->size == size;
}

static bool get_aaaa(const struct record *record, struct in6_addr *address)
{
    const bool is = is_answer(record, ns_t_aaaa, sizeof *address);
    if (is)
        memcpy(address, record->data, sizeof *address);
    return is;
}

static bool get_a(const struct record *record, struct in_addr *address)
{
    const bool is = is_answer(record, ns_t_a, sizeof *address);
    if (is)
        memcpy(address, record->data, sizeof *address);
    return is;
}

/* An answer of the type, or a signature that would no longer match once those have changed. */
static bool concerns(const struct record *record, ns_type type)
{
    return record->section == ns_s_an &&
           (record->type == type ||
            (record->type == ns_t_rrsig && record->size >= 2 && get16(record->data) == type));
}

struct summary {
    const uint8_t *usable; /* The owner of a usable AAAA record, if there is one. */
    bool unusable, excluded;
    bool validating; /* DO and CD: the caller checks signatures itself (section 5.5). */
    uint32_t ttl;    /* The most that a synthetic record may have. */
};

static struct summary summarize(const struct cache *cache, const struct message *aaaa)
{
    struct summary summary = {.ttl = TTL_WITHOUT_SOA};
    struct record record;
    struct in6_addr address;
    for (struct cursor cursor = message_records(aaaa); cursor_next(&cursor, &record);) {
        if (get_aaaa(&record, &address) && rule_aaaa_usable(cache, &address)) {
            summary.usable = record.name;
        } else if (get_aaaa(&record, &address)) {
            summary.unusable = true;
            summary.excluded |= rule_aaaa_excluded(cache, &address);
        } else if (record.section == ns_s_ns && record.type == ns_t_soa) {
            summary.ttl = record.ttl;
        } else if (record.type == ns_t_opt) {
            summary.validating = (record.ttl & DO_BIT) && (message_flags(aaaa) & FLAG_CD);
        }
    }
    return summary;
}

static bool name_as_text(const struct message *message, const uint8_t *name, char text[NS_MAXDNAME])
{
    return dn_expand(message->data, message->data + message->size, name, text, NS_MAXDNAME) >= 0;
}

bool rewrite_wants_a(const struct cache *cache, const struct message *aaaa)
{
    const struct summary summary = summarize(cache, aaaa);
    if (summary.validating || (message_flags(aaaa) & RCODE_MASK) == ns_r_nxdomain)
        return false;
    if (!summary.usable)
        return true; /* Any other error, and a timeout, count as no AAAA (5.1.2, 5.1.3). */
    char asked[NS_MAXDNAME];
    char found[NS_MAXDNAME];
    return name_as_text(aaaa, aaaa->data + NS_HFIXEDSZ, asked) &&
           name_as_text(aaaa, summary.usable, found) &&
           rule_name(cache, asked, found, true) == VERDICT_SYNTHESIZE;
}

static void copy_usable(struct writer *writer, const struct cache *cache,
                        const struct message *aaaa, const struct record *record)
{
    struct in6_addr address;
    if (get_aaaa(record, &address) && rule_aaaa_usable(cache, &address))
        writer_copy(writer, aaaa, record);
}

/* Nobody has vouched for what we make, so AD is clear (section 5.5). */
static void start_like(struct writer *writer, uint8_t *out, const struct message *model,
                       const uint8_t *name, uint16_t type)
{
    writer_start(writer, out, NS_MAXMSG, get16(model->data), message_flags(model) & ~FLAG_AD, name,
                 type);
}

struct message rewrite_filter(const struct cache *cache, const struct message *aaaa,
                              uint8_t out[NS_MAXMSG])
{
    const struct summary summary = summarize(cache, aaaa);
    uint8_t name[NS_MAXCDNAME];
    /* A mapped address may well work, so it goes only if there is a better one. */
    if (!(summary.excluded || (summary.unusable && summary.usable)) || summary.validating ||
        !message_name(aaaa, aaaa->data + NS_HFIXEDSZ, name))
        return (struct message){0};
    struct writer writer;
    struct record record;
    start_like(&writer, out, aaaa, name, ns_t_aaaa);
    for (struct cursor cursor = message_records(aaaa); cursor_next(&cursor, &record);)
        if (concerns(&record, ns_t_aaaa))
            copy_usable(&writer, cache, aaaa, &record);
        else
            writer_copy(&writer, aaaa, &record);
    return writer_finish(&writer);
}

static bool has_aaaa(const struct message *aaaa, const struct in6_addr *wanted)
{
    struct record record;
    struct in6_addr address;
    for (struct cursor cursor = message_records(aaaa); cursor_next(&cursor, &record);)
        if (get_aaaa(&record, &address) && IN6_ARE_ADDR_EQUAL(&address, wanted))
            return true;
    return false;
}

struct synthesis {
    const struct cache *cache;
    const struct message *aaaa, *a;
    struct summary summary;
    uint8_t chosen[MAX_A_RECORDS / CHAR_BIT]; /* A bit for each A record that qualifies. */
};

static bool choose(struct synthesis *synthesis, route_function *route)
{
    bool any = false;
    size_t index = 0;
    struct record record;
    struct in_addr v4;
    for (struct cursor cursor = message_records(synthesis->a); cursor_next(&cursor, &record);) {
        if (!get_a(&record, &v4))
            continue;
        if (index == MAX_A_RECORDS)
            return false;
        if (rule_address(synthesis->cache, v4, route) == VERDICT_SYNTHESIZE) {
            synthesis->chosen[index / CHAR_BIT] |= 1U << index % CHAR_BIT;
            any = true;
        }
        index++;
    }
    return any;
}

static void add_rank(struct writer *writer, const struct synthesis *synthesis, size_t rank)
{
    size_t index = 0;
    struct record record;
    struct in_addr v4;
    uint8_t name[NS_MAXCDNAME];
    for (struct cursor cursor = message_records(synthesis->a); cursor_next(&cursor, &record);) {
        if (!get_a(&record, &v4))
            continue;
        const bool chosen = synthesis->chosen[index / CHAR_BIT] >> index % CHAR_BIT & 1;
        const struct prefix *prefix = chosen ? rule_prefix(synthesis->cache, v4, rank) : NULL;
        index++;
        if (!prefix)
            continue;
        const struct in6_addr made = prefix_embed(prefix, v4);
        writer->failed |= !message_name(synthesis->a, record.name, name);
        if (synthesis->summary.usable && has_aaaa(synthesis->aaaa, &made))
            continue;
        writer_add(writer, name,
                   &(struct record){ns_s_an, NULL, ns_t_aaaa, ns_c_in,
                                    MIN(record.ttl, synthesis->summary.ttl), made.s6_addr,
                                    sizeof made});
    }
}

struct message rewrite_synthesize(const struct cache *cache, route_function *route,
                                  const struct message *aaaa, const struct message *a,
                                  uint8_t out[NS_MAXMSG])
{
    struct synthesis synthesis = {cache, aaaa, a, summarize(cache, aaaa), {0}};
    uint8_t name[NS_MAXCDNAME];
    if (a->size == 0 || (message_flags(a) & RCODE_MASK) != ns_r_noerror ||
        summarize(cache, a).validating || !choose(&synthesis, route) ||
        !message_name(a, a->data + NS_HFIXEDSZ, name))
        return (struct message){0};

    struct writer writer;
    struct record record;
    start_like(&writer, out, a, name, ns_t_aaaa);
    for (struct cursor cursor = message_records(a); cursor_next(&cursor, &record);)
        if (record.section == ns_s_an && !concerns(&record, ns_t_a))
            writer_copy(&writer, a, &record); /* The chain of aliases (section 5.1.5). */
    for (struct cursor cursor = message_records(aaaa); cursor_next(&cursor, &record);)
        copy_usable(&writer, cache, aaaa, &record); /* Under ignore-aaaa. */
    for (size_t rank = 0; rank < rule_ranks(cache); rank++)
        add_rank(&writer, &synthesis, rank);
    for (struct cursor cursor = message_records(a); cursor_next(&cursor, &record);)
        if (record.section != ns_s_an)
            writer_copy(&writer, a, &record);
    return writer_finish(&writer);
}

bool reverse_name_parse(const char *name, struct in6_addr *address)
{
    static const char digits[] = "0123456789abcdef0123456789ABCDEF";
    *address = in6addr_any;
    for (size_t nibble = 0; nibble < 2 * sizeof *address; nibble++, name += 2) {
        const char *digit = memchr(digits, name[0], sizeof digits - 1);
        if (!digit || name[1] != '.')
            return false;
        address->s6_addr[sizeof *address - 1 - nibble / 2] |= (digit - digits) % 16
                                                              << nibble % 2 * 4;
    }
    return name_equal(name, "ip6.arpa");
}

static void add_pointer(struct writer *writer, const uint8_t *name, uint16_t type,
                        const uint8_t *target)
{
    const uint8_t *end = target;
    writer->failed |= ns_name_skip(&end, target + NS_MAXCDNAME) != 0;
    writer_add(writer, name,
               &(struct record){ns_s_an, NULL, type, ns_c_in, TTL_WITHOUT_SOA, target,
                                (uint16_t)(end - target)});
}

struct message rewrite_pointer(const char *name, const struct message *ptr, uint8_t out[NS_MAXMSG])
{
    uint8_t owner[NS_MAXCDNAME];
    uint8_t target[NS_MAXCDNAME];
    if (ptr->size == 0 || ns_name_pton(name, owner, sizeof owner) < 0 ||
        !message_name(ptr, ptr->data + NS_HFIXEDSZ, target))
        return (struct message){0};
    struct writer writer;
    struct record record;
    start_like(&writer, out, ptr, owner, ns_t_ptr);
    if (message_count(ptr, ns_s_an) > 0) /* No alias that points at nothing. */
        add_pointer(&writer, owner, ns_t_cname, target);
    for (struct cursor cursor = message_records(ptr); cursor_next(&cursor, &record);)
        writer_copy(&writer, ptr, &record);
    return writer_finish(&writer);
}

bool reverse_name_is_well_known(const char *name)
{
    return name_in_domain(name, "170.0.0.192.in-addr.arpa") ||
           name_in_domain(name, "171.0.0.192.in-addr.arpa");
}

struct message rewrite_well_known(const char *name, uint16_t type, uint8_t out[NS_MAXMSG])
{
    uint8_t owner[NS_MAXCDNAME];
    uint8_t target[NS_MAXCDNAME];
    if (ns_name_pton(name, owner, sizeof owner) < 0 ||
        ns_name_pton(WELL_KNOWN_NAME, target, sizeof target) < 0)
        return (struct message){0};
    const char *dot = strchr(name, '.');
    const bool below = dot && reverse_name_is_well_known(dot + 1);
    struct writer writer;
    writer_start(&writer, out, NS_MAXMSG, 0,
                 FLAG_QR | FLAG_RD | FLAG_RA | (below ? ns_r_nxdomain : ns_r_noerror), owner, type);
    if (type == ns_t_ptr && !below)
        add_pointer(&writer, owner, ns_t_ptr, target);
    return writer_finish(&writer);
}
