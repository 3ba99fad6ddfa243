/* The systemd units, where systemd runs. */
#pragma once

#include "common/base.h"

/* Each complains if it fails. */
bool units_start(void);
bool units_stop(void);
