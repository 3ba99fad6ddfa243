/* What a program meets that looks up a host and connects to it. */
#pragma once

#include "helper/util/output.h"

struct trial {
    enum trial_result {
        TRIAL_WORKS,
        TRIAL_NO_CONNECTION,
        TRIAL_NO_ADDRESS = 3,
    } result;
    struct text detail;
};

/* Starts a new process, which loads the libraries as they are installed. Port 0 is any web port. */
struct trial trial_by_new_process(const char *host, uint16_t port);

/* The hidden command that it runs. It prints the detail, and its exit status is the result. */
#define TRIAL_COMMAND "trial"
enum trial_result trial_here(const char *host, uint16_t port);
