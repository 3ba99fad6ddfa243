/* Loads and attaches the programs of clat/. It needs CAP_SYS_ADMIN. */
#pragma once

#include "helper/clat/plan/plan.h"
#include "helper/clat/record.h"

/*
 * Brings the filters on the device and on the record's links in line with this build, and the maps
 * with the plan. The flows of programs that are attached already are kept.
 */
bool programs_set_up(const struct plan *plan, const struct clat_pool *pool,
                     const struct link_entry *device, struct clat_record *record);

/* For a CLAT that is down but keeps its flows. Routes of others may still lead to its device. */
void programs_refuse_all(uint32_t device);

/* False if there is no CLAT, or if this process may not ask. */
bool programs_read_counters(uint32_t device, struct counters *counters);

/* The compiled clat/programs.c. */
extern const char clat_object[], clat_object_end[];
