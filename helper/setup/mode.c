#include "helper/setup/mode.h"

#include "helper/setup/preload.h"

#include <string.h>

const char *const mode_names[SOCKETS_MODES] = {[SOCKETS_NONE] = "none", [SOCKETS_SHIM] = "shim"};

const char *mode_library(enum sockets_mode mode)
{
    return mode == SOCKETS_SHIM ? SHIM_NAME : RESOLVER_NAME;
}

enum sockets_mode mode_of_host(void)
{
    struct text entry;
    const bool whole =
        preload_registered(&entry) && strcmp(preload_library(entry.s), SHIM_NAME) == 0;
    return whole ? SOCKETS_SHIM : SOCKETS_NONE;
}
