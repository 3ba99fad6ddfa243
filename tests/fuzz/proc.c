/* A file of /proc, in which a process chooses its own name. */
#include "common/socket/proc.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static bool visit(const char *line, void *context)
{
    struct proc_registration registration;
    REQUIRE(!proc_registration(line, &registration) || strstr(line, "tfd:"));
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("page", 0);
    REQUIRE(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    REQUIRE(proc_each_line(proc_path("/proc/self/fd/", fd, "").s, visit, NULL));
    close(fd);
    return 0;
}
