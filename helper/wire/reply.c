#include "helper/wire/reply.h"

#include <arpa/nameser.h>
#include <bsd/string.h>
#include <resolv.h>
#include <sys/param.h>

#define LONGEST_CHAIN 16
/* A negative reply without an SOA record may not be cached; this only keeps us from hammering. */
#define TTL_WITHOUT_SOA 60
#define SOA_NUMBERS_SIZE (5 * NS_INT32SZ)

/* RFC 2181 section 8 */
static uint32_t clean_ttl(unsigned long ttl)
{
    return ttl > INT32_MAX ? 0 : (uint32_t)ttl;
}

static bool belongs(const ns_rr *record, const char *name, int type)
{
    return (int)ns_rr_type(*record) == type && ns_rr_class(*record) == ns_c_in &&
           strcasecmp(ns_rr_name(*record), name) == 0;
}

static bool expand_target(const ns_msg *message, const ns_rr *record, char name[NS_MAXDNAME])
{
    return dn_expand(ns_msg_base(*message), ns_msg_end(*message), ns_rr_rdata(*record), name,
                     NS_MAXDNAME) == ns_rr_rdlen(*record);
}

/* Replaces name with the end of its chain of aliases. */
static bool follow_chain(ns_msg *message, char name[NS_MAXDNAME], struct reply *reply)
{
    unsigned links = 0;
    for (int i = 0; i < ns_msg_count(*message, ns_s_an); i++) {
        ns_rr record;
        if (ns_parserr(message, ns_s_an, i, &record) != 0)
            return false;
        if (!belongs(&record, name, ns_t_cname))
            continue;
        if (++links > LONGEST_CHAIN || !expand_target(message, &record, name))
            return false;
        reply->ttl = MIN(reply->ttl, clean_ttl(ns_rr_ttl(record)));
        i = -1; /* The records may come in any order. */
    }
    return true;
}

static bool take_name(const ns_msg *message, const ns_rr *record, struct reply *reply)
{
    char name[NS_MAXDNAME];
    if (!expand_target(message, record, name))
        return false;
    struct text *slot = strlen(name) < sizeof slot->s ? APPEND(reply->names) : NULL;
    if (slot)
        strlcpy(slot->s, name, sizeof slot->s);
    return true;
}

static bool take_address(const ns_rr *record, struct reply *reply)
{
    struct in6_addr address;
    struct in_addr v4;
    if (ns_rr_type(*record) == ns_t_aaaa && ns_rr_rdlen(*record) == sizeof address) {
        memcpy(&address, ns_rr_rdata(*record), sizeof address);
    } else if (ns_rr_type(*record) == ns_t_a && ns_rr_rdlen(*record) == sizeof v4) {
        memcpy(&v4, ns_rr_rdata(*record), sizeof v4);
        address = address_map(v4);
    } else {
        return false;
    }
    if (reply->count < MAX_RECORDS)
        reply->addresses[reply->count++] = address;
    return true;
}

static bool take_records(ns_msg *message, const char *name, int type, struct reply *reply)
{
    for (int i = 0; i < ns_msg_count(*message, ns_s_an); i++) {
        ns_rr record;
        if (ns_parserr(message, ns_s_an, i, &record) != 0)
            return false;
        if ((int)ns_rr_type(record) != type)
            continue;
        if (!belongs(&record, name, type))
            reply->kind = REPLY_NONE;
        else if (type == ns_t_ptr ? take_name(message, &record, reply)
                                  : take_address(&record, reply))
            reply->ttl = MIN(reply->ttl, clean_ttl(ns_rr_ttl(record)));
        else
            return false;
    }
    return true;
}

static enum reply_kind take_negative(ns_msg *message, struct reply *reply)
{
    bool referral = false;
    for (int i = 0; i < ns_msg_count(*message, ns_s_ns); i++) {
        ns_rr record;
        if (ns_parserr(message, ns_s_ns, i, &record) != 0)
            return REPLY_NONE;
        referral |= ns_rr_type(record) == ns_t_ns;
        if (ns_rr_type(record) != ns_t_soa)
            continue;
        if (ns_rr_rdlen(record) < SOA_NUMBERS_SIZE + 2)
            return REPLY_NONE;
        const uint32_t minimum =
            clean_ttl(ns_get32(ns_rr_rdata(record) + ns_rr_rdlen(record) - NS_INT32SZ));
        reply->ttl = MIN(reply->ttl, MIN(minimum, clean_ttl(ns_rr_ttl(record))));
        return REPLY_NEGATIVE;
    }
    reply->ttl = MIN(reply->ttl, TTL_WITHOUT_SOA);
    return referral && ns_msg_getflag(*message, ns_f_rcode) == ns_r_noerror ? REPLY_NONE
                                                                            : REPLY_NEGATIVE;
}

/* The option has two bytes, whose top three bits give the length: 1 for /32 up to 6 for /96. */
static uint32_t find_prefix_length(ns_msg *message, uint32_t wanted)
{
    ns_rr record;
    for (int i = 0; ns_parserr(message, ns_s_ar, i, &record) == 0; i++) {
        const uint8_t *data = ns_rr_rdata(record);
        const size_t size = ns_rr_type(record) == ns_t_opt ? ns_rr_rdlen(record) : 0;
        for (size_t at = 0; at + EDNS0_OPTION_SIZE <= size; at += 4 + ns_get16(data + at + 2)) {
            const unsigned code = data[at + 4] >> 5;
            if (ns_get16(data + at) == wanted && ns_get16(data + at + 2) == 2 && code >= 1 &&
                code <= PREFIX_LENGTH_COUNT)
                return prefix_lengths[code - 1];
        }
    }
    return 0;
}

void reply_parse(struct reply *reply, const uint8_t *bytes, size_t size, int type,
                 uint32_t edns0_option)
{
    ns_msg message;
    ns_rr question;
    char name[NS_MAXDNAME];
    *reply = (struct reply){.kind = REPLY_NONE, .error = REPLY_UNUSABLE, .ttl = INT32_MAX};
    if (size > NS_MAXMSG || ns_initparse(bytes, (int)size, &message) != 0 ||
        !ns_msg_getflag(message, ns_f_qr) || ns_msg_getflag(message, ns_f_tc) ||
        ns_msg_count(message, ns_s_qd) != 1 || ns_parserr(&message, ns_s_qd, 0, &question) != 0)
        return;
    const int rcode = ns_msg_getflag(message, ns_f_rcode);
    if (rcode != ns_r_noerror && rcode != ns_r_nxdomain) {
        reply->error = (uint32_t)rcode;
        return;
    }
    strlcpy(name, ns_rr_name(question), sizeof name);

    if (edns0_option)
        reply->prefix_length = find_prefix_length(&message, edns0_option);

    /* It stays negative unless it has records, be they for another name. */
    reply->kind = REPLY_NEGATIVE;
    if (!follow_chain(&message, name, reply) || !take_records(&message, name, type, reply))
        reply->kind = REPLY_NONE;
    else if (reply->count + reply->names.count > 0)
        reply->kind = rcode == ns_r_noerror ? REPLY_RECORDS : REPLY_NONE;
    else if (reply->kind == REPLY_NEGATIVE)
        reply->kind = take_negative(&message, reply);
}
