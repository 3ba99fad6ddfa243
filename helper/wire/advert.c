#include "helper/wire/advert.h"

#include <arpa/nameser.h>
#include <netinet/icmp6.h>
#include <string.h>

#define OPTION_UNIT 8
#define OPTION_RDNSS 25
#define OPTION_PREF64 38
#define PREF64_SIZE 16
#define LENGTH_CODE_MASK 7U
#define RESOLVER_LENGTH 128

bool advert_item_is_resolver(const struct advert_item *item)
{
    return item->prefix.length == RESOLVER_LENGTH;
}

static void add(struct advert *advert, struct prefix prefix, uint32_t lifetime)
{
    struct advert_item *item = APPEND(advert->items);
    if (item)
        *item = (struct advert_item){prefix, lifetime};
}

/* RFC 8781 section 4 */
static void take_pref64(const uint8_t *option, size_t size, struct advert *advert)
{
    const unsigned field = ns_get16(option + 2);
    const unsigned code = field & LENGTH_CODE_MASK;
    if (size != PREF64_SIZE || code >= PREFIX_LENGTH_COUNT)
        return;
    struct in6_addr bits = in6addr_any;
    memcpy(&bits, option + 4, PREF64_SIZE - 4);
    const struct prefix prefix = prefix_of(&bits, prefix_lengths[PREFIX_LENGTH_COUNT - 1 - code]);
    if (!prefix_objection(&prefix))
        add(advert, prefix, field & ~LENGTH_CODE_MASK); /* 13 bits in units of 8 seconds. */
}

/* The link must not point us at a service of our own, which ::/8 would. */
static bool is_remote_unicast(const uint8_t address[sizeof(struct in6_addr)])
{
    const bool synthetic = address[1] == 0x64;
    return address[0] != 0xff && (address[0] != 0 || synthetic);
}

/* RFC 8106 sections 5.1 and 5.3.1 */
static void take_rdnss(const uint8_t *option, size_t size, struct advert *advert)
{
    struct prefix resolver = {.length = RESOLVER_LENGTH};
    if (size % sizeof resolver.address != OPTION_UNIT)
        return;
    for (size_t at = OPTION_UNIT; at < size; at += sizeof resolver.address)
        if (!is_remote_unicast(option + at))
            return;
    for (size_t at = OPTION_UNIT; at < size; at += sizeof resolver.address) {
        memcpy(&resolver.address, option + at, sizeof resolver.address);
        add(advert, resolver, (uint32_t)ns_get32(option + 4));
    }
}

bool advert_parse(const struct advert_envelope *envelope, const uint8_t *message, size_t size,
                  struct advert *advert)
{
    advert->items.count = 0;
    /* RFC 4861 section 6.1.2, and RFC 6980. The kernel has checked the checksum. */
    if (!IN6_IS_ADDR_LINKLOCAL(&envelope->source) || envelope->hop_limit != 255 ||
        envelope->fragmented || size < sizeof(struct nd_router_advert) ||
        message[0] != ND_ROUTER_ADVERT || message[1] != 0)
        return false;
    advert->from_default_router =
        ns_get16(message + offsetof(struct nd_router_advert, nd_ra_router_lifetime)) != 0;
    for (size_t at = sizeof(struct nd_router_advert); at < size;) {
        const uint8_t *option = message + at;
        const size_t length = size - at < 2 ? 0 : (size_t)option[1] * OPTION_UNIT;
        if (length == 0 || length > size - at)
            return false;
        if (option[0] == OPTION_PREF64)
            take_pref64(option, length, advert);
        else if (option[0] == OPTION_RDNSS)
            take_rdnss(option, length, advert);
        at += length;
    }
    return true;
}
