/* When the engine has something to do. These only look; times are clock_now()'s, or NEVER. */
#pragma once

#include "helper/discovery/hearing.h"
#include "helper/engine.h"
#include "helper/jobs.h"

#define SURVEY_INTERVAL SECONDS(1)

struct engine {
    struct engine_mode mode;
    struct world *world;
    struct jobs jobs;
    struct hearing hearing;
    int signals, timer, monitor;
    bool first, dirty, stopping, failed, config_good;
    uint64_t started, config_due, survey_due, last_survey;
    uint64_t write_debt; /* When all writes so far will have been paid for. */
    uint64_t not_before; /* The next transaction. */
};

bool agenda_listens(const struct engine *engine);
/* How often each link may be solicited. */
uint32_t agenda_solicitations(const struct engine *engine);

/* When each kind of job is to start. */
uint64_t agenda_survey(const struct engine *engine);
uint64_t agenda_inquiry(const struct engine *engine, const struct inquiry *inquiry);
uint64_t agenda_checks(const struct engine *engine);

/* When the next transaction is. */
uint64_t agenda_next(const struct engine *engine);
bool agenda_is_finished(const struct engine *engine);
