/*
 * Tries the way to our CLAT and back, by connecting to its gateway, which the CLAT answers with a
 * reset. That takes its device, its programs and the firewall in both directions. No packet leaves
 * the host. Newer kernels want CAP_NET_ADMIN for it.
 */
#pragma once

#include "common/base.h"

enum gateway_probe {
    GATEWAY_ANSWERS,
    GATEWAY_REDIRECTED, /* The firewall hands the connection to a proxy on this host. */
    GATEWAY_REJECTED,
    GATEWAY_SILENT,
    GATEWAY_NOT_TRIED,
};

/* It tries the ports of HTTPS and HTTP, and waits at most so long for each. */
enum gateway_probe gateway_probe(uint32_t device, int milliseconds);
