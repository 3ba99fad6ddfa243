/* Routing rules and IPsec policies. Each function returns 0 or an errno value. */
#pragma once

#include "helper/netlink/entries.h"

/* In the order in which the kernel tries them. */
int rules_each(uint32_t family, void (*take)(const struct rule_entry *, void *), void *context);

/* An added rule comes after others of its priority. Of equal ones, the first is deleted. */
int rule_change(const struct rule_entry *rule, bool add);

/* It needs CAP_NET_ADMIN. */
int ipsec_each(void (*take)(const struct ipsec_entry *, void *), void *context);
