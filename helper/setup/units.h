/* The systemd units, where systemd runs. */
#pragma once

#include "common/base.h"

#define UNIT_TIMER "pref64.timer"
#define UNIT_WATCH "pref64-watch.service"
#define UNIT_HOOKS "pref64-hooks.path"

bool unit_is_active(const char *unit);

/* Each complains if it fails. */
bool units_start(void);
bool units_stop(void);
