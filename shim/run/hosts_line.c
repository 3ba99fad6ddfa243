/* Gives a program under `pref64 run` a hosts line with pref64 on it. */
#include "common/libc.h"
#include "common/process.h"
#include "shim/base/library.h"
#include "shim/base/next.h"

#include <errno.h>
#include <nss.h>
#include <stdlib.h>
#include <string.h>

static atomic_bool known, under_run, line_chosen;

/* A copy, since programs that set their title write over the environment. */
static char lent_line[1024];

/* Other libraries' constructors run before this one, and may call us. */
__attribute__((constructor)) static void read_variable(void)
{
    if (atomic_load(&known))
        return;
    const char *line = LIBC(secure_getenv)(RUN_VARIABLE);
    if (line && strlen(line) < sizeof lent_line)
        memcpy(lent_line, line, strlen(line) + 1);
    atomic_store(&under_run, line != NULL);
    atomic_store(&known, true);
}

bool library_is_under_run(void)
{
    read_variable();
    return atomic_load(&under_run);
}

/* A program that chooses its own services, as `getent -s` does, keeps them. */
EXPORT int __nss_configure_lookup(const char *database, const char *line)
{
    const int result = NEXT(__nss_configure_lookup)(database, line);
    if (result == 0 && strcmp(database, "hosts") == 0)
        atomic_store(&line_chosen, true);
    return result;
}

void library_use_hosts_line(void)
{
    if (atomic_load_explicit(&line_chosen, memory_order_acquire))
        return;
    const int saved = errno;
    /* Threads that race here all give the same line. */
    if (library_is_under_run() && lent_line[0] != '\0' && process_may_act())
        NEXT(__nss_configure_lookup)("hosts", lent_line);
    atomic_store(&line_chosen, true);
    errno = saved;
}
