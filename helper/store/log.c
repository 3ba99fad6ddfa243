#include "helper/store/log.h"

#include "helper/policy/describe.h"

/* A flood of Router Advertisements must not become one of log lines. */
#define LINES_AT_ONCE 8

/* All that are in use are alike to the log, until one fails or recovers. */
static enum offer_status kind_of(const struct offer *offer)
{
    return offer_is_in_use(offer) ? OFFER_WORKING : offer->standing.status;
}

static bool fails(const struct offer *offer)
{
    return offer->standing.status == OFFER_FAILING || offer->standing.status == OFFER_NO_ROUTE;
}

static const struct offer *find(const struct offers *offers, const struct offer *like)
{
    FOR_EACH (offer, *offers)
        if (kind_of(offer) == kind_of(like) && prefix_equal(&offer->prefix, &like->prefix))
            return offer;
    return NULL;
}

/* Empty if there is no news. */
static struct text news_of(const struct offer *old, const struct offer *offer)
{
    const struct text name = offer_describe(offer), status = offer_status_describe(offer);
    const enum offer_status kind = kind_of(offer);
    if (kind == OFFER_IGNORED || kind == OFFER_OUTRANKED || (old && kind != OFFER_WORKING))
        return (struct text){""};
    if (kind != OFFER_WORKING)
        return text_format("Not using %s: %s", name.s, status.s);
    if (!old || old->source != offer->source)
        return fails(offer) ? text_format("Using %s: %s", name.s, status.s)
                            : text_format("Using %s", name.s);
    if (fails(old) != fails(offer))
        return text_format("%s: %s", name.s,
                           fails(offer) || offer->standing.status == OFFER_WORKING
                               ? status.s
                               : "no longer failing");
    if (offer->validation != old->validation && offer->validation != VALIDATION_NOT_TRIED)
        return text_format("%s: %s", name.s, validation_describe(offer->validation));
    return (struct text){""};
}

static void say_within_limit(const struct text *line, unsigned *count)
{
    if (line->s[0] != '\0' && ++*count <= LINES_AT_ONCE)
        say("%s", line->s);
}

void log_changes(const struct offers *before, const struct offers *after)
{
    unsigned count = 0;
    FOR_EACH (old, *before) {
        const struct text line = text_format("No longer using %s", offer_describe(old).s);
        if (offer_is_in_use(old) && !find(after, old))
            say_within_limit(&line, &count);
    }
    FOR_EACH (offer, *after) {
        const struct text line = news_of(find(before, offer), offer);
        say_within_limit(&line, &count);
    }
    if (count > LINES_AT_ONCE)
        say("And %u more changes; see 'pref64 status'", count - LINES_AT_ONCE);
}
