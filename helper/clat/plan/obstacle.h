/* The CLAT's state, and why it is not up. */
#pragma once

#include "helper/util/list.h"
#include "helper/util/output.h"

enum clat_state {
    CLAT_UNKNOWN, /* The step has not run. */
    CLAT_UP,
    CLAT_NOT_NEEDED,
    CLAT_WAITING, /* For a prefix or a route. */
    CLAT_FAILED,
    CLAT_BROKEN, /* The step set it up, but a part has gone or a packet did not go round. No record
                    has this. */
    CLAT_STATES,
};

/* fix may be empty. */
struct obstacle {
    enum clat_state state;
    struct text reason, fix;
};

/*
 * Why a CLAT that is up refuses some traffic that the rule would translate. Each reason comes
 * once.
 */
struct refusals {
    LIST_FIELDS(struct text, 8);
};

#define NO_OBSTACLE ((struct obstacle){.state = CLAT_UP})

/* Begins a fix that reverses what the administrator may have chosen. */
#define IF_NOT_MEANT "if that is not meant, "
#define USE_THE_SHIM "if a preloaded socket layer will do, run 'sudo pref64 enable --sockets=shim'"
#define FIREWALL_FIX                                                                               \
    IF_NOT_MEANT                                                                                   \
    "let the firewall's IPv4 rules pass the device pref64, and TCP to 192.0.0.8 port 443"

struct obstacle obstacle_of(enum clat_state state, const char *fix, const char *format, ...)
    PRINTF_LIKE(3);

/*
 * True for error 0. Otherwise it fills in the obstacle, as something that the kernel would not do.
 */
bool succeeded(struct obstacle *obstacle, const char *action, int error);
