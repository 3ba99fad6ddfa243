#include "common/socket/proc.h"

#include "common/root.h"
#include "common/sys.h"

#include <dirent.h>
#include <stdalign.h>
#include <string.h>

struct proc_path proc_path(const char *before, int number, const char *after)
{
    struct proc_path path;
    char digits[sizeof "4294967295"] = "";
    char *first = digits + sizeof digits - 1;
    unsigned rest = (unsigned)number;
    do
        *--first = (char)('0' + rest % 10);
    while ((rest /= 10) > 0);
    stpcpy(stpcpy(stpcpy(path.s, before), first), after);
    return path;
}

bool proc_field(const char *line, const char *label, unsigned base, uint64_t *number)
{
    static const char digits[] = "0123456789abcdef";
    const char *at = strstr(line, label);
    if (!at)
        return false;
    at += strlen(label);
    at += strspn(at, " \t");
    const char *start = at;
    *number = 0;
    for (const char *digit; (digit = memchr(digits, *at, base)); at++)
        *number = *number * base + (uint64_t)(digit - digits);
    return at > start;
}

bool proc_each_line(const char *path, bool (*take)(const char *line, void *context), void *context)
{
    const int fd = root_open(path, 0);
    if (fd < 0)
        return false;
    char block[512];
    char line[160];
    size_t length = 0;
    bool going = true;
    ssize_t size = 0;
    while (going && (size = sys_read(fd, block, sizeof block)) > 0) {
        for (ssize_t i = 0; going && i < size; i++) {
            if (block[i] == '\n') {
                line[length] = '\0';
                going = take(line, context);
                length = 0;
            } else if (length < sizeof line - 1) {
                line[length++] = block[i];
            }
        }
    }
    sys_close(fd);
    return going && size == 0;
}

typedef bool entry_test(int folder, const char *name, uint64_t inode, bool in_doubt);

static bool any_entry(const char *path, entry_test *test, uint64_t inode, bool in_doubt)
{
    const int folder = root_open(path, O_DIRECTORY);
    alignas(struct dirent64) char block[512];
    bool found = false;
    long size = 0;
    while (!found && (size = SYS(getdents64, folder, block, sizeof block)) > 0) {
        for (long at = 0; !found && at < size;) {
            const struct dirent64 *entry = (const void *)(block + at);
            found = entry->d_name[0] != '.' && test(folder, entry->d_name, inode, in_doubt);
            at += entry->d_reclen;
        }
    }
    if (folder >= 0)
        sys_close(folder);
    return found || (size < 0 && in_doubt);
}

/* Only the link is read: its file may be on a dead server. */
static bool may_lead_to(int folder, const char *name, uint64_t inode, bool in_doubt)
{
    char target[32] = "";
    uint64_t found;
    if (SYS(readlinkat, folder, name, target, sizeof target - 1) < 0)
        return in_doubt && errno != ENOENT;
    return proc_field(target, "socket:[", 10, &found) && found == inode;
}

static bool children_may_hold(int threads, const char *thread, uint64_t inode, bool in_doubt)
{
    char text[64];
    uint64_t id = 0;
    proc_field(thread, "", 10, &id);
    const int fd = (int)SYS(openat, threads, proc_path("", (int)id, "/children").s, O_CLOEXEC);
    if (fd < 0)
        return in_doubt;
    bool found = false;
    pid_t child = 0;
    for (ssize_t size; !found && (size = sys_read(fd, text, sizeof text)) > 0;) {
        for (ssize_t i = 0; !found && i < size; i++) {
            found = text[i] == ' ' &&
                    any_entry(proc_path("/proc/", child, "/fd").s, may_lead_to, inode, in_doubt);
            child = text[i] == ' ' ? 0 : child * 10 + (text[i] - '0');
        }
    }
    sys_close(fd);
    return found;
}

bool proc_children_may_hold(uint64_t inode, bool in_doubt)
{
    return any_entry("/proc/self/task", children_may_hold, inode, in_doubt);
}
