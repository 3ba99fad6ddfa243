#include "helper/supervisor/executable.h"

#include <fcntl.h>
#include <gelf.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define DEFAULT_PATH "/bin:/usr/bin" /* execvp()'s */

/* The linker's name for this program's own header. */
extern const ElfW(Ehdr) own_header __asm__("__ehdr_start");

static bool find(const char *command, char path[PATH_MAX])
{
    const char *folders = getenv("PATH") ?: DEFAULT_PATH;
    struct stat file;
    for (const char *at = strchr(command, '/') ? "" : folders;; at++) {
        const int length = (int)strcspn(at, ":");
        if (snprintf(path, PATH_MAX, "%.*s%s%s", length, at, length ? "/" : "", command) <
                PATH_MAX &&
            stat(path, &file) == 0 && S_ISREG(file.st_mode) && access(path, X_OK) == 0)
            return true;
        at += length;
        if (*at == '\0')
            return false;
    }
}

static bool gains_privileges(int fd)
{
    struct stat file;
    return fstat(fd, &file) != 0 || (file.st_mode & (S_ISUID | S_ISGID)) ||
           fgetxattr(fd, "security.capability", NULL, 0) > 0;
}

static bool is_for_this_machine(Elf *elf)
{
    GElf_Ehdr header;
    return gelf_getehdr(elf, &header) && header.e_machine == own_header.e_machine &&
           header.e_ident[EI_CLASS] == own_header.e_ident[EI_CLASS];
}

static bool is_static_or_musl(Elf *elf)
{
    static const char musl[] = "/ld-musl-";
    GElf_Phdr segment;
    for (int i = 0; gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type != PT_INTERP)
            continue;
        const Elf_Data *loader =
            elf_getdata_rawchunk(elf, (int64_t)segment.p_offset, segment.p_filesz, ELF_T_BYTE);
        return loader && memmem(loader->d_buf, loader->d_size, musl, strlen(musl));
    }
    return true;
}

/* Stripping leaves these sections in place. */
static bool is_go(Elf *elf)
{
    size_t names;
    GElf_Shdr header;
    if (elf_getshdrstrndx(elf, &names) != 0)
        return false;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        const char *name =
            gelf_getshdr(section, &header) ? elf_strptr(elf, names, header.sh_name) : NULL;
        if (name && (strcmp(name, ".go.buildinfo") == 0 || strcmp(name, ".note.go.buildid") == 0))
            return true;
    }
    return false;
}

bool executable_needs_supervisor(const char *command, bool *privileged)
{
    char path[PATH_MAX];
    const int fd = find(command, path) ? open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
    if (fd < 0)
        return false;
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
    *privileged = gains_privileges(fd);
    const bool needs = elf && is_for_this_machine(elf) && (is_static_or_musl(elf) || is_go(elf));
    elf_end(elf);
    close(fd);
    return needs;
}
