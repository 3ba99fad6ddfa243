/* Tells when the firewall's rules have changed, without decoding them. It needs CAP_NET_ADMIN. */
#pragma once

#include <stdint.h>

/* Changes with the rules of nftables and of the legacy filter tables. 0 if there never were any. */
uint64_t ruleset_stamp(void);
