/* Programs on this host that enabling pref64 would trouble. */
#pragma once

#include "helper/util/list.h"
#include "helper/util/output.h"

struct hazard {
    struct text problem, fix;
};

struct hazards {
    LIST_FIELDS(struct hazard, 8);
};

/* Those that would print a loader error for the shim's entry in ld.so.preload. */
void hazards_find(const char *entry, struct hazards *hazards);

/* Those that would take the CLAT's address for the host's own. */
void hazards_find_for_clat(struct hazards *hazards);
