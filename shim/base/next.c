#include "shim/base/next.h"

#include "common/libc.h"
#include "common/symbols.h"
#include "common/sys.h"

#include <dlfcn.h>
#include <errno.h>

#pragma weak dlsym

/* NULL if there is none, or if only the loader can tell. */
static void *find_after_shim(const char *name)
{
    const struct link_map *object = symbols_first_object();
    void *function = NULL;
    while (object && object->l_ld != _DYNAMIC)
        object = object->l_next;
    while (object && (object = object->l_next))
        if (symbols_find(object, name, &function))
            break;
    return function;
}

static __attribute__((noinline)) void *ask_loader(const char *name)
{
    const int saved = errno;
    void *found = &dlsym ? dlsym(RTLD_NEXT, name) : NULL;
    errno = saved;
    return found;
}

void *next_find(void *_Atomic *slot, const char *name)
{
    void *found = find_after_shim(name);
    if (!found)
        found = ask_loader(name);
    atomic_store_explicit(slot, found, memory_order_relaxed);
    return found;
}

struct request {
    const char *name;
    void *found;
};

static int find_while_locked(struct dl_phdr_info *info, size_t size, void *data)
{
    struct request *request = data;
    (void)info;
    (void)size;
    request->found = find_after_shim(request->name);
    return 1;
}

void *next_find_anywhere(const char *name)
{
    struct request request = {name, NULL};
    dl_iterate_phdr(find_while_locked, &request);
    return request.found;
}

/* In a shim, syscall() as linked is the shim's own wrapper. */
sys_function *sys_entry(void)
{
    static void *_Atomic entry;
    void *found = atomic_load_explicit(&entry, memory_order_relaxed);
    return found ? found : libc_find(&entry, "syscall", NEXT_AS(sys_function, "syscall"));
}
