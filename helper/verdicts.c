#include "helper/verdicts.h"

const char *verdict_describe(enum verdict verdict)
{
    static const char *const texts[] = {
        [VERDICT_SYNTHESIZE] = "is synthesized",
        [VERDICT_NO_PREFIX] = "is not synthesized: there is no prefix for it",
        [VERDICT_SPECIAL] = "is not synthesized: it is a special-purpose address (rule 1)",
        [VERDICT_OWN] = "is not synthesized: it is this host's own (rule 1)",
        [VERDICT_EXCLUDED] = "is not synthesized: it is under 'exclude' (rule 1)",
        [VERDICT_ROUTED] = "is not synthesized: this host has an IPv4 route to it (rule 2)",
        [VERDICT_ROUTE_UNKNOWN] = "is not synthesized: a route or a sandbox blocks it (rule 2)",
        [VERDICT_PRIVATE] = ("is not synthesized: 64:ff9b::/96 does not carry private addresses "
                             "unless wkp-private = yes (rule 3)"),
        [VERDICT_HAS_AAAA] = "is not synthesized: it has an IPv6 address of its own (rule 4)",
    };
    return texts[verdict];
}
