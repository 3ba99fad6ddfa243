#include "shim/base/switch.h"

#include "common/hosts_line.h"
#include "common/libc.h"
#include "common/process.h"
#include "common/root.h"
#include "common/sys.h"
#include "shim/base/library.h"

#include <errno.h>
#include <stdatomic.h>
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
    struct stat64 file;
    struct buffer text;
    const bool read = libc_fstat(fd, &file) == 0 && file.st_size <= (off_t)NSSWITCH_MAX_SIZE &&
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
    if (library_is_under_run())
        return true;
    const int fd = root_open(NSSWITCH_PATH, 0);
    if (fd >= 0 || errno != EXDEV)
        atomic_store(&was_on, fd >= 0 && file_names_pref64(fd));
    return atomic_load(&was_on);
}

/* connect() must not read the environment, which another thread may be changing. */
__attribute__((constructor)) static void read_environment(void)
{
    process_read_environment();
}

void switch_prepare_lookup(void)
{
    process_read_environment();
    library_use_hosts_line();
}
