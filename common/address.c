#include "common/address.h"

#include <string.h>

/* Bits 64 to 71 never hold part of the IPv4 address (RFC 6052 section 2.2). */
#define RESERVED_BYTE 8

const uint8_t prefix_lengths[PREFIX_LENGTH_COUNT] = {32, 40, 48, 56, 64, 96};

static const struct prefix well_known = WELL_KNOWN_PREFIX;
static const struct prefix mapped = {{.s6_addr = {[10] = 0xff, [11] = 0xff}}, 96};

unsigned prefix_length_code(uint32_t length)
{
    for (unsigned i = 0; i < PREFIX_LENGTH_COUNT; i++)
        if (prefix_lengths[i] == length)
            return i + 1;
    return 0;
}

bool prefix_length_valid(uint32_t length)
{
    return prefix_length_code(length) != 0;
}

/* The part of a netmask that falls in the given 32-bit word, in network order. */
static uint32_t mask_word(uint32_t length, unsigned word)
{
    if (length <= 32 * word)
        return 0;
    const uint32_t bits = length - 32 * word;
    return bits >= 32 ? UINT32_MAX : htonl(UINT32_MAX << (32 - bits));
}

struct prefix prefix_of(const struct in6_addr *address, uint32_t length)
{
    struct prefix prefix = {.length = length};
    for (unsigned i = 0; i < 4; i++)
        prefix.address.s6_addr32[i] = address->s6_addr32[i] & mask_word(length, i);
    return prefix;
}

bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
    return a->length == b->length && IN6_ARE_ADDR_EQUAL(&a->address, &b->address);
}

bool prefix_contains(const struct prefix *prefix, const struct in6_addr *address)
{
    for (unsigned i = 0; i < 4; i++)
        if ((address->s6_addr32[i] ^ prefix->address.s6_addr32[i]) & mask_word(prefix->length, i))
            return false;
    return true;
}

bool prefix_is_well_known(const struct prefix *prefix)
{
    return prefix_equal(prefix, &well_known);
}

/* Where in the IPv6 address the given byte of the IPv4 address lies. */
static size_t position(const struct prefix *prefix, size_t byte)
{
    const size_t start = prefix->length / 8;
    return start + byte + (start <= RESERVED_BYTE && start + byte >= RESERVED_BYTE);
}

struct in6_addr prefix_embed(const struct prefix *prefix, struct in_addr v4)
{
    struct in6_addr address = prefix_of(&prefix->address, prefix->length).address;
    uint8_t bytes[sizeof v4];
    memcpy(bytes, &v4, sizeof bytes);
    for (size_t i = 0; i < sizeof bytes; i++)
        address.s6_addr[position(prefix, i)] = bytes[i];
    return address;
}

bool prefix_extract(const struct prefix *prefix, const struct in6_addr *address, struct in_addr *v4)
{
    if (!prefix_contains(prefix, address))
        return false;
    /* In a /96 the reserved byte belongs to the prefix, which is unambiguous whatever it holds. */
    if (prefix->length != 96 && address->s6_addr[RESERVED_BYTE] != 0)
        return false;
    uint8_t bytes[sizeof *v4] = {0};
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = address->s6_addr[position(prefix, i)];
    memcpy(v4, bytes, sizeof bytes);
    return true;
}

bool range4_contains(const struct range4 *range, struct in_addr address)
{
    return ((address.s_addr ^ range->address.s_addr) & mask_word(range->length, 0)) == 0;
}

struct block {
    uint8_t first, second, length;
};

/* 192.0.0.0/29 belongs to translators on the host (RFC 7335). */
static const struct block blocks[ADDRESS_BLOCKS] = {
    {10, 0, 8},  {100, 64, 10},  {172, 16, 12}, {192, 168, 16}, {0, 0, 8},
    {127, 0, 8}, {169, 254, 16}, {192, 0, 29},  {224, 0, 4},    {240, 0, 4}};

struct range4 address_block(size_t index)
{
    const struct block *block = &blocks[index];
    const uint32_t start = (uint32_t)block->first << 24 | (uint32_t)block->second << 16;
    return (struct range4){{htonl(start)}, block->length};
}

static bool in_blocks(size_t first, size_t end, struct in_addr address)
{
    for (size_t i = first; i < end; i++) {
        const struct range4 block = address_block(i);
        if (range4_contains(&block, address))
            return true;
    }
    return false;
}

bool address_is_private(struct in_addr address)
{
    return in_blocks(0, PRIVATE_BLOCKS, address);
}

bool address_is_special(struct in_addr address)
{
    return in_blocks(PRIVATE_BLOCKS, ADDRESS_BLOCKS, address);
}

bool address_is_loopback(const struct in6_addr *address)
{
    struct in_addr v4;
    return address_unmap(address, &v4) ? ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET
                                       : IN6_IS_ADDR_LOOPBACK(address);
}

bool address_is_well_known(struct in_addr address)
{
    const uint32_t value = ntohl(address.s_addr);
    return value == WELL_KNOWN_ADDRESS_1 || value == WELL_KNOWN_ADDRESS_2;
}

struct in6_addr address_map(struct in_addr v4)
{
    return prefix_embed(&mapped, v4);
}

bool address_unmap(const struct in6_addr *address, struct in_addr *v4)
{
    return prefix_extract(&mapped, address, v4);
}
