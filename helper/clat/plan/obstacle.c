#include "helper/clat/plan/obstacle.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct obstacle obstacle_of(enum clat_state state, const char *fix, const char *format, ...)
{
    va_list arguments;
    struct obstacle obstacle = {.state = state, .fix = text_format("%s", fix)};
    va_start(arguments, format);
    vsnprintf(obstacle.reason.s, sizeof obstacle.reason.s, format, arguments);
    va_end(arguments);
    return obstacle;
}

bool succeeded(struct obstacle *obstacle, const char *action, int error)
{
    if (error)
        *obstacle =
            obstacle_of(CLAT_FAILED, USE_THE_SHIM, "cannot %s: %s", action, strerror(error));
    return !error;
}
