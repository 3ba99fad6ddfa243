#include "common/sys.h"

#include "common/libc.h"

#define POPULATE_FOR_READING 22 /* MADV_POPULATE_READ, which glibc 2.34 does not name. */

__attribute__((weak)) sys_function *sys_entry(void)
{
    return LIBC(syscall);
}

/*
 * madvise() looks at no byte, so Valgrind has nothing to report. It refuses before Linux 5.14, and
 * where pages are larger. Then the kernel reads one word, in a request to wake nobody,
 * and EAGAIN says that it was not zero.
 */
static bool page_is_readable(uintptr_t word)
{
    return SYS(madvise, word - word % SMALLEST_PAGE, 1, POPULATE_FOR_READING) == 0 ||
           SYS(futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, word, 0) >= 0 || errno == EAGAIN;
}

bool sys_can_read(const void *start, size_t size)
{
    const uintptr_t first = (uintptr_t)start / sizeof(uint32_t) * sizeof(uint32_t);
    for (uintptr_t at = first; at < (uintptr_t)start + size;
         at += SMALLEST_PAGE - at % SMALLEST_PAGE)
        if (!page_is_readable(at))
            return false;
    return true;
}
