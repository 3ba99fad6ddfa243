/* Holds the cache and the helper's state: checksummed, typed tables. See docs/cache.md. */
#pragma once

#include "common/base.h"

#define TABLES_VERSION 1

struct tables_header {
    uint32_t magic;
    uint32_t version;
    uint64_t checksum; /* Of all that follows the header. */
};

struct table_header {
    uint32_t type;
    uint32_t size; /* Of the entries, without the padding to a multiple of 8 after them. */
};

struct table {
    uint32_t type;
    size_t entry_size;
    const void *entries;
    size_t count;
};

/*
 * Checks an image, which must be aligned to 8 bytes, and points each table, given by type and
 * entry size, into it. An absent table is empty, and tables of other types are skipped.
 */
bool tables_parse(const void *image, size_t size, uint32_t magic, struct table *tables,
                  size_t count);

/* Returns the size of the image written, or 0 if it does not fit. */
size_t tables_build(void *image, size_t capacity, uint32_t magic, const struct table *tables,
                    size_t count);

/* The checksum of size bytes, a multiple of 8. */
uint64_t tables_checksum(const void *data, size_t size);
