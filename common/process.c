#include "common/process.h"

#include "common/libc.h"

#include <gnu/libc-version.h>
#include <link.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/single_threaded.h>

#pragma weak _r_debug /* In the loader, which the libraries do not name. */
#pragma weak __libc_single_threaded

#define OLDEST_MINOR_VERSION 34 /* Of glibc 2. */

enum environment {
    ENVIRONMENT_UNREAD,
    ENVIRONMENT_ALLOWS,
    ENVIRONMENT_DISABLES
};

_Atomic uint32_t process_child_filter;
static atomic_bool filtered, superseded;
static _Atomic enum environment environment;

/*
 * A static program can load the module if another has brought in a second libc, whose loader never
 * runs. That libc is set up for one thread only, through private structures that the program's own
 * glibc may lay out differently, and nothing in the program tells which glibc that is.
 */
static bool is_static(void)
{
    return !&_r_debug || _r_debug.r_version == 0;
}

/* Not strverscmp(), which reads the thread's locale. */
static bool is_recent(const char *version)
{
    unsigned parts[2] = {0};
    for (size_t i = 0; i < COUNT(parts); i++, version += *version == '.')
        for (; *version >= '0' && *version <= '9'; version++)
            parts[i] = parts[i] * 10 + (unsigned)(*version - '0');
    return parts[0] > 2 || parts[1] >= OLDEST_MINOR_VERSION;
}

bool process_is_supported(void)
{
    return !is_static() && is_recent(gnu_get_libc_version());
}

bool process_is_filtered(void)
{
    return atomic_load_explicit(&filtered, memory_order_relaxed) ||
           atomic_load_explicit(&process_child_filter, memory_order_relaxed);
}

void process_note_filter(void)
{
    atomic_store(&filtered, true);
}

void process_note_superseded(void)
{
    atomic_store(&superseded, true);
}

void process_read_environment(void)
{
    if (atomic_load(&environment) != ENVIRONMENT_UNREAD &&
        !(&__libc_single_threaded && __libc_single_threaded))
        return;
    const char *value = LIBC(secure_getenv)(DISABLE_VARIABLE);
    const bool set = value && value[0] != '\0' && (value[0] != '0' || value[1] != '\0');
    atomic_store(&environment, set ? ENVIRONMENT_DISABLES : ENVIRONMENT_ALLOWS);
}

bool process_is_disabled(void)
{
    /* In a shim, this is so only if another library's constructor calls it before its own ran. */
    if (atomic_load(&environment) == ENVIRONMENT_UNREAD)
        process_read_environment();
    return atomic_load(&environment) == ENVIRONMENT_DISABLES;
}

bool process_may_act(void)
{
    return !process_is_filtered() && !atomic_load(&superseded) && process_is_supported() &&
           !process_is_disabled();
}
