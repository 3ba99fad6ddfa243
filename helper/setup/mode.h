/* What serves a program that sends IPv4, although its lookups are synthesized. */
#pragma once

#include "common/base.h"

enum sockets_mode {
    SOCKETS_NONE,
    SOCKETS_SHIM,
    SOCKETS_MODES
};

extern const char *const mode_names[SOCKETS_MODES];

/* The shim that a mode preloads. */
const char *mode_library(enum sockets_mode mode);

/* The mode that the host is in. */
enum sockets_mode mode_of_host(void);
