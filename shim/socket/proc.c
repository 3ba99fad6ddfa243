#include "shim/socket/proc.h"

#include "common/sys.h"

#include <dirent.h>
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

bool proc_number(const char **text, unsigned base, uint64_t *number)
{
    static const char digits[] = "0123456789abcdef";
    const char *at = *text + strspn(*text, " \t");
    if (base == 16 && strncmp(at, "0x", 2) == 0)
        at += 2;
    const char *start = at;
    *number = 0;
    for (const char *digit; (digit = memchr(digits, *at, base)); at++)
        *number = *number * base + (uint64_t)(digit - digits);
    *text = at;
    return at > start;
}

bool proc_each_number(const char *path, bool (*visit)(int folder, int number, void *context),
                      void *context)
{
    const int folder = sys_open(path, O_DIRECTORY);
    if (folder < 0)
        return false;
    uint64_t entries[64];
    bool going = true;
    ssize_t size = 0;
    while (going && (size = getdents64(folder, entries, sizeof entries)) > 0) {
        for (ssize_t at = 0; going && at < size;) {
            const char *entry = (const char *)entries + at;
            const char *name = entry + offsetof(struct dirent64, d_name);
            unsigned short length;
            uint64_t number;
            memcpy(&length, entry + offsetof(struct dirent64, d_reclen), sizeof length);
            going = !proc_number(&name, 10, &number) || visit(folder, (int)number, context);
            at += length;
        }
    }
    sys_close(folder);
    return going && size == 0;
}

bool proc_each_piece(const char *path, char separator,
                     bool (*visit)(const char *piece, void *context), void *context)
{
    const int fd = sys_open(path, 0);
    if (fd < 0)
        return false;
    char block[512];
    char piece[160];
    size_t length = 0;
    bool going = true;
    ssize_t size = 0;
    while (going && (size = sys_read(fd, block, sizeof block)) > 0) {
        for (ssize_t i = 0; going && i < size; i++) {
            if (block[i] == separator) {
                piece[length] = '\0';
                going = visit(piece, context);
                length = 0;
            } else if (length < sizeof piece - 1) {
                piece[length++] = block[i];
            }
        }
    }
    sys_close(fd);
    return going && size == 0;
}
