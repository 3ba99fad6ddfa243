/* What happens when the prefixes change: nscd is flushed, and the hooks run. */
#pragma once

#include "common/cache.h"
#include "helper/system/runner.h"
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
/* Whether that has anything to do. Needs no privilege. */
bool hooks_are_behind(void);
/* The same as if there were no prefix, for when pref64 is turned off; and to undo that. */
bool hooks_withdraw(void);
void hooks_resume(void);

/* Its step is hooks_run(). */
extern struct runner hooks_runner;
