/* What the privileged step leaves in /run, for `status` and for its next run. */
#pragma once

#include "common/address.h"
#include "helper/clat/counters.h"
#include "helper/clat/plan/obstacle.h"
#include "helper/clat/plan/services.h"
#include "helper/clat/port_list.h"
#include "helper/util/list.h"

struct filtered_link {
    uint32_t ifindex;
    bool made_qdisc;
};

/* The ports that we have added to the host's list of reserved ones. */
struct reservation {
    struct port_set added;
    bool is_one_block; /* Release 0.3.0 made it, and it may adjoin ports of the host's. */
};

/* An IPv6 route for a part of a prefix, or one that blocks all of it and is no default route. */
struct inner_route {
    struct prefix to;
    bool blocks; /* In the main table. */
};

struct inner_routes {
    LIST_FIELDS(struct inner_route, 4096);
    uint64_t stamp; /* Of the tables and the prefixes when they were listed, or 0. */
};

struct probe_results {
    struct stopped_list stopped;
    uint64_t stamp;    /* Of the rules, the prefixes and the uplink that were probed, or 0. */
    uint64_t paid_off; /* When the past rounds of probes will no longer hold a new one up. */
};

struct clat_record {
    struct obstacle obstacle;
    uint64_t time;     /* Of the last run. */
    uint32_t prefixes; /* record_prefixes() of the cache that it went by. */
    struct in_addr address;
    uint32_t uplink, mtu;
    struct refusals refusals;
    struct text fault;        /* Why a test packet did not go round after the last run, or empty. */
    uint32_t carrier_changes; /* The uplink's. */
    struct inner_routes inner_routes;
    struct probe_results probes;
    struct counters counters;
    /* What must be undone. Each is saved before it is done, so the step may be killed. */
    LIST(struct filtered_link, CLAT_MAX_UPLINKS) links;
    struct reservation ports;
};

/* One that is missing or damaged is all zero. */
void record_load(struct clat_record *record);
/* Returns 0 or an errno value. */
int record_save(const struct clat_record *record);
bool record_exists(void);
void record_remove(void);

struct cache;
uint32_t record_prefixes(const struct cache *cache);
