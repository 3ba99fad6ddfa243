/* Links and their addresses. Each function that gives an int gives 0 or an errno value. */
#pragma once

#include "helper/netlink/entries.h"

int links_each(void (*take)(const struct link_entry *, void *), void *context);

/* A link that does not exist is no error, and comes all zero. */
int link_find(uint32_t ifindex, struct link_entry *link);
int link_find_by_name(const char *name, struct link_entry *link);
/* For a message, where one that cannot be asked for is as good as none. */
struct link_entry link_to_show(uint32_t ifindex);

/* What our links call the network namespace that the descriptor is for, or 0. */
uint32_t namespace_number(int fd);

/* The family may be AF_UNSPEC. */
int addresses_each(uint32_t family, void (*take)(const struct address_entry *, void *),
                   void *context);

/* Of a single address. One that is added replaces its like, and lasts for ever. */
int address_change(const struct address_entry *address, bool add);
