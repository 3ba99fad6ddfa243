/* Kernel settings, by their path under /proc/sys. An int is 0 or an errno value. */
#pragma once

#include "helper/util/bytes.h"

/* After an error the value is empty. */
int sysctl_read(const char *name, struct bytes *value);
int sysctl_write(const char *name, const struct bytes *value);
/* False too if it cannot be read. */
bool sysctl_is(const char *name, const char *value);

/* Takes a version such as "5.14". */
bool kernel_is_at_least(const char *version);
