#include "nss/memo.h"

#include "common/clock.h"
#include "common/keep.h"
#include "common/rule.h"
#include "common/snapshot.h"
#include "nss/lookup.h"
#include "nss/upstream.h"

#include <stdlib.h>
#include <string.h>

/* Long enough for glibc's next call, and too short to pass for a cache. */
#define RETRY_MS 500
#define FOLLOW_UP_MS 50

struct memo {
    struct kept kept;
    struct question question;
    struct lookup lookup;
    uint32_t tick;
    bool awaits_retry;
    char name[];
};

static void release(struct kept *kept)
{
    struct memo *memo = (struct memo *)kept;
    lookup_clear(&memo->lookup);
    free(memo);
}

static struct memo *start(const struct question *question)
{
    const size_t size = strlen(question->name) + 1;
    struct memo *memo = calloc(1, sizeof *memo + size);
    if (!memo)
        return NULL;
    memo->kept.release = release;
    memo->question = *question;
    memo->question.name = memcpy(memo->name, question->name, size);
    lookup_clear(&memo->lookup);
    return keep_set(&memo->kept) ? memo : NULL;
}

static bool is_retry(const struct memo *memo, const struct question *question)
{
    const struct question *last = &memo->question;
    return memo->awaits_retry && tick_within(memo->tick, RETRY_MS) &&
           last->kind == question->kind && last->needs_aliases == question->needs_aliases &&
           strcmp(last->name, question->name) == 0 &&
           last->address.family == question->address.family &&
           IN6_ARE_ADDR_EQUAL(&last->address.v6, &question->address.v6);
}

/*
 * AF_INET is glibc's business, except straight after our answer for AF_INET6: under AI_V4MAPPED
 * glibc then takes UNAVAIL for "no address" and asks no other service.
 */
static bool follow_up(struct memo *memo, const struct question *question)
{
    struct lookup *lookup = &memo->lookup;
    if (question->kind != ASK_IPV4 || lookup->ipv4.status == NSS_STATUS_UNAVAIL ||
        strcmp(memo->name, question->name) != 0 ||
        (question->needs_aliases && !memo->question.needs_aliases))
        return false;
    lookup_ipv4_next(lookup, memo->name, tick_within(memo->tick, FOLLOW_UP_MS));
    memo->question.kind = ASK_IPV4;
    memo->question.needs_aliases = question->needs_aliases;
    memo->tick = clock_tick();
    return true;
}

/* Whether we have anything to add. For ASK_NAME_OF, also finds the address to ask about. */
static bool concerns_us(const struct question *question, struct in_addr *v4)
{
    struct snapshot snapshot;
    if (question->kind == ASK_IPV4 || !snapshot_take(&snapshot, NULL))
        return false;
    const struct address *address = &question->address;
    *v4 = address->v4;
    const bool ours =
        question->kind != ASK_NAME_OF ||
        (address->family == AF_INET ? address_is_well_known(*v4)
                                    : rule_reverse(&snapshot.cache, &address->v6, v4));
    snapshot_release(&snapshot);
    return ours;
}

const struct answer *memo_answer(const struct question *question)
{
    struct memo *memo = (struct memo *)keep_get();
    if (memo && (is_retry(memo, question) || follow_up(memo, question)))
        return &memo->lookup.result;
    keep_set(NULL);

    struct in_addr v4;
    memo = concerns_us(question, &v4) ? start(question) : NULL;
    if (!memo)
        return NULL;
    if (question->kind == ASK_BOTH)
        lookup_both(&memo->lookup, memo->name);
    else if (question->kind == ASK_NAME_OF)
        lookup_reverse(&memo->lookup, &question->address, v4);
    else if (question->needs_aliases)
        lookup_ipv6_with_aliases(&memo->lookup, memo->name);
    else
        lookup_ipv6_quickly(&memo->lookup, memo->name);
    memo->tick = clock_tick();
    return &memo->lookup.result;
}

void memo_finish(bool retry)
{
    struct memo *memo = (struct memo *)keep_get();
    if (!memo)
        return;
    memo->awaits_retry = retry;
    if (!retry && (memo->lookup.result.status == NSS_STATUS_UNAVAIL ||
                   memo->lookup.ipv4.status == NSS_STATUS_UNAVAIL))
        keep_set(NULL);
}
