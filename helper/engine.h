/* The loop behind `refresh` and `watch`. */
#pragma once

#include "helper/world.h"

struct engine_mode {
    bool watch;      /* Follow changes, and run until SIGTERM or SIGINT. */
    bool force;      /* Make everything due at the start. */
    uint64_t linger; /* Stay for as long as a DNS query is due within this time. */
};

/*
 * Opens its sockets, drops privilege, and only then reads from them. EXIT_USAGE means that the
 * configuration has a fault, and EXIT_NO that the engine itself failed. It has complained of both.
 */
enum exit_status engine_run(const struct engine_mode *mode, struct world *world);
