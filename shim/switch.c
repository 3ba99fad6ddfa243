#include "shim/switch.h"

#include "common/hosts_line.h"
#include "common/sys.h"

#include <errno.h>
#include <nss.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>

static bool names_pref64(const struct buffer *text)
{
    struct hosts_line line;
    struct service service;
    return hosts_line_find(text->data, text->size, &line) &&
           hosts_line_has(text->data, &line, "pref64", &service);
}

bool switch_is_on(void)
{
    if (secure_getenv(RUN_VARIABLE))
        return true;
    const int fd = sys_open(NSSWITCH_PATH, 0);
    if (fd < 0)
        return false;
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

static atomic_bool prepared;

static void prepare(void)
{
    const int saved = errno;
    const char *line = secure_getenv(RUN_VARIABLE);
    if (line && line[0] != '\0' && !disabled_by_environment())
        __nss_configure_lookup("hosts", line);
    atomic_store(&prepared, true);
    errno = saved;
}

void switch_prepare_lookup(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (atomic_load_explicit(&prepared, memory_order_acquire))
        return;
    /* pthread_once() makes a system call, which ordinary programs are spared. */
    if (secure_getenv(RUN_VARIABLE))
        pthread_once(&once, prepare);
    else
        atomic_store(&prepared, true);
}
