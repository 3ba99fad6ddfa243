#include "common/symbols.h"

#pragma weak _r_debug /* In the loader, which the libraries do not name. */

#define HIDDEN_VERSION 0x8000
#define LARGEST_OBJECT ((ElfW(Addr))1 << 31) /* What the usual code models can address. */

struct gnu_hash {
    uint32_t bucket_count, first_symbol, bloom_count;
    uint32_t : 32; /* The Bloom filter's shift; we do without the filter. */
    ElfW(Addr) bloom[];
};

/*
 * The loader adds the load bias to the addresses in a dynamic section only where that is writable,
 * and does not record whether it has. An address that it has relocated lies in the object: near the
 * section itself, and above the bias unless that is negative, as it is for an object that was
 * linked for a higher address than it got.
 */
static bool is_relocated(const struct link_map *object, ElfW(Addr) address)
{
    const ElfW(Addr) section = (ElfW(Addr))object->l_ld;
    const ElfW(Addr) distance = address < section ? section - address : address - section;
    return distance < LARGEST_OBJECT && (address >= object->l_addr || object->l_addr > section);
}

static const void *dynamic_table(const struct link_map *object, ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        const ElfW(Addr) address = entry->d_un.d_ptr;
        if (entry->d_tag == tag)
            return (const void *)(address + (is_relocated(object, address) ? 0 : object->l_addr));
    }
    return NULL;
}

struct symbols {
    const ElfW(Sym) *entries;
    const char *strings;
    const ElfW(Half) *versions;
};

/* Not strcmp(), which another preloaded library may have replaced. */
static bool equal(const char *a, const char *b)
{
    for (; *a == *b; a++, b++)
        if (*a == '\0')
            return true;
    return false;
}

static bool defines(const struct symbols *symbols, size_t index, const char *name)
{
    return symbols->entries[index].st_shndx != SHN_UNDEF &&
           !(symbols->versions && (symbols->versions[index] & HIDDEN_VERSION)) &&
           equal(symbols->strings + symbols->entries[index].st_name, name);
}

static const ElfW(Sym) *find_by_hash(const struct symbols *symbols, const struct gnu_hash *table,
                                     const char *name)
{
    const uint32_t *buckets = (const uint32_t *)(table->bloom + table->bloom_count);
    const uint32_t *chain = buckets + table->bucket_count;
    uint32_t hash = 5381;
    for (const char *c = name; *c != '\0'; c++)
        hash = hash * 33 + (unsigned char)*c;
    for (uint32_t i = table->bucket_count ? buckets[hash % table->bucket_count] : 0; i != 0; i++) {
        if (defines(symbols, i, name))
            return &symbols->entries[i];
        if (chain[i - table->first_symbol] & 1)
            break;
    }
    return NULL;
}

static const ElfW(Sym) *find_in_turn(const struct symbols *symbols, size_t count, const char *name)
{
    for (size_t i = 0; i < count; i++)
        if (defines(symbols, i, name))
            return &symbols->entries[i];
    return NULL;
}

static const ElfW(Sym) *find_symbol(const struct link_map *object, const char *name)
{
    const struct symbols symbols = {dynamic_table(object, DT_SYMTAB),
                                    dynamic_table(object, DT_STRTAB),
                                    dynamic_table(object, DT_VERSYM)};
    const struct gnu_hash *table = dynamic_table(object, DT_GNU_HASH);
    const Elf_Symndx *old_table = dynamic_table(object, DT_HASH);
    if (!symbols.entries || !symbols.strings)
        return NULL;
    /* The second word of the old kind of hash table is the number of symbols. */
    return table ? find_by_hash(&symbols, table, name)
                 : find_in_turn(&symbols, old_table ? old_table[1] : 0, name);
}

const struct link_map *symbols_first_object(void)
{
    return &_r_debug ? _r_debug.r_map : NULL;
}

bool symbols_find(const struct link_map *object, const char *name, void **function)
{
    const ElfW(Sym) *symbol = find_symbol(object, name);
    const bool plain = symbol && ELF32_ST_TYPE(symbol->st_info) == STT_FUNC;
    *function = plain ? (void *)(object->l_addr + symbol->st_value) : NULL;
    return symbol != NULL;
}
