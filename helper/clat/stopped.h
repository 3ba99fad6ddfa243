/* Keeps the record's list of the services that the firewall stops in IPv6 alone up to date. */
#pragma once

#include "helper/clat/plan/plan.h"
#include "helper/clat/record.h"

/*
 * For a CLAT that is up by this plan. It probes every service only if the rules, the prefixes or
 * the uplink have changed. True if the list has, so that the plan must be made again. It leaves the
 * stamp at 0 if it has put a round of probes off.
 */
bool stopped_update(struct probe_results *results, const struct plan *plan);
