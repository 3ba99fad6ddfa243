#include "common/tables.h"

#include <string.h>

static size_t padded(size_t size)
{
    return (size + 7) & ~(size_t)7;
}

uint64_t tables_checksum(const void *data, size_t size)
{
    uint64_t sum = size;
    for (size_t at = 0; at < size; at += sizeof sum) {
        uint64_t word;
        memcpy(&word, (const char *)data + at, sizeof word);
        /* Each step is invertible, so a change within one word always changes the sum. */
        sum = (sum ^ word) * UINT64_C(0x9e3779b97f4a7c15);
        sum ^= sum >> 32;
    }
    return sum;
}

static bool header_valid(const void *image, size_t size, uint32_t magic)
{
    struct tables_header header;
    if (size < sizeof header || size != padded(size))
        return false;
    memcpy(&header, image, sizeof header);
    return header.magic == magic && header.version == TABLES_VERSION &&
           header.checksum ==
               tables_checksum((const char *)image + sizeof header, size - sizeof header);
}

bool tables_parse(const void *image, size_t size, uint32_t magic, struct table *tables,
                  size_t count)
{
    if (!header_valid(image, size, magic))
        return false;
    for (size_t i = 0; i < count; i++) {
        tables[i].entries = image;
        tables[i].count = 0;
    }
    for (size_t at = sizeof(struct tables_header); at < size;) {
        struct table_header header;
        memcpy(&header, (const char *)image + at, sizeof header);
        at += sizeof header;
        if (header.size > size - at)
            return false;
        for (size_t i = 0; i < count; i++) {
            if (tables[i].type != header.type)
                continue;
            if (header.size % tables[i].entry_size != 0)
                return false;
            tables[i].entries = (const char *)image + at;
            tables[i].count = header.size / tables[i].entry_size;
        }
        at += padded(header.size);
    }
    return true;
}

size_t tables_build(void *image, size_t capacity, uint32_t magic, const struct table *tables,
                    size_t count)
{
    char *bytes = image;
    size_t at = sizeof(struct tables_header);
    if (capacity < at)
        return 0;
    for (size_t i = 0; i < count; i++) {
        const size_t size = tables[i].count * tables[i].entry_size;
        const struct table_header header = {tables[i].type, (uint32_t)size};
        if (size == 0)
            continue;
        if (sizeof header + padded(size) > capacity - at)
            return 0;
        memcpy(bytes + at, &header, sizeof header);
        at += sizeof header;
        memcpy(bytes + at, tables[i].entries, size);
        memset(bytes + at + size, 0, padded(size) - size);
        at += padded(size);
    }
    const struct tables_header header = {
        magic, TABLES_VERSION, tables_checksum(bytes + sizeof header, at - sizeof header)};
    memcpy(bytes, &header, sizeof header);
    return at;
}
