#include "helper/setup/libraries.h"

#include "helper/setup/preload.h"
#include "helper/system/process.h"
#include "paths.h"

#include <dlfcn.h>
#include <glob.h>
#include <netdb.h>
#include <string.h>
#include <sys/stat.h>

#define START_SECONDS 10

const char library_folder[] = LIBDIR;

/* Starts this program again with a library preloaded, so that a broken one cannot take us down. */
static bool starts_with(const char *library, struct text *reason)
{
    const struct text preload = text_format("LD_PRELOAD=%s", library);
    struct text output;
    const int status = process_run(&(struct process){
        .arguments = (const char *[]){process_own_path(), SELF_TEST_COMMAND, library, NULL},
        .environment = (const char *[]){preload.s, NULL},
        .seconds = START_SECONDS,
        .output = &output});
    output.s[strcspn(output.s, "\n")] = '\0';
    *reason = output.s[0] ? text_escape(output.s)
                          : text_format("a program started with it ended with status %d", status);
    return status == 0;
}

bool module_loads(struct text *reason)
{
    return starts_with(MODULE_NAME, reason);
}

bool shim_loads(const char *entry, struct text *reason)
{
    return starts_with(entry, reason);
}

struct text shim_entry_with_variable(const char *library)
{
    static const char tail[] = "/lib/" MULTIARCH;
    const char *found = strstr(library_folder, tail);
    if (!found || strcmp(found, tail) != 0)
        return (struct text){""};
    return text_format("%.*s/$LIB/%s", (int)(found - library_folder), library_folder, library);
}

static struct text plain_entry(const char *library)
{
    return text_format("%s/%s", library_folder, library);
}

/* Looks in each folder that some architecture's loader takes $LIB for. */
static bool has_second_copy(const char *library, const char *entry)
{
    const struct text pattern = text_format("%.*s{lib/*,lib32,libx32,lib64}/%s",
                                            (int)(strstr(entry, "$LIB") - entry), entry, library);
    glob_t copies;
    struct stat own;
    struct stat copy;
    bool found = false;
    if (stat(plain_entry(library).s, &own) != 0)
        return false;
    if (glob(pattern.s, GLOB_BRACE | GLOB_NOSORT, NULL, &copies) == 0)
        for (size_t i = 0; i < copies.gl_pathc; i++)
            found |= stat(copies.gl_pathv[i], &copy) == 0 &&
                     (copy.st_dev != own.st_dev || copy.st_ino != own.st_ino);
    globfree(&copies);
    return found;
}

/* $LIB costs each start a look at /proc, and misleads whatever copies the files that ldd lists. */
struct text shim_entry(const char *library)
{
    const struct text entry = shim_entry_with_variable(library);
    struct text reason;
    if (entry.s[0] && has_second_copy(library, entry.s) && shim_loads(entry.s, &reason))
        return entry;
    return plain_entry(library);
}

bool shim_entry_is_outdated(const char *entry)
{
    const char *library = preload_library(entry);
    const bool ours = strcmp(entry, plain_entry(library).s) == 0 ||
                      strcmp(entry, shim_entry_with_variable(library).s) == 0;
    return ours && strcmp(entry, shim_entry(library).s) != 0;
}

bool library_works(const char *library)
{
    static const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST};
    struct addrinfo *list = NULL;
    void *handle = dlopen(library, RTLD_NOW | RTLD_NOLOAD);
    if (!handle || dlclose(handle) != 0 || getaddrinfo("127.0.0.1", NULL, &hints, &list) != 0)
        return false;
    freeaddrinfo(list);
    return true;
}
