#include "helper/discovery/schedule.h"

#include "common/clock.h"

#include <sys/param.h>

#define FLOOR SECONDS(5)  /* A caching resolver counts its TTL down to 0. */
#define GRACE SECONDS(15) /* So that the floor and a lost packet leave no gap. */
#define LONGEST_TTL (SECONDS(86400) * 7)
#define LONGEST_NEGATIVE_TTL (SECONDS(3600) * 3) /* RFC 2308 section 5 */

#define LONGEST_RETRY SECONDS(300)

bool outcome_is_failure(enum outcome outcome)
{
    return outcome == OUTCOME_NO_ANSWER || outcome == OUTCOME_JUNK;
}

/* 1, 1, 2, 2, 4, 4 ... seconds: DNS that comes up late in a boot is found soon after. */
static uint64_t backoff(uint32_t earlier_failures)
{
    return MIN(SHORTEST_RETRY << MIN(earlier_failures / 2, 16), LONGEST_RETRY);
}

void schedule_record(struct state *state, struct inquiry *inquiry, const struct finding *finding,
                     uint64_t now)
{
    inquiry->outcome = finding->outcome;
    inquiry->finished = now;
    inquiry->server = finding->server;
    if (outcome_is_failure(finding->outcome)) {
        inquiry->due = now + backoff(inquiry->failures++);
        return;
    }
    inquiry->failures = 0;
    const uint64_t ttl = MIN(SECONDS(finding->ttl), LONGEST_TTL);
    if (finding->outcome == OUTCOME_NO_DNS64)
        inquiry->due = now + MAX(MIN(ttl, LONGEST_NEGATIVE_TTL), FLOOR);
    else
        inquiry->due = now + MAX(ttl, REFRESH_LEAD + FLOOR) - REFRESH_LEAD;

    REMOVE_IF(old, state->offers, old->source == SOURCE_DNS && old->inquiry == inquiry->link);
    FOR_EACH (found, finding->offers) {
        struct offer *offer = APPEND(state->offers);
        if (!offer)
            break;
        *offer = *found;
        offer->source = SOURCE_DNS;
        offer->inquiry = inquiry->link;
        offer->expires = now + ttl + GRACE;
    }
}

void schedule_restart(struct inquiry *inquiry, uint64_t now)
{
    inquiry->failures = 0;
    inquiry->due = MIN(inquiry->due, MAX(now, inquiry->finished + SHORTEST_RETRY));
}
