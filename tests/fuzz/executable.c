/* The file that `pref64 run` is asked to run. */
#include "helper/supervisor/executable.h"
#include "helper/util/output.h"
#include "tests/fuzz/fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("program", 0);
    REQUIRE(fd >= 0 && write(fd, data, size) == (ssize_t)size);
    const bool needs =
        executable_needs_supervisor(text_format("/proc/self/fd/%d", fd).s, &(bool){0});
    REQUIRE(!needs || (size > 4 && data[0] == 0x7f));
    close(fd);
    return 0;
}
