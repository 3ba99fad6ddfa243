/* The NAT64's own names, which the operator publishes by PTR (RFC 7050 section 3.1.1). */
#pragma once

#include "helper/net/query.h"
#include "helper/policy/state.h"

/* Asks each server in turn until one answers. A silent one costs a second, and only once. */
void operator_ask(const struct servers *servers, const char *name, int type, struct reply *reply);

/* Gives them as the reply's names; with none, the reply is negative. */
void operator_names(const struct servers *servers, const struct offer *offer, struct reply *reply);

/* Whether the address is the offer's Pref64::WKA. */
bool operator_address_matches(const struct offer *offer, const struct in6_addr *address);
