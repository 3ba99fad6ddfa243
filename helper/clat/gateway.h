/*
 * Tries the way to our CLAT and back, by connecting to its gateway, which the CLAT answers with a
 * reset. That takes its device, its programs and the firewall in both directions. No packet leaves
 * the host. Newer kernels want CAP_NET_ADMIN for it.
 */
#pragma once

#include "common/address.h"

enum gateway_probe {
    GATEWAY_ANSWERS,
    GATEWAY_REDIRECTED, /* The firewall hands the connection to a proxy on this host. */
    GATEWAY_REJECTED,
    GATEWAY_SILENT,
    GATEWAY_NOT_TRIED,
};

/* It tries the ports of HTTPS and HTTP, from the CLAT's address, unless a route leads elsewhere. */
enum gateway_probe gateway_probe(struct in_addr address);

/* For a probe that has failed, what the firewall does. Otherwise NULL. */
static inline const char *gateway_failure(enum gateway_probe probe)
{
    if (probe == GATEWAY_REJECTED)
        return "rejects";
    return probe == GATEWAY_SILENT ? "drops" : NULL;
}
