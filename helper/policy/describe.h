/* Decisions and their reasons, in words. */
#pragma once

#include "common/rule.h"
#include "common/snapshot.h"
#include "helper/policy/state.h"

/* Completes a sentence that starts with the address or name. */
const char *verdict_describe(enum verdict verdict);
/* Completes a sentence about the cache. */
const char *cache_status_describe(enum cache_status status);

/* "64:ff9b::/96 (dns, eth0)" */
struct text choice_describe(const struct choice *choice);
const char *choice_why_unused(const struct choice *choice);
/* Whether it works. */
struct text reach_describe(const struct choice *choice);
/* The last result of a check, which may be NULL. */
struct text check_describe(const struct check *check, const struct config *config);
const char *validation_describe(enum validation validation);

/* What the discovery last gave, as part of a sentence. */
struct text discovery_describe(const struct discovery *discovery);
/* The same for an error, as in struct reply. */
struct text failure_describe(const struct server *server, uint32_t error);
