/* Gathers how the host routes IPv6 to the prefixes. Each int is 0 or an errno value. */
#pragma once

#include "helper/clat/plan/facts.h"
#include "helper/clat/record.h"

/* Fills in the facts about IPv6. It uses the record's list of inner routes, and renews that. */
int ipv6_gather(struct facts *facts, struct clat_record *record);

/* Sets uplink_is_intact, for the link that the record names. */
int ipv6_gather_uplink(struct facts *facts, const struct clat_record *record);

/* Why a CLAT that has no prefix yet would not run on this host, or empty. */
struct text ipv6_objection(void);
