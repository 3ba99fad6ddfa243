#include "helper/system/sysctl.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

/* Enough for a list of every other port. The kernel gives a list only to the first read. */
#define LONGEST_VALUE ((size_t)200 * 1024)

int sysctl_read(const char *name, struct bytes *value)
{
    char *data = must(malloc(LONGEST_VALUE));
    const int fd = open(text_format("/proc/sys/%s", name).s, O_RDONLY | O_CLOEXEC);
    const ssize_t size = fd < 0 ? -1 : read(fd, data, LONGEST_VALUE);
    const int error = size < 0 ? errno : 0;
    *value = bytes_copy(data, size < 0 ? 0 : (size_t)size);
    free(data);
    if (fd >= 0)
        close(fd);
    return error;
}

int sysctl_write(const char *name, const struct bytes *value)
{
    const int fd = open(text_format("/proc/sys/%s", name).s, O_WRONLY | O_CLOEXEC);
    int error = fd < 0 ? errno : 0;
    /* The kernel takes a long list a page at a time. */
    for (size_t done = 0; !error && done < value->size;) {
        const ssize_t size = write(fd, value->data + done, value->size - done);
        error = size < 0 ? errno : size == 0 ? EIO : 0;
        done += error ? 0 : (size_t)size;
    }
    if (fd >= 0)
        close(fd);
    return error;
}

bool sysctl_is(const char *name, const char *value)
{
    struct bytes read;
    const bool is =
        sysctl_read(name, &read) == 0 && strcmp(read.data, text_format("%s\n", value).s) == 0;
    bytes_free(&read);
    return is;
}

bool kernel_is_at_least(const char *version)
{
    struct utsname kernel;
    return uname(&kernel) == 0 && strverscmp(kernel.release, version) >= 0;
}
