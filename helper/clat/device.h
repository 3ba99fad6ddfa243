/* The CLAT's veth pair, and what it needs to know of other links. */
#pragma once

#include "common/base.h"

#include <net/if.h>

struct link_facts {
    uint32_t ifindex; /* 0 if there is no such link. */
    uint32_t flags, mtu, peer;
    uint16_t type; /* ARPHRD_* */
    uint8_t mac[6];
    char name[IF_NAMESIZE];
};

struct link_facts link_facts(uint32_t ifindex);

/* The CLAT's device. A link that only has its name is none. */
struct link_facts device_find(void);

/* Each returns 0 or an errno value. The first makes the pair if need be, and brings it up. */
int device_set_up(uint32_t mtu, struct link_facts *device);
int device_remove(void);
