/* The connectivity check (RFC 7050 section 3.2). */
#pragma once

#include "helper/world.h"

/* Keeps one check for each prefix in use that can have one. Call it after selection. */
void check_plan(struct world *world);

/* Finds each check's server and pings it; then sets its reach, server and due time. */
void check_perform(const struct world *world, int echo_fd, struct checks *checks);

/* Performs the checks that are due, and stores the results. False if they could not be stored. */
bool check_run(struct world *world, int echo_fd);

const char *reach_describe(enum reach reach);
