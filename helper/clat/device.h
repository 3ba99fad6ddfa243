/* The CLAT's veth pair. Each function returns 0 or an errno value. */
#pragma once

#include "helper/netlink/entries.h"

/* Takes the device as it was found. Makes the pair if there is none, and brings it up. */
int device_set_up(uint32_t mtu, struct link_entry *device);
int device_remove(uint32_t ifindex);
