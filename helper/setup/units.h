/* The systemd units. */
#pragma once

#include "common/base.h"

#define UNIT_TIMER "pref64.timer"
#define UNIT_WATCH "pref64-watch.service"
#define UNIT_HOOKS "pref64-hooks.socket"
#define UNIT_CLAT "pref64-clat.socket"
#define UNIT_WAIT "pref64-wait.service"

bool unit_is_active(const char *unit);

/* Whether this is a chroot that will boot with systemd. Then units are enabled, and not started. */
bool units_are_for_an_image(void);

/* Each complains if it fails. */
bool units_start(void);
bool units_stop(void);
