/* The host's own hosts line, in /etc/nsswitch.conf. */
#pragma once

#include "helper/util/bytes.h"

/* What stands after "hosts:". Empty if there is no such line. The caller frees it. */
struct bytes hosts_line_read(void);
bool hosts_line_names(const char *service);
