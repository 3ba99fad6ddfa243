#include "nss/memo.h"

#include "common/cleanup.h"
#include "common/clock.h"
#include "common/confinement.h"
#include "common/process.h"
#include "common/resolver.h"
#include "common/root.h"
#include "common/rule.h"
#include "common/snapshot.h"
#include "nss/lookup.h"

#include <stdlib.h>
#include <string.h>

#pragma weak __pref64_is_filtered /* There may be no shim, or an older one. */

/* Long enough for glibc's next call, and too short to pass for a cache. */
#define RETRY_MS 500
#define FOLLOW_UP_MS 50

enum stage {
    UNDER_WAY,
    AWAITS_RETRY,
    AWAITS_IPV4,
};

struct memo {
    struct cleanup cleanup;
    struct question question;
    struct lookup lookup;
    enum stage stage;
    uint32_t tick;
    char name[];
};

static void release(struct cleanup *cleanup)
{
    struct memo *memo = (struct memo *)cleanup;
    lookup_clear(&memo->lookup);
    free(memo);
}

bool memo_owns(const void *key)
{
    for (const struct cleanup *cleanup = cleanup_list(); cleanup; cleanup = cleanup->next) {
        const struct upstream *upstream = &((const struct memo *)cleanup)->lookup.upstream;
        if (key == upstream->name || key == &upstream->address.v6)
            return true;
    }
    return false;
}

static struct memo *find_last(void)
{
    for (struct cleanup *cleanup = cleanup_list(); cleanup; cleanup = cleanup->next)
        if (((struct memo *)cleanup)->stage != UNDER_WAY)
            return (struct memo *)cleanup;
    return NULL;
}

static void forget_last(void)
{
    struct memo *last = find_last();
    if (last)
        cleanup_run(&last->cleanup);
}

static bool is_retry(const struct memo *memo, const struct question *question)
{
    const struct question *last = &memo->question;
    return memo->stage == AWAITS_RETRY && tick_within(memo->tick, RETRY_MS) &&
           last->kind == question->kind && last->caller == question->caller &&
           last->address.family == question->address.family &&
           IN6_ARE_ADDR_EQUAL(&last->address.v6, &question->address.v6);
}

static bool needs_aliases(const struct memo *memo)
{
    const void *caller = memo->question.caller;
    return !caller || glibc_is_gethostbyname(memo->lookup.upstream.glibc, caller);
}

/* Whether the last lookup serves this question too. */
static bool resume(struct memo *memo, const struct question *question)
{
    if (process_is_filtered() || strcmp(memo->name, question->name) != 0)
        return false;
    if (is_retry(memo, question)) {
        memo->stage = UNDER_WAY;
        return true;
    }
    /*
     * AF_INET is glibc's business, except straight after our answer for AF_INET6: under AI_V4MAPPED
     * glibc then takes UNAVAIL for "no address" and asks no other service.
     */
    if (memo->stage != AWAITS_IPV4 || question->kind != ASK_IPV4)
        return false;
    memo->stage = UNDER_WAY;
    memo->question.kind = ASK_IPV4;
    memo->question.caller = question->caller;
    const bool fresh = tick_within(memo->tick, FOLLOW_UP_MS);
    if (needs_aliases(memo))
        lookup_ipv4_with_aliases(&memo->lookup, fresh);
    else
        lookup_ipv4_quickly(&memo->lookup, fresh);
    memo->tick = clock_tick();
    return true;
}

/* Whether we may have anything to add. For ASK_NAME_OF, also finds the address to ask about. */
static bool concerns_us(const struct question *question, struct in_addr *v4)
{
    struct snapshot snapshot;
    if (question->kind == ASK_IPV4 || !snapshot_take(&snapshot, NULL))
        return false;
    const struct address *address = &question->address;
    *v4 = address->v4;
    bool ours = !(_res.options & RES_NOAAAA);
    if (question->kind == ASK_NAME_OF)
        ours = address->family == AF_INET ? address_is_well_known(*v4)
                                          : rule_reverse(&snapshot.cache, &address->v6, v4);
    ours = ours && rule_concerns_names(&snapshot.cache);
    snapshot_release(&snapshot);
    return ours;
}

static struct memo *start(const struct question *question)
{
    const struct glibc *glibc = glibc_get();
    const size_t size = strlen(question->name) + 1;
    struct memo *memo = glibc ? calloc(1, sizeof *memo + size) : NULL;
    if (!memo)
        return NULL;
    memo->cleanup.release = release;
    memo->question = *question;
    memo->question.name = memcpy(memo->name, question->name, size);
    memo->lookup.upstream = (struct upstream){.glibc = glibc, .name = memo->name};
    lookup_clear(&memo->lookup);
    return cleanup_add(&memo->cleanup) ? memo : NULL;
}

struct memo *memo_ask(const struct question *question)
{
    if (&__pref64_is_filtered && __pref64_is_filtered())
        return NULL;
    process_read_environment();
    /* Without the shim, any lookup may be the last before the program changes its root. */
    if (process_may_act())
        root_note();
    struct memo *memo = find_last();
    if (memo && resume(memo, question))
        return memo;
    forget_last();

    struct in_addr v4;
    memo = concerns_us(question, &v4) ? start(question) : NULL;
    if (!memo)
        return NULL;
    struct lookup *lookup = &memo->lookup;
    if (question->kind == ASK_BOTH)
        lookup_both(lookup);
    else if (question->kind == ASK_NAME_OF)
        lookup_reverse(lookup, &question->address, v4);
    else if (needs_aliases(memo))
        lookup_ipv6_with_aliases(lookup);
    else
        lookup_ipv6_quickly(lookup);
    free(lookup->upstream.scratch);
    lookup->upstream.scratch = NULL;
    memo->tick = clock_tick();
    return memo;
}

const struct answer *memo_answer(const struct memo *memo)
{
    return &memo->lookup.result;
}

void memo_finish(struct memo *memo, bool retry)
{
    const struct answer *result = &memo->lookup.result;
    /* A name that does not exist has no IPv4 address to lose. */
    const bool ipv4_may_follow = memo->question.kind == ASK_IPV6 &&
                                 result->status != NSS_STATUS_UNAVAIL &&
                                 (answer_found(result) || result->h_error == NO_DATA ||
                                  memo->lookup.ipv4.status != NSS_STATUS_UNAVAIL);
    forget_last(); /* Another fibre's. */
    if (retry || ipv4_may_follow)
        memo->stage = retry ? AWAITS_RETRY : AWAITS_IPV4;
    else
        cleanup_run(&memo->cleanup);
}
