/* The maps of the programs in clat/, and what the helper puts in them. */
#pragma once

#include "helper/clat/plan.h"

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

int maps_write(const struct maps *maps, const struct plan *plan, const struct clat_pool *pool,
               const struct clat_settings *settings);

/*
 * A new uplink needs a filter, and the verifier takes long over that. Meanwhile the packets for it
 * are dropped, by sending them to no link, or they would still take the old one.
 */
void maps_hold_ranges(const struct maps *maps, const struct plan *plan,
                      const struct clat_settings *settings);

bool maps_read_counters(const struct maps *maps, struct counters *counters);
