/*
 * A program built with GCC's AddressSanitizer refuses to start if any library is loaded before its
 * runtime, for fear that the library replaces malloc. The shim does not, and says so here. The
 * program's own defaults and ASAN_OPTIONS still come first.
 */
#include "common/base.h"

EXPORT const char *__asan_default_options(void);

__attribute__((no_sanitize("address"))) const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}
