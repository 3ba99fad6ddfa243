/* Puts a shim in the text of ld.so.preload, and takes it out. All else stays byte for byte. */
#pragma once

#include "helper/util/bytes.h"

#define PRELOAD_PATH ROOT "/etc/ld.so.preload"
#define PRELOAD_MAX_SIZE ((size_t)64 * 1024)

/* Makes the entry the only one for either shim. */
void preload_add(struct bytes *text, const char *entry);
/* Removes every entry for either shim, from whichever folder. */
void preload_remove(struct bytes *text);
/* Finds the first entry for either shim. */
bool preload_find(const struct bytes *text, struct text *entry);
/* The same in the host's file. */
bool preload_registered(struct text *entry);
/* SHIM_NAME or RESOLVER_NAME, for an entry that was found. */
const char *preload_library(const char *entry);
