#include "nss/glibc.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <stdatomic.h>
#include <stdlib.h>

static bool find(struct glibc *glibc)
{
    void *libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    if (!libc)
        return false;
    glibc->getaddrinfo = dlsym(libc, "getaddrinfo");
    glibc->freeaddrinfo = dlsym(libc, "freeaddrinfo");
    glibc->gethostbyname2_r = dlsym(libc, "gethostbyname2_r");
    glibc->gethostbyaddr_r = dlsym(libc, "gethostbyaddr_r");
    glibc->files_gethostbyname2_r = dlsym(libc, "_nss_files_gethostbyname2_r");
    dlclose(libc);

    Dl_info info;
    const ElfW(Sym) *symbol = NULL;
    if (!dladdr1(glibc->gethostbyname2_r, &info, (void **)&symbol, RTLD_DL_SYMENT) || !symbol)
        return false;
    glibc->gethostbyname2_r_size = symbol->st_size;
    return glibc->getaddrinfo && glibc->freeaddrinfo && glibc->gethostbyaddr_r &&
           glibc->files_gethostbyname2_r;
}

/* Not pthread_once(): a lookup in a constructor would wait for it with the loader's lock. */
const struct glibc *glibc_get(void)
{
    static struct glibc *_Atomic shared;
    struct glibc *known = atomic_load(&shared);
    if (known)
        return known;
    struct glibc *found = malloc(sizeof *found);
    if (found && find(found) && atomic_compare_exchange_strong(&shared, &known, found))
        return found;
    free(found);
    return known;
}

bool glibc_is_gethostbyname(const struct glibc *glibc, const void *return_address)
{
    return (uintptr_t)return_address - (uintptr_t)glibc->gethostbyname2_r <
           glibc->gethostbyname2_r_size;
}
