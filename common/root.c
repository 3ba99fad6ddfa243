#include "common/root.h"

#include "common/libc.h"
#include "common/sys.h"

#include <stdatomic.h>
#include <sys/stat.h>

/* The device and inode numbers, in words that every architecture can store atomically. */
#define IDENTITY_WORDS 4

static _Atomic uint32_t first[IDENTITY_WORDS];
static atomic_bool known;

bool root_is_known(void)
{
    return atomic_load(&known);
}

bool root_has_changed(void)
{
    struct stat64 root;
    const int saved = errno;
    const bool examined = libc_stat("/", &root) == 0;
    errno = saved;
    if (!examined)
        return true;
    const uint32_t now[IDENTITY_WORDS] = {(uint32_t)root.st_dev, (uint32_t)(root.st_dev >> 32),
                                          (uint32_t)root.st_ino, (uint32_t)(root.st_ino >> 32)};
    if (!root_is_known()) {
        for (size_t i = 0; i < IDENTITY_WORDS; i++)
            atomic_store(&first[i], now[i]);
        atomic_store(&known, true);
    }
    for (size_t i = 0; i < IDENTITY_WORDS; i++)
        if (atomic_load(&first[i]) != now[i])
            return true;
    return false;
}

int root_open(const char *path, int flags)
{
    if (!root_has_changed()) {
        const int fd =
            (int)SYS(openat, AT_FDCWD, path, flags | O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
        /* Another thread may have changed the root between the check and the open. */
        if (fd < 0 || !root_has_changed())
            return fd;
        sys_close(fd);
    }
    errno = EXDEV;
    return -1;
}
