#include "common/published.h"

#include "common/cache.h"
#include "common/libc.h"
#include "common/root.h"
#include "common/sys.h"
#include "common/tables.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#define MIRROR_SIZE (sizeof(struct mirror_header) + CACHE_MAX_SIZE)

/* A mapping holds no descriptor, and unlike one of a folder it is no way out of a jail. */
static char *_Atomic mirror;
static _Atomic uint32_t mirror_identity;

static bool trusted(const struct stat64 *file)
{
    struct stat64 folder;
    if (!S_ISREG(file->st_mode) || (file->st_mode & (S_IWGRP | S_IWOTH)))
        return false;
    return file->st_uid == 0 || (libc_stat(RUN_DIR, &folder) == 0 && folder.st_uid == file->st_uid);
}

static bool size_is_valid(int64_t size)
{
    return size >= (int64_t)sizeof(struct tables_header) && size <= (int64_t)CACHE_MAX_SIZE;
}

static enum cache_status read_open_file(struct buffer *image, int fd)
{
    struct stat64 file;
    if (libc_fstat(fd, &file) != 0)
        return CACHE_UNREADABLE;
    if (!trusted(&file))
        return CACHE_UNTRUSTED;
    if (!size_is_valid(file.st_size))
        return CACHE_DAMAGED;
    return buffer_read(image, fd, (size_t)file.st_size) ? CACHE_OK : CACHE_UNREADABLE;
}

enum cache_status published_read_file(struct buffer *image)
{
    const int fd = root_open(CACHE_PATH, O_NOFOLLOW);
    if (fd < 0)
        return errno == ENOENT ? CACHE_MISSING : CACHE_UNREADABLE;
    const enum cache_status status = read_open_file(image, fd);
    sys_close(fd);
    return status;
}

enum cache_status published_read_mirror(struct buffer *image)
{
    const char *mapped = atomic_load(&mirror);
    struct mirror_header header;
    if (!mapped)
        return CACHE_MISSING;
    /* The helper never shortens the file. If somebody else has, reading would raise SIGBUS. */
    if (!sys_can_read(mapped, sizeof header))
        return CACHE_DAMAGED;
    memcpy(&header, mapped, sizeof header);
    if (!size_is_valid(header.size) || !sys_can_read(mapped + sizeof header, header.size))
        return CACHE_DAMAGED;
    if (!buffer_reserve(image, header.size))
        return CACHE_UNREADABLE;
    memcpy(image->data, mapped + sizeof header, header.size);
    return CACHE_OK;
}

/* Tells one file from another, and is 0 for none. */
static uint32_t identify(const char *path)
{
    struct stat64 file;
    if (libc_stat(path, &file) != 0)
        return 0;
    const uint64_t both[] = {file.st_dev, file.st_ino};
    return (uint32_t)tables_checksum(both, sizeof both) | 1;
}

/* A new file goes where the old one was, because another thread may be reading there. */
static bool map(int fd)
{
    char *known = atomic_load(&mirror);
    char *mapped =
        LIBC(mmap64)(known, MIRROR_SIZE, PROT_READ, MAP_SHARED | (known ? MAP_FIXED : 0), fd, 0);
    if (mapped == MAP_FAILED)
        return false;
    if (!atomic_compare_exchange_strong(&mirror, &known, mapped))
        LIBC(munmap)(mapped, MIRROR_SIZE);
    return true;
}

bool published_map_mirror(void)
{
    const uint32_t identity = identify(MIRROR_PATH);
    if (identity == 0 || identity == atomic_load(&mirror_identity))
        return false;
    const int fd = root_open(MIRROR_PATH, O_NOFOLLOW);
    if (fd < 0)
        return false;
    struct stat64 file;
    const bool mapped = libc_fstat(fd, &file) == 0 && trusted(&file) && map(fd);
    sys_close(fd);
    if (mapped)
        atomic_store(&mirror_identity, identity);
    return mapped;
}
