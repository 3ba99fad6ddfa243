/*
 * Loads a built library, and holds its symbols against libc's and against a list of exports. In the
 * list, a name after "32:" is only for architectures whose time_t began with 32 bits.
 * Usage: load_library LIBRARY LIST
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <gelf.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#define MAX_SYMBOLS 256

struct names {
    const char *at[MAX_SYMBOLS];
    size_t count;
};

static const char *library, *list;
static struct names imports, exports, listed;

static void add(struct names *names, const char *name)
{
    assert_true(names->count < MAX_SYMBOLS);
    names->at[names->count++] = strdup(name);
}

static bool has(const struct names *names, const char *name)
{
    for (size_t i = 0; i < names->count; i++)
        if (strcmp(names->at[i], name) == 0)
            return true;
    return false;
}

static void read_symbols(Elf *elf, Elf_Scn *section, size_t strings)
{
    GElf_Sym symbol;
    for (int i = 1; gelf_getsym(elf_getdata(section, NULL), i, &symbol); i++)
        /* The name of a version is an absolute symbol. */
        if (GELF_ST_BIND(symbol.st_info) != STB_LOCAL && symbol.st_shndx != SHN_ABS)
            add(symbol.st_shndx == SHN_UNDEF ? &imports : &exports,
                elf_strptr(elf, strings, symbol.st_name));
}

static int read_both(void **state)
{
    char name[128];
    GElf_Shdr header;
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(open(library, O_RDONLY | O_CLOEXEC), ELF_C_READ, NULL);
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));)
        if (gelf_getshdr(section, &header) && header.sh_type == SHT_DYNSYM)
            read_symbols(elf, section, header.sh_link);
    elf_end(elf);
    FILE *file = fopen(list, "re");
    if (!file)
        return -1;
    while (fscanf(file, "%127s", name) == 1)
        if (strncmp(name, "32:", 3) != 0)
            add(&listed, name);
        else if (__TIMESIZE == 32)
            add(&listed, name + 3);
    return fclose(file);
}

static void the_library_loads(void **state)
{
    if (!dlopen(library, RTLD_NOW | RTLD_LOCAL))
        fail_msg("%s", dlerror());
}

/* The loader lets a weak one be missing, and the program would crash at the first call. */
static void every_import_is_in_libc(void **state)
{
    void *libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
    assert_true(libc && imports.count > 0);
    for (size_t i = 0; i < imports.count; i++) {
        const char *name = imports.at[i];
        const bool from_compiler = strstr(name, "_ITM_") == name || strstr(name, "__gmon_") == name;
        const bool from_shim = strcmp(name, "__pref64_is_filtered") == 0;
        if (!from_compiler && !from_shim && !dlsym(libc, name))
            fail_msg("%s needs %s, which libc lacks", library, name);
    }
}

static void the_exports_are_those_of_the_list(void **state)
{
    for (size_t i = 0; i < exports.count; i++)
        if (!has(&listed, exports.at[i]))
            fail_msg("%s exports %s, which is not in %s", library, exports.at[i], list);
    for (size_t i = 0; i < listed.count; i++)
        if (!has(&exports, listed.at[i]))
            fail_msg("%s does not export %s", library, listed.at[i]);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_library_loads),
        cmocka_unit_test(every_import_is_in_libc),
        cmocka_unit_test(the_exports_are_those_of_the_list),
    };
    if (argc != 3)
        return 2;
    library = argv[1];
    list = argv[2];
    return cmocka_run_group_tests(tests, read_both, NULL);
}
