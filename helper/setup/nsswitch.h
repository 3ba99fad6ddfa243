/* Puts pref64 on nsswitch.conf's hosts line, and takes it off. All else stays byte for byte. */
#pragma once

#include "helper/util/bytes.h"

#define HOSTS_ENTRY "pref64 [!UNAVAIL=return]"

/* Makes it the first service of a line that glibc reads. After a fault, discard the text. */
bool nsswitch_add(struct bytes *text, struct fault *fault);
void nsswitch_remove(struct bytes *text);
