/* The ports that the firewall is probed for, and those of them that it stops in IPv6 alone. */
#pragma once

#include "clat/layout.h"
#include "common/address.h"
#include "helper/util/list.h"
#include "helper/util/output.h"

#define MAX_PROBED_PREFIXES 4
#define ALL_SERVICES ((1U << CLAT_SERVICES) - 1)
#define WEB_SERVICES 3U /* The first two. */

extern const struct clat_service probed_services[CLAT_SERVICES];

struct stopped_services {
    struct prefix prefix;
    uint32_t services;
};

/* It lists only the prefixes for which some are stopped. */
struct stopped_list {
    LIST_FIELDS(struct stopped_services, MAX_PROBED_PREFIXES);
};

uint32_t services_stopped_for(const struct stopped_list *list, const struct prefix *prefix);

/* Says what the firewall does with them. The set must not be empty. */
struct text services_describe(const struct stopped_services *stopped);
