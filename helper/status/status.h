/* What `pref64 status` says. It only looks: it sends nothing, and needs no privilege. */
#pragma once

#include "helper/store/overview.h"

void status_print_text(const struct overview *overview);
void status_print_json(const struct overview *overview);
/* In Prometheus's text format. */
void status_print_metrics(const struct overview *overview);

/* The first thing that is known to be broken, or empty. */
struct text status_problem(const struct overview *overview);

static inline uint64_t time_left(const struct overview *overview, uint64_t time)
{
    return time > overview->now ? time - overview->now : 0;
}

static inline uint64_t age_of(const struct overview *overview, uint64_t time)
{
    return overview->now > time ? overview->now - time : 0;
}
