/* Takes what has been found out into the state. For Router Advertisements, see adverts.h. */
#pragma once

#include "helper/policy/due.h"
#include "helper/policy/heuristic.h"

/* Sets the configuration from the settings in the state. */
void learn_stored_settings(struct world *world);
/* Takes a text as the settings. If it has a fault, the last good ones stay. */
bool learn_settings(struct world *world, const struct bytes *text, struct fault *fault);

/* What `pref64 set` was told. */
struct set_request {
    uint32_t ifindex, lifetime;
    LIST(struct prefix, MAX_PREFIXES) prefixes;
};

/* Returns NULL, or why not. */
const char *learn_set(struct world *world, const struct set_request *request);

/* Replaces the resolvers that the network managers gave before. */
void learn_managers(struct state *state, const struct resolvers *found);

/* NULL if the network or the settings have changed since the task began, which voids it. */
struct discovery *discovery_of_task(struct state *state, const struct task *task);
/* Whether it is a discovery that is void, or whose server is on standby by now. */
bool task_is_stale(struct state *state, const struct task *task);
void learn_finding(struct world *world, struct discovery *discovery, const struct finding *finding);
/* Takes only the DNSSEC verdicts of a finding that has been learned before. */
void learn_validations(struct state *state, struct discovery *discovery,
                       const struct finding *finding);

/* Takes each one's reach, server, round trip and obstacle. */
void learn_checks(struct world *world, const struct checks *results);
/* Takes whether each one answers. */
void learn_nameservers(struct world *world, const struct nameservers *results);
