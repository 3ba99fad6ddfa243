#include "helper/policy/describe.h"

#include "helper/policy/heuristic.h"

#include <arpa/nameser.h>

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
        [VERDICT_PRIVATE] = ("is not synthesized: 64:ff9b::/96 is not for private addresses "
                             "unless wkp-private = yes (rule 3)"),
        [VERDICT_HAS_AAAA] = "is not synthesized: it has an IPv6 address of its own (rule 4)",
    };
    return texts[verdict];
}

const char *const offer_status_names[OFFER_STATUS_COUNT] = {
    [OFFER_IGNORED] = "ignored",
    [OFFER_UNVALIDATED] = "unvalidated",
    [OFFER_WRONG_INTERFACE] = "wrong-interface",
    [OFFER_OUTRANKED] = "outranked",
    [OFFER_LEFT_OUT] = "left-out",
    [OFFER_NO_ROUTE] = "no-route",
    [OFFER_FAILING] = "failing",
    [OFFER_AWAITS_CHECK] = "awaits-check",
    [OFFER_UNCHECKED] = "unchecked",
    [OFFER_WORKING] = "working",
};

struct text offer_status_describe(const struct offer *offer)
{
    const char *origin = offer->source == SOURCE_STATIC ? "configured" : "discovered";
    switch (offer->standing.status) {
    case OFFER_WORKING:
        return text_format("working");
    case OFFER_UNCHECKED:
    case OFFER_AWAITS_CHECK:
        return text_format("%s, not checked", origin);
    case OFFER_FAILING:
        return text_format("%s, but not working: the check got no reply", origin);
    case OFFER_NO_ROUTE:
        return text_format("%s, but not working: there is no IPv6 route to it", origin);
    case OFFER_LEFT_OUT:
        return text_format("it is not working, and another prefix is");
    case OFFER_OUTRANKED:
        return text_format("a better source counts, or the same prefix is in use already");
    case OFFER_WRONG_INTERFACE:
        return text_format("its traffic would not leave by its own interface");
    case OFFER_UNVALIDATED:
        return text_format("%s", validation_describe(offer->validation));
    default:
        return text_format("its source is not in use");
    }
}

struct text check_describe(const struct check *check, const struct config *config)
{
    const struct text name = text_escape(config->check_server);
    if (!check || check->obstacle == CHECK_NO_SERVER)
        return text_format("%s",
                           name.s[0] ? "none is made" : "no check-server is set or published");
    const struct text server =
        config->check_port ? text_format("%s:%u", show_ipv4(check->server).s, config->check_port)
                           : show_ipv4(check->server);
    if (check->reach == REACH_WORKS)
        return text_format("%s answered in %.1f ms", server.s, check->round_trip / 1000.0);
    if (check->reach == REACH_FAILS)
        return text_format("no %s %s", config->check_port ? "connection to" : "reply from",
                           server.s);
    if (check->obstacle == CHECK_NO_ADDRESS)
        return text_format("the check-server %s has no IPv4 address", name.s);
    if (check->obstacle == CHECK_FORBIDDEN_ADDRESS)
        return text_format("the check-server %s is not reached through this prefix", name.s);
    if (check->obstacle == CHECK_NO_DNS)
        return text_format("DNS gave no answer about the check-server%s%s", name.s[0] ? " " : "",
                           name.s);
    return text_format("none has been made yet");
}

const char *validation_describe(enum validation validation)
{
    static const char *const texts[VALIDATION_COUNT] = {
        [VALIDATION_NOT_TRIED] = "not tried",
        [VALIDATION_GOOD] = "validated by DNSSEC",
        [VALIDATION_WELL_KNOWN] = "the well-known prefix cannot be validated",
        [VALIDATION_NO_NAME] = "no PTR record names the NAT64",
        [VALIDATION_UNTRUSTED] = "the NAT64's name is not under a trusted-domain",
        [VALIDATION_MISMATCH] = "the NAT64's name has no AAAA record for this prefix",
        [VALIDATION_UNSIGNED] = "the NAT64's name is not signed",
        [VALIDATION_BOGUS] = "the signature of the NAT64's name is bogus",
        [VALIDATION_NO_ANSWER] = "DNS gave no answer about the NAT64's name",
        [VALIDATION_NO_ANCHOR] = "the trust-anchor file cannot be used",
    };
    return texts[validation];
}

struct text offer_describe(const struct offer *offer)
{
    const char *interface = offer->standing.interface;
    return text_format("%s (%s%s%s)", show_prefix(&offer->prefix).s,
                       offer->source < SOURCE_COUNT ? source_names[offer->source]
                                                    : "source not known",
                       interface[0] ? ", " : "", text_escape(interface).s);
}

struct text failure_describe(const struct server *server, uint32_t error)
{
    static const char *const codes[] = {[ns_r_formerr] = "FORMERR",
                                        [ns_r_servfail] = "SERVFAIL",
                                        [ns_r_notimpl] = "NOTIMP",
                                        [ns_r_refused] = "REFUSED"};
    const struct text name = show_server(server);
    if (error == REPLY_SILENCE)
        return text_format("no answer from %s", name.s);
    if (error == FINDING_NOT_VALIDATED)
        return text_format("%s gives a prefix, but no answer that validates it", name.s);
    if (error < COUNT(codes) && codes[error])
        return text_format("%s says %s", name.s, codes[error]);
    return text_format("the answer from %s cannot be used", name.s);
}

struct text discovery_describe(const struct discovery *discovery)
{
    const struct text server = show_server(&discovery->server);
    switch (discovery->outcome) {
    case OUTCOME_PREFIXES:
        return text_format("%s has DNS64", server.s);
    case OUTCOME_NO_DNS64:
        return text_format("%s has no DNS64", server.s);
    case OUTCOME_NO_ANSWER:
        return failure_describe(&discovery->server, discovery->error);
    case OUTCOME_JUNK:
        return text_format("the answer from %s holds no prefix (a captive portal?)", server.s);
    default:
        return text_format("%s has not been asked", server.s);
    }
}

const char *cache_status_describe(enum cache_status status)
{
    static const char *const texts[] = {
        [CACHE_OK] = "is in order",
        [CACHE_MISSING] = "does not exist yet",
        [CACHE_UNREADABLE] = "cannot be read",
        [CACHE_UNTRUSTED] = "has the wrong owner or mode",
        [CACHE_DAMAGED] = "is damaged",
    };
    return texts[status];
}
