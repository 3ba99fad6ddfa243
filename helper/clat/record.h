/* What the privileged step leaves in /run, for `status` and for its next run. */
#pragma once

#include "clat/layout.h"
#include "helper/clat/counters.h"
#include "helper/clat/port_list.h"
#include "helper/util/list.h"
#include "helper/util/output.h"

#define MAX_UPLINKS CLAT_MAX_UPLINKS

enum clat_state {
    CLAT_UNKNOWN, /* The step has not run. */
    CLAT_UP,
    CLAT_NOT_NEEDED,
    CLAT_WAITING, /* For a prefix or a route. */
    CLAT_FAILED,
    CLAT_STATES,
};

/* Why the CLAT is not up. fix may be empty. */
struct obstacle {
    enum clat_state state;
    struct text reason, fix;
};

struct filtered_link {
    uint32_t ifindex;
    bool made_qdisc;
};

/* The ports that we have added to the host's list of reserved ones. */
struct reservation {
    struct port_set added;
    bool is_one_block; /* Release 0.3.0 made it, and it may adjoin ports of the host's. */
};

struct clat_record {
    struct obstacle obstacle;
    uint64_t time;     /* Of the last run. */
    uint32_t prefixes; /* record_prefixes() of the cache that it went by. */
    struct in_addr address;
    uint32_t uplink, mtu;
    struct counters counters;
    /* What must be undone. Each is saved before it is done, so the step may be killed. */
    LIST(struct filtered_link, MAX_UPLINKS) links;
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

/* Fills in the obstacle, and returns false. */
bool obstruct(struct obstacle *obstacle, enum clat_state state, const char *fix, const char *format,
              ...) PRINTF_LIKE(4);
/* True for error 0. Otherwise the same, for something that the kernel would not do. */
bool succeeded(struct obstacle *obstacle, const char *action, int error);

#define USE_THE_SHIM "run 'sudo pref64 enable --sockets=shim'"
