/* The maps of the programs in clat/, and what the helper puts in them. */
#pragma once

#include "helper/clat/counters.h"
#include "helper/clat/plan/plan.h"

#include <bpf/bpf.h>

#define MAX_MAPS 16

struct map {
    int fd;
    struct bpf_map_info info;
};

/* Nothing is pinned. A later process finds the maps through the programs of the filters. */
struct maps {
    LIST_FIELDS(struct map, MAX_MAPS);
};

/* Each of these that gives an int gives 0 or an errno value. */

/* Adds those of a loaded program. ESTALE if another map of the same name is there already. */
int maps_open(struct maps *maps, int program);
void maps_close(struct maps *maps);
/* NULL, or -1, if there is none. */
const struct map *maps_find(const struct maps *maps, const char *name);
int maps_fd(const struct maps *maps, const char *name);

/* The ranges and the pool are written only if they have changed. */
int maps_write(const struct maps *maps, const struct plan *plan, const struct clat_pool *pool,
               struct clat_settings settings);
/* Has them written the next time. It comes before any change, since we may be killed half way. */
int maps_forget_plan(const struct maps *maps);
/* Has every packet refused. The flows stay. */
void maps_clear_ranges(const struct maps *maps);

/*
 * A new uplink needs a filter, and the verifier takes long over that. Meanwhile the packets for it
 * are dropped, by sending them to no link, or they would still take the old one.
 */
void maps_hold_ranges(const struct maps *maps, const struct plan *plan,
                      const struct clat_settings *settings);

/* Both are false for the maps of an older release. */
bool maps_read_settings(const struct maps *maps, struct clat_settings *settings);
bool maps_read_counters(const struct maps *maps, struct counters *counters);
