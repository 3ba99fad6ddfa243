/* What happens when the prefixes change: nscd is flushed, and the hooks run. */
#pragma once

#include "common/cache.h"
#include "helper/util/bytes.h"

#define HOOKS_FOLDER ROOT "/etc/pref64/hooks.d"
#define NSCD_SOCKET "/run/nscd/socket"

/* Lists the prefixes in use. It is replaced only when they change, so a path unit can watch it. */
#define PREFIXES_PATH RUN_DIR "/prefixes"

/* The prefixes of a cache, each followed by the separator. */
struct bytes hooks_list_prefixes(const struct cache *cache, const char *separator);

/*
 * Does both if the cache's prefixes differ from those last announced. Otherwise it runs the hooks
 * that are new or have failed. Needs root.
 */
bool hooks_run(void);
/* Whether there is such a hook. Needs no privilege. */
bool hooks_are_behind(void);
/* The same as if there were no prefix, for when pref64 is turned off; and to undo that. */
bool hooks_withdraw(void);
void hooks_resume(void);

/*
 * As root, starts a process that keeps that privilege for hooks_run(). It reads nothing from us
 * but a wake-up, and nothing from the network. Without root, pref64-hooks.path takes its place.
 */
void hooks_start_runner(void);
bool hooks_have_runner(void);
bool hooks_runner_has_died(void);
void hooks_wake_runner(void);
/* Waits for it to finish. */
void hooks_stop_runner(void);

/*
 * Triggers the path unit again. It is deaf while its service runs, and so misses a change that
 * comes just as that ends.
 */
void hooks_remind(void);
