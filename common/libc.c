#include "common/libc.h"

#include "common/symbols.h"

#include <gnu/libc-version.h>
#include <sys/stat.h>
#include <time.h>

/* A sanitizer that these libraries are built with must see their calls. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED true
#else
#define SANITIZED false
#endif

/* The program has an empty name, and the vDSO, which the kernel lays out, a bare one. */
static bool is_library(const struct link_map *object)
{
    for (const char *c = object->l_name; *c != '\0'; c++)
        if (*c == '/')
            return true;
    return false;
}

static const struct link_map *find_libc(void)
{
    void *function;
    for (const struct link_map *object = symbols_first_object(); object; object = object->l_next)
        if (is_library(object) && symbols_find(object, "gnu_get_libc_version", &function))
            /* After dlmopen(), the first libc is not the one whose errno we read. */
            return function == (void *)gnu_get_libc_version ? object : NULL;
    return NULL;
}

void *libc_find(void *_Atomic *slot, const char *name, void *as_linked)
{
    const struct link_map *libc = SANITIZED ? NULL : find_libc();
    void *function;
    if (!libc || !symbols_find(libc, name, &function) || !function)
        function = as_linked;
    atomic_store_explicit(slot, function, memory_order_relaxed);
    return function;
}

int libc_stat(const char *path, struct stat64 *status)
{
    return LIBC_TIME(stat64, "__stat64_time64")(path, status);
}

int libc_fstat(int fd, struct stat64 *status)
{
    return LIBC_TIME(fstat64, "__fstat64_time64")(fd, status);
}

int libc_clock_gettime(int clock, struct timespec *time)
{
    return LIBC_TIME(clock_gettime, "__clock_gettime64")(clock, time);
}
