#include "helper/agenda.h"

#include "helper/discovery/schedule.h"
#include "helper/discovery/solicit.h"

#include <sys/param.h>

/* Routers answer within half a second, but may hold a multicast answer back for three more. */
#define PROMPT_ANSWER 600
#define LATE_ANSWER 3600

/* A single run asks each inquiry once, however soon it is due again. */
static bool has_had_its_turn(const struct engine *engine, const struct inquiry *inquiry)
{
    return !engine->mode.watch && !engine->mode.linger && inquiry->finished > engine->started;
}

/* While `watch` runs, the routers are its business alone. */
bool agenda_listens(const struct engine *engine)
{
    return engine->jobs.router_fd >= 0 && (engine->mode.watch || !engine->world->watched);
}

uint32_t agenda_solicitations(const struct engine *engine)
{
    if (!agenda_listens(engine))
        return 0;
    return engine->mode.watch ? MAX_SOLICITATIONS : 1;
}

uint64_t agenda_survey(const struct engine *engine)
{
    return jobs_running(&engine->jobs, JOB_SURVEY, 0) ? NEVER : engine->survey_due;
}

/* The link's own resolvers come first, so an inquiry waits a moment to hear of them. */
uint64_t agenda_inquiry(const struct engine *engine, const struct inquiry *inquiry)
{
    const struct world *world = engine->world;
    if (jobs_running(&engine->jobs, JOB_INQUIRY, inquiry->link) ||
        has_had_its_turn(engine, inquiry))
        return NEVER;
    if (jobs_running(&engine->jobs, JOB_SURVEY, 0))
        return inquiry->due + SURVEY_INTERVAL;
    const uint64_t solicited = solicit_unanswered(&world->state);
    const bool waits = solicited && inquiry->link == 0 && inquiry->outcome == OUTCOME_NOT_ASKED &&
                       world->config.server_count == 0;
    return waits ? MAX(inquiry->due, MIN(solicited, inquiry->due) + PROMPT_ANSWER) : inquiry->due;
}

uint64_t agenda_checks(const struct engine *engine)
{
    uint64_t next = NEVER;
    if (engine->jobs.echo_fd >= 0 && !jobs_running(&engine->jobs, JOB_CHECKS, 0))
        FOR_EACH (check, engine->world->state.checks)
            next = MIN(next, check->due);
    return next;
}

/* Until when a single run waits for a router's answer; longer if it has no prefix without one. */
static uint64_t answer_deadline(const struct engine *engine)
{
    const struct state *state = &engine->world->state;
    const uint64_t solicited = solicit_unanswered(state);
    if (engine->mode.watch || solicited < engine->started || !agenda_listens(engine))
        return 0;
    return solicited + (state->offers.count > 0 ? PROMPT_ANSWER : LATE_ANSWER);
}

/* With no `watch` to hear a prefix renewed, a lingering run looks again shortly before it ends. */
static uint64_t lead_time(const struct engine *engine)
{
    const struct world *world = engine->world;
    uint64_t next = NEVER;
    FOR_EACH (offer, world->state.offers)
        if (engine->mode.linger && !world->watched && offer->source != SOURCE_DNS &&
            offer->expires != NEVER && offer->expires > world->now + REFRESH_LEAD)
            next = MIN(next, offer->expires - REFRESH_LEAD);
    return next;
}

bool agenda_is_finished(const struct engine *engine)
{
    const struct world *world = engine->world;
    if (engine->mode.watch || engine->dirty || engine->jobs.running.count > 0 ||
        answer_deadline(engine) > world->now ||
        lead_time(engine) <= world->now + engine->mode.linger)
        return false;
    /* An inquiry that has just been restarted is worth the moment that it must wait. */
    FOR_EACH (inquiry, world->state.inquiries)
        if (inquiry->due <=
                world->now + MAX(engine->mode.linger, inquiry->failures ? 0 : SHORTEST_RETRY) &&
            !has_had_its_turn(engine, inquiry))
            return false;
    return true;
}

uint64_t agenda_next(const struct engine *engine)
{
    const struct world *world = engine->world;
    uint64_t next = engine->dirty ? 0 : MIN(engine->config_due, agenda_survey(engine));
    next = MIN(next, MIN(agenda_checks(engine), solicit_next(world, agenda_solicitations(engine))));
    if (answer_deadline(engine) > world->now)
        next = MIN(next, answer_deadline(engine));
    FOR_EACH (inquiry, world->state.inquiries)
        next = MIN(next, agenda_inquiry(engine, inquiry));
    FOR_EACH (offer, world->state.offers)
        next = MIN(next, offer->expires);
    FOR_EACH (resolver, world->state.resolvers)
        next = MIN(next, resolver->expires);
    return MAX(MIN(next, lead_time(engine)), engine->not_before);
}
