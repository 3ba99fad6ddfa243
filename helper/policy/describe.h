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
struct text offer_describe(const struct offer *offer);
/* Whether it works, or why it is not used. */
struct text offer_status_describe(const struct offer *offer);
/* For JSON. */
extern const char *const offer_status_names[OFFER_STATUS_COUNT];
/* The last result of a check, which may be NULL. */
struct text check_describe(const struct check *check, const struct config *config);
const char *validation_describe(enum validation validation);

/* What the discovery last gave, as part of a sentence. */
struct text discovery_describe(const struct discovery *discovery);
/* The same for an error, as in struct reply. */
struct text failure_describe(const struct server *server, uint32_t error);
