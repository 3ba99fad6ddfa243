/*
 * dlsym(RTLD_NEXT) takes the loader's lock, may free memory and clears dlerror(), none of which a
 * connect() in a signal handler may do, and the shim has no constructor to call it from. So this
 * reads the symbol tables itself. It needs no lock: the search ends at libc, and objects that were
 * loaded at start-up never change or go.
 */
#include "shim/next.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <string.h>

/* Weak, so that the shim needs libc alone. */
#pragma weak _r_debug

#define HIDDEN_VERSION 0x8000

struct gnu_hash {
    uint32_t bucket_count, first_symbol, bloom_count;
    uint32_t : 32; /* The Bloom filter's shift; we do without the filter. */
    ElfW(Addr) bloom[];
};

static const void *dynamic_table(const struct link_map *object, ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag != tag)
            continue;
        /* The loader relocates these only where the section is writable. */
        const ElfW(Addr) address = entry->d_un.d_ptr;
        return (const void *)(address < object->l_addr ? address + object->l_addr : address);
    }
    return NULL;
}

static const ElfW(Sym) *find_symbol(const struct link_map *object, const struct gnu_hash *table,
                                    const char *name)
{
    const ElfW(Sym) *symbols = dynamic_table(object, DT_SYMTAB);
    const char *strings = dynamic_table(object, DT_STRTAB);
    const ElfW(Half) *versions = dynamic_table(object, DT_VERSYM);
    if (!symbols || !strings || table->bucket_count == 0)
        return NULL;
    const uint32_t *buckets = (const uint32_t *)(table->bloom + table->bloom_count);
    const uint32_t *chain = buckets + table->bucket_count;

    uint32_t hash = 5381;
    for (const char *c = name; *c != '\0'; c++)
        hash = hash * 33 + (unsigned char)*c;
    for (uint32_t i = buckets[hash % table->bucket_count]; i != 0; i++) {
        if (symbols[i].st_shndx != SHN_UNDEF && !(versions && (versions[i] & HIDDEN_VERSION)) &&
            strcmp(strings + symbols[i].st_name, name) == 0)
            return &symbols[i];
        if (chain[i - table->first_symbol] & 1)
            break;
    }
    return NULL;
}

/* NULL where only the loader can tell. */
static void *find_after_shim(const char *name)
{
    const struct link_map *object = &_r_debug ? _r_debug.r_map : NULL;
    while (object && object->l_ld != _DYNAMIC)
        object = object->l_next;
    while (object && (object = object->l_next)) {
        const struct gnu_hash *table = dynamic_table(object, DT_GNU_HASH);
        if (!table)
            break;
        const ElfW(Sym) *symbol = find_symbol(object, table, name);
        if (symbol && ELF32_ST_TYPE(symbol->st_info) != STT_FUNC)
            break;
        if (symbol)
            return (void *)(object->l_addr + symbol->st_value);
    }
    return NULL;
}

void *next_find(void *_Atomic *slot, const char *name)
{
    const int saved = errno;
    void *found = find_after_shim(name);
    if (!found)
        found = dlsym(RTLD_NEXT, name);
    atomic_store_explicit(slot, found, memory_order_relaxed);
    errno = saved;
    return found;
}
