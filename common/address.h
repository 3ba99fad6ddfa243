/* Address ranges, and IPv4 addresses embedded in IPv6 ones (RFC 6052). */
#pragma once

#include "common/base.h"

#include <netinet/in.h>

/* An IPv6 range. It is a NAT64 prefix if prefix_length_valid() holds for its length. */
struct prefix {
    struct in6_addr address;
    uint32_t length;
};

struct range4 {
    struct in_addr address;
    uint32_t length;
};

#define PREFIX_LENGTH_COUNT 6
/* The lengths that RFC 6052 allows, shortest first. */
extern const uint8_t prefix_lengths[PREFIX_LENGTH_COUNT];

/* 64:ff9b::/96 (RFC 6052 section 2.1). */
#define WELL_KNOWN_PREFIX                                                                          \
    {                                                                                              \
        {.s6_addr = {0x00, 0x64, 0xff, 0x9b}}, 96                                                  \
    }

/* The name with only the two well-known A records (RFC 7050 section 2.2). */
#define WELL_KNOWN_NAME "ipv4only.arpa"
#define WELL_KNOWN_ADDRESS_1 0xc00000aaU
#define WELL_KNOWN_ADDRESS_2 0xc00000abU

/* 1 to 6 for the allowed lengths, shortest first, and 0 for any other. */
unsigned prefix_length_code(uint32_t length);
bool prefix_length_valid(uint32_t length);

/* The first length bits of address, with the rest cleared. */
struct prefix prefix_of(const struct in6_addr *address, uint32_t length);
bool prefix_equal(const struct prefix *a, const struct prefix *b);
bool prefix_contains(const struct prefix *prefix, const struct in6_addr *address);
/* Whether this is 64:ff9b::/96. */
bool prefix_is_well_known(const struct prefix *prefix);

/* The prefix must have an allowed length. The suffix is written as zero. */
struct in6_addr prefix_embed(const struct prefix *prefix, struct in_addr v4);
/* False if the address is outside the prefix or breaks the format. The suffix is ignored. */
bool prefix_extract(const struct prefix *prefix, const struct in6_addr *address,
                    struct in_addr *v4);

bool range4_contains(const struct range4 *range, struct in_addr address);
/* One past its last address, in the host's byte order. */
static inline uint64_t range4_end(const struct range4 *range)
{
    return ntohl(range->address.s_addr) + (UINT64_C(1) << (32 - range->length));
}
/* Whether it is in RFC 1918 or 100.64/10. */
bool address_is_private(struct in_addr address);
/* Whether no NAT64 can stand for it, as with loopback. */
bool address_is_special(struct in_addr address);
/* The ranges that those two go by. The private ones come first. */
#define PRIVATE_BLOCKS 4
#define ADDRESS_BLOCKS 10
struct range4 address_block(size_t index);
/* Whether it is ::1, or in 127.0.0.0/8 and mapped. */
bool address_is_loopback(const struct in6_addr *address);
/* Whether this is 192.0.0.170 or 192.0.0.171. */
bool address_is_well_known(struct in_addr address);

/* To and from ::ffff:0:0/96. */
struct in6_addr address_map(struct in_addr v4);
bool address_unmap(const struct in6_addr *address, struct in_addr *v4);
