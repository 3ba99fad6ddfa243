/* Tries the way to our CLAT from the containers whose IPv4 this host forwards. */
#pragma once

#include "helper/net/attempts.h"

struct container {
    uint32_t link; /* The bridge or veth by which the host routes to it. */
    bool is_tried; /* That takes root. If not, the link is a bridge with an IPv4 address. */
    struct in_addr address;
    struct attempt attempt; /* To the CLAT's gateway, which answers with a reset. */
};

struct containers {
    LIST_FIELDS(struct container, 16);
};

/* Takes one container on each link but the uplink. Only one whose gateway is this host is tried. */
void containers_try(struct containers *containers, uint32_t uplink);

static inline bool container_fails(const struct container *container)
{
    return container->is_tried && !attempt_got_there(&container->attempt);
}
