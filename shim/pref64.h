/*
 * pref64's two hint flags for getaddrinfo(3). There is nothing to link: the shim reads them.
 * Where pref64 is absent or switched off, glibc gives EAI_BADFLAGS; ask again without them.
 *
 * SPDX-License-Identifier: MIT
 */
#ifndef PREF64_H
#define PREF64_H

#include <netdb.h>

/* Set the SY bits in ai_flags of each synthetic result, be it pref64's or the network's. */
#define AI_SYNTHETIC 0x0800

/* Put IPv4 addresses that have a route before synthetic addresses. */
#define AI_POLICYTABLE 0x1000

/* The SY bits: 0 for an address that is not synthetic, else 1 to 6 for the prefix's length. */
#define AI_SY_MASK 0xe000
#define AI_SY_SHIFT 13
#define AI_SY(flags) (((flags)&AI_SY_MASK) >> AI_SY_SHIFT)

/* The length of a result's NAT64 prefix (32, 40, 48, 56, 64 or 96), or 0 if it is not synthetic. */
#define AI_SY_PREFIX_LENGTH(flags)                                                                 \
    (AI_SY(flags) == 6 ? 96 : AI_SY(flags) ? 24 + 8 * AI_SY(flags) : 0)

#endif
