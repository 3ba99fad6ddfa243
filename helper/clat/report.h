/* Our CLAT as it is now, for `status`, `wait` and `doctor`. It needs no privilege. */
#pragma once

#include "common/cache.h"
#include "helper/clat/record.h"

/* The record, corrected by what can be seen. Only root gets newer counters than the step's. */
void report_read(struct clat_record *record);

/* Whether the step has yet to act on these prefixes. */
bool report_is_behind(const struct cache *cache);

/* "up as 192.0.0.6 over eth0, MTU 1472", or "down: " or "broken: " and why. */
struct text report_state(const struct clat_record *record);
struct text report_counters(const struct clat_record *record);

/*
 * The record's refusal that covers both ports of the web for the first prefix, or NULL. Other ports
 * are often stopped on purpose, but without these the host counts as cut off.
 */
const struct text *report_refusal_of_web(const struct clat_record *record,
                                         const struct cache *cache);
