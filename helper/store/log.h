/* The log of what programs use. */
#pragma once

#include "helper/policy/state.h"

/* Says one line for each prefix whose use or health has changed. */
void log_changes(const struct offers *before, const struct offers *after);
