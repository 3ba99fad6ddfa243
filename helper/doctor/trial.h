/* What a program meets that looks up a host and connects to it. */
#pragma once

#include "helper/util/output.h"

#include <netinet/in.h>

struct trial {
    enum trial_result { /* Best first. An exit status, so 1 and 2 are left out. */
        TRIAL_CONNECTED,
        TRIAL_CLOSED = 3, /* The host was reached, and refused the port. */
        TRIAL_HANGS,      /* It is reached only after an earlier address has timed out. */
        TRIAL_NO_CONNECTION,
        TRIAL_NO_ADDRESS,
    } result;
    struct in6_addr address; /* The one that was reached, or that hangs. An IPv4 one is mapped. */
    struct text detail;
};

static inline bool trial_got_there(const struct trial *trial)
{
    return trial->result <= TRIAL_CLOSED;
}

/* Starts a new process, which loads the libraries as they are installed. Port 0 is any web port. */
struct trial trial_by_new_process(const char *host, uint16_t port, bool without_nscd);

/* The hidden command that it runs. It prints the detail, and its exit status is the result. */
#define TRIAL_COMMAND "trial"
#define TRIAL_WITHOUT_NSCD "without-nscd"
enum trial_result trial_here(const char *host, uint16_t port, bool without_nscd);
