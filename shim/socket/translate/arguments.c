#include "shim/socket/translate/arguments.h"

#include "common/process.h"
#include "common/sys.h"

#include <stdatomic.h>
#include <string.h>
#include <sys/param.h>

/* The kernel takes an IPv6 address without the scope (RFC 2133). */
#define SHORTEST_IPV6 offsetof(struct sockaddr_in6, sin6_scope_id)

/* Programs pass the same few places again and again, so each page is asked about once. */
static bool page_is_readable(uintptr_t address)
{
    const uintptr_t page = address / SMALLEST_PAGE;
    static _Atomic uintptr_t known[32];
    _Atomic uintptr_t *slot = &known[page % COUNT(known)];
    if (page == 0)
        return false;
    if (page == (uintptr_t)__builtin_frame_address(0) / SMALLEST_PAGE ||
        page == atomic_load_explicit(slot, memory_order_relaxed) || process_is_filtered())
        return true;
    const int saved = errno;
    const bool readable = sys_can_read((const void *)address, 1);
    errno = saved;
    if (readable)
        atomic_store_explicit(slot, page, memory_order_relaxed);
    return readable;
}

bool argument_is_readable(const void *start, size_t size)
{
    const uintptr_t last = (uintptr_t)start + size - 1;
    if (size == 0 || last < (uintptr_t)start)
        return size == 0;
    for (uintptr_t page = (uintptr_t)start / SMALLEST_PAGE; page <= last / SMALLEST_PAGE; page++)
        if (!page_is_readable(MAX(page * SMALLEST_PAGE, (uintptr_t)start)))
            return false;
    return true;
}

bool argument_address(const struct sockaddr *address, socklen_t size, union address *copy)
{
    *copy = (union address){.v6 = {0}};
    if (size < sizeof copy->v4 || size > sizeof(struct sockaddr_storage) ||
        !argument_is_readable(address, size))
        return false;
    memcpy(copy, address, size < sizeof *copy ? size : sizeof *copy);
    return copy->any.sa_family == AF_INET ||
           (copy->any.sa_family == AF_INET6 && size >= SHORTEST_IPV6);
}
