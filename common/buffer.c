#include "common/buffer.h"

#include "common/libc.h"
#include "common/process.h"
#include "common/sys.h"

#include <stdatomic.h>
#include <sys/mman.h>

bool buffer_reserve(struct buffer *buffer, size_t size)
{
    buffer->size = size;
    buffer->data = buffer->small;
    if (size > sizeof buffer->small)
        buffer->data = LIBC(mmap64)(NULL, size, PROT_READ | PROT_WRITE,
                                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    return buffer->data != MAP_FAILED;
}

bool buffer_read(struct buffer *buffer, int fd, size_t size)
{
    /* Mapping the file itself would raise SIGBUS if it were cut short under us. */
    if (!buffer_reserve(buffer, size))
        return false;
    if (sys_read(fd, buffer->data, size) == (ssize_t)size)
        return true;
    buffer_release(buffer);
    return false;
}

void buffer_release(struct buffer *buffer)
{
    if (buffer->data != buffer->small)
        LIBC(munmap)(buffer->data, buffer->size);
}

void *buffer_map_once(void *_Atomic *slot, size_t size, bool shared_with_children)
{
    void *known = atomic_load(slot);
    if (known || process_is_filtered())
        return known;
    const int saved = errno;
    void *mapped =
        LIBC(mmap64)(NULL, size, PROT_READ | PROT_WRITE,
                     MAP_ANONYMOUS | (shared_with_children ? MAP_SHARED : MAP_PRIVATE), -1, 0);
    if (mapped != MAP_FAILED && !atomic_compare_exchange_strong(slot, &known, mapped))
        LIBC(munmap)(mapped, size);
    errno = saved;
    return atomic_load(slot);
}
