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

/* "tfd: 5 events: 80002005 data: 7f01 pos:0 ino:9c3f sdev:8" (proc_pid_fdinfo(5)) */
bool proc_registration(const char *line, struct proc_registration *registration)
{
    uint64_t fd, inode, events, data;
    if (!proc_field(line, "tfd:", 10, &fd) || !proc_field(line, "ino:", 16, &inode) ||
        !proc_field(line, "events:", 16, &events) || !proc_field(line, "data:", 16, &data))
        return false;
    *registration = (struct proc_registration){(int)fd, inode, {(uint32_t)events, {.u64 = data}}};
    return true;
}

bool proc_each_line(const char *path, bool (*visit)(const char *line, void *context), void *context)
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
                going = visit(line, context);
                length = 0;
            } else if (length < sizeof line - 1) {
                line[length++] = block[i];
            }
        }
    }
    sys_close(fd);
    return going && size == 0;
}

static bool is_not_zombie(const char *line, void *is_zombie)
{
    return !(*(bool *)is_zombie = strcmp(line, "State:\tZ (zombie)") == 0);
}

static bool has_ended(pid_t process)
{
    bool is_zombie = false;
    proc_each_line(proc_path("/proc/", process, "/status").s, is_not_zombie, &is_zombie);
    return is_zombie;
}

/* Only the link is read: its file may be on a dead server. */
static bool may_lead_to(int folder, const char *name, uint64_t inode)
{
    char target[32] = "";
    uint64_t found;
    if (SYS(readlinkat, folder, name, target, sizeof target - 1) < 0)
        return name[0] != '.' && errno != ENOENT;
    return proc_field(target, "socket:[", 10, &found) && found == inode;
}

bool proc_may_hold(pid_t process, uint64_t inode)
{
    const int folder = root_open(proc_path("/proc/", process, "/fd").s, O_DIRECTORY);
    if (folder < 0)
        return !has_ended(process);
    alignas(struct dirent64) char block[512];
    bool found = false;
    long size = 0;
    while (!found && (size = SYS(getdents64, folder, block, sizeof block)) > 0) {
        for (long at = 0; !found && at < size;) {
            const struct dirent64 *entry = (const void *)(block + at);
            found = may_lead_to(folder, entry->d_name, inode);
            at += entry->d_reclen;
        }
    }
    sys_close(folder);
    return found || size < 0;
}

void proc_each_child(void (*visit)(pid_t child))
{
    const int fd = root_open("/proc/thread-self/children", 0);
    if (fd < 0)
        return;
    char block[128];
    pid_t child = 0;
    for (ssize_t size; (size = sys_read(fd, block, sizeof block)) > 0;) {
        for (ssize_t i = 0; i < size; i++) {
            if (block[i] == ' ')
                visit(child);
            child = block[i] == ' ' ? 0 : child * 10 + (block[i] - '0');
        }
    }
    sys_close(fd);
}
