/* Small definitions that every part uses. */
#pragma once

#include "common/weak.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define EXPORT __attribute__((visibility("default")))

/* Any other model allocates on first use, and the loader aborts the program if that fails. */
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

/* Unit tests are built with a relative root, so that they need no privilege. */
#ifndef ROOT
#define ROOT ""
#endif

#define RUN_DIR ROOT "/run/pref64"
#define CACHE_PATH RUN_DIR "/cache"
#define STATE_FOLDER ROOT "/var/lib/pref64"
#define NSSWITCH_PATH ROOT "/etc/nsswitch.conf"

#define MODULE_NAME "libnss_pref64.so.2"
#define RESOLVER_NAME "libpref64-resolver.so"
#define SHIM_NAME "libpref64-shim.so"

#define DISABLE_VARIABLE "PREF64_DISABLE"
/* Set by `pref64 run`: the hosts line to use in this process, or empty for the host's own. */
#define RUN_VARIABLE "PREF64_RUN"
