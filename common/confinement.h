/* How the module learns from a shim that the program is about to confine itself. */
#pragma once

#include "common/base.h"

enum confinement {
    CONFINE_FILES = 1, /* By a new root. */
    CONFINE_CALLS = 2, /* By a seccomp filter. */
};

typedef void confine_function(enum confinement how);

#define CONFINE_SYMBOL "_nss_pref64_confine"

/*
 * The shims export this for the module to ask, because they cannot tell it of a filter that a child
 * of clone() or a signal handler installs.
 */
EXPORT bool __pref64_is_filtered(void);
