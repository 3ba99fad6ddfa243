/* A file of /proc, in which a process chooses its own name. */
#include "common/socket/proc.h"
#include "common/socket/epoll.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("page", 0);
    REQUIRE(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    struct registrations found = {0};
    const bool all = registrations_read(proc_path("/proc/self/fd/", fd, "").s, 3, 0x9c3f, &found);
    REQUIRE((all || found.count == COUNT(found.at)) &&
            (found.count == 0 || memmem(data, size, "tfd:", 4)));
    close(fd);
    return 0;
}
