#include "shim/switch.h"

#include "common/hosts_line.h"
#include "common/process.h"
#include "common/root.h"
#include "common/sys.h"
#include "shim/next.h"

#include <errno.h>
#include <nss.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool names_pref64(const struct buffer *text)
{
    struct hosts_line line;
    struct service service;
    return hosts_line_find(text->data, text->size, &line) &&
           hosts_line_has(text->data, &line, "pref64", &service);
}

/* Closes the file. */
static bool file_names_pref64(int fd)
{
    struct stat file;
    struct buffer text;
    const bool read = fstat(fd, &file) == 0 && file.st_size <= (off_t)NSSWITCH_MAX_SIZE &&
                      buffer_read(&text, fd, (size_t)file.st_size);
    sys_close(fd);
    if (!read)
        return false;
    const bool on = names_pref64(&text);
    buffer_release(&text);
    return on;
}

bool switch_is_on(void)
{
    static atomic_bool was_on;
    if (secure_getenv(RUN_VARIABLE))
        return true;
    const int fd = root_open(NSSWITCH_PATH, 0);
    if (fd >= 0 || errno != EXDEV)
        atomic_store(&was_on, fd >= 0 && file_names_pref64(fd));
    return atomic_load(&was_on);
}

static atomic_bool line_chosen;

/* A program that chooses its own services, as `getent -s` does, keeps them. */
EXPORT int __nss_configure_lookup(const char *database, const char *line)
{
    const int result = NEXT(__nss_configure_lookup)(database, line);
    if (result == 0 && strcmp(database, "hosts") == 0)
        atomic_store(&line_chosen, true);
    return result;
}

void switch_prepare_lookup(void)
{
    if (atomic_load_explicit(&line_chosen, memory_order_acquire))
        return;
    const int saved = errno;
    const char *line = secure_getenv(RUN_VARIABLE);
    /* Threads that race here all give the same line. */
    if (line && line[0] != '\0' && process_may_act())
        NEXT(__nss_configure_lookup)("hosts", line);
    atomic_store(&line_chosen, true);
    errno = saved;
}
