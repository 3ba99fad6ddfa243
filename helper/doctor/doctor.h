/* The doctor's examinations, in the order of the chain. They change nothing. */
#pragma once

#include "helper/overview.h"
#include "helper/world.h"

struct patient {
    const struct overview *overview;
    struct world world;
    int echo_fd, echo4_fd; /* -1 without the privilege. */
    bool shim_works;
};

/* The hosts line, the two libraries, the units and nscd. */
void examine_installation(struct patient *patient);
/* The configuration, the cache and each source. */
void examine_discovery(struct patient *patient);
/* Each prefix's route and connectivity, and whether IPv4 works by itself. */
void examine_prefixes(struct patient *patient);
void examine_ipv4(const struct patient *patient);
/* Which rule decides for a name or address, and whether it can be reached. */
void examine_target(const struct patient *patient, const char *target);
