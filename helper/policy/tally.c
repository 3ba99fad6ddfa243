#include "helper/policy/tally.h"

#include <sys/param.h>

/* How soon a server that did not answer is asked again, while another says no. */
#define SILENT_SERVER_TTL 60

static enum weight weigh(const struct config *config, const struct finding *finding, bool is_source)
{
    if (outcome_is_failure(finding->outcome))
        return is_source ? WEIGHT_SILENT_SOURCE : WEIGHT_FAILURE;
    if (finding->outcome == OUTCOME_NO_DNS64)
        return WEIGHT_DENIAL;
    FOR_EACH (offer, finding->offers)
        if (config->validate != VALIDATE_REQUIRE || offer->validation == VALIDATION_GOOD)
            return WEIGHT_USABLE;
    return WEIGHT_UNVALIDATED;
}

void tally_add(struct tally *tally, const struct config *config, const struct finding *finding,
               bool is_source)
{
    const enum weight weight = weigh(config, finding, is_source);
    const uint32_t ttl = outcome_is_failure(finding->outcome) ? SILENT_SERVER_TTL : finding->ttl;
    tally->shortest_ttl = tally->weight == WEIGHT_NOTHING ? ttl : MIN(tally->shortest_ttl, ttl);
    if (weight > tally->weight || tally->weight == WEIGHT_FAILURE) {
        tally->finding = *finding;
        tally->weight = weight;
    }
    if (tally->weight == WEIGHT_DENIAL)
        tally->finding.ttl = tally->shortest_ttl;
}
