#include "common/root.h"

#include "common/libc.h"
#include "common/sys.h"

#include <stdatomic.h>
#include <sys/stat.h>

/* The device and inode numbers, in words that every architecture can store atomically. */
struct identity {
    uint32_t words[4];
};

static _Atomic uint32_t first[COUNT((struct identity){0}.words)];
static atomic_bool known;

static bool identify(struct identity *identity)
{
    struct stat64 root;
    if (libc_stat("/", &root) != 0)
        return false;
    *identity = (struct identity){{(uint32_t)root.st_dev, (uint32_t)(root.st_dev >> 32),
                                   (uint32_t)root.st_ino, (uint32_t)(root.st_ino >> 32)}};
    return true;
}

/* The first identity stands. If there is none, it is one that no folder has. */
static void remember(const struct identity *identity)
{
    if (atomic_load(&known))
        return;
    for (size_t i = 0; i < COUNT(first); i++)
        atomic_store(&first[i], identity->words[i]);
    atomic_store(&known, true);
}

void root_note(void)
{
    struct identity now = {0};
    if (!atomic_load(&known))
        identify(&now);
    remember(&now);
}

bool root_has_changed(void)
{
    struct identity now;
    const int saved = errno;
    const bool examined = identify(&now);
    errno = saved;
    if (!examined)
        return true;
    remember(&now);
    for (size_t i = 0; i < COUNT(first); i++)
        if (atomic_load(&first[i]) != now.words[i])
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
