/* What libpref64-resolver.so has in place of shim/run/ and shim/socket/. */
#include "common/process.h"
#include "common/symbols.h"
#include "common/sys.h"
#include "shim/base/confinement.h"
#include "shim/base/library.h"
#include "shim/base/next.h"

#include <string.h>

/* `pref64 run` brings the whole shim, which does all that this library does. */
__attribute__((constructor)) static void yield_to_the_whole_shim(void)
{
    for (const struct link_map *object = symbols_first_object(); object; object = object->l_next) {
        const char *slash = strrchr(object->l_name, '/');
        if (slash && strcmp(slash + 1, SHIM_NAME) == 0)
            process_note_superseded();
    }
}

bool library_is_under_run(void)
{
    return false;
}

void library_use_hosts_line(void)
{
}

bool library_find_carried(const char *name, const char *service, const struct addrinfo *hints,
                          struct addrinfo **result)
{
    (void)name, (void)service, (void)hints, (void)result;
    return false;
}

long wrap_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    confinement_watch_syscall(number, a, b, c);
    return NEXT_AS(sys_function, "syscall")(number, a, b, c, d, e, f);
}
