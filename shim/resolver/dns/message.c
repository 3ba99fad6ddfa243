#include "shim/resolver/dns/message.h"

#include <resolv.h>
#include <string.h>

#define FLAGS_OFFSET 2
#define COUNTS_OFFSET 4

uint16_t get16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static void put16(uint8_t *bytes, size_t value)
{
    bytes[0] = (uint8_t)(value >> 8);
    bytes[1] = (uint8_t)value;
}

static size_t count_offset(ns_sect section)
{
    return COUNTS_OFFSET + (size_t)section * NS_INT16SZ;
}

uint16_t message_flags(const struct message *message)
{
    return message->size > 0 ? get16(message->data + FLAGS_OFFSET) : 0;
}

unsigned message_count(const struct message *message, ns_sect section)
{
    return message->size > 0 ? get16(message->data + count_offset(section)) : 0;
}

bool message_name(const struct message *message, const uint8_t *name, uint8_t out[NS_MAXCDNAME])
{
    return ns_name_unpack(message->data, message->data + message->size, name, out, NS_MAXCDNAME) >=
           0;
}

/* Past the name and the fixed part after it, or NULL if they are not both there. */
static const uint8_t *skip(const struct message *message, const uint8_t *at, size_t fixed)
{
    const uint8_t *end = message->data + message->size;
    return ns_name_skip(&at, end) == 0 && (size_t)(end - at) >= fixed ? at + fixed : NULL;
}

struct cursor message_records(const struct message *message)
{
    return (struct cursor){
        message, message->size > 0 ? skip(message, message->data + NS_HFIXEDSZ, NS_QFIXEDSZ) : NULL,
        ns_s_an, message_count(message, ns_s_an)};
}

bool cursor_next(struct cursor *cursor, struct record *record)
{
    const struct message *message = cursor->message;
    while (cursor->left == 0 && cursor->section < ns_s_ar)
        cursor->left = message_count(message, ++cursor->section);
    if (cursor->left == 0 || !cursor->next)
        return false;
    const uint8_t *name = cursor->next;
    const uint8_t *data = cursor->next = skip(message, name, NS_RRFIXEDSZ);
    if (!data)
        return false;
    const uint8_t *fixed = data - NS_RRFIXEDSZ;
    *record = (struct record){.section = cursor->section,
                              .name = name,
                              .type = get16(fixed),
                              .class = get16(fixed + 2),
                              .ttl = (uint32_t)get16(fixed + 4) << 16 | get16(fixed + 6),
                              .data = data,
                              .size = get16(fixed + 8)};
    cursor->next =
        record->size <= message->data + message->size - data ? data + record->size : NULL;
    cursor->left--;
    return cursor->next != NULL;
}

struct message message_find(const uint8_t *data, size_t capacity)
{
    struct message message = {data, capacity < NS_HFIXEDSZ ? 0 : capacity};
    if (!(message_flags(&message) & FLAG_QR) || message_count(&message, ns_s_qd) != 1)
        return (struct message){data, 0};
    struct cursor cursor = message_records(&message);
    struct record record;
    while (cursor_next(&cursor, &record)) {
        /* Only the end matters. */
    }
    return (struct message){data, cursor.next ? (size_t)(cursor.next - data) : 0};
}

static void write_bytes(struct writer *writer, const void *bytes, size_t size)
{
    writer->failed |= size > writer->capacity - writer->size;
    if (writer->failed)
        return;
    memcpy(writer->data + writer->size, bytes, size);
    writer->size += size;
}

static void write16(struct writer *writer, size_t value)
{
    uint8_t bytes[NS_INT16SZ];
    put16(bytes, value);
    write_bytes(writer, bytes, sizeof bytes);
}

static void write_name(struct writer *writer, const uint8_t *name, bool compress)
{
    if (writer->failed)
        return;
    const int size =
        ns_name_pack(name, writer->data + writer->size, (int)(writer->capacity - writer->size),
                     compress ? writer->names : NULL, writer->names + COUNT(writer->names));
    writer->failed = size < 0;
    writer->size += writer->failed ? 0 : (size_t)size;
}

void writer_start(struct writer *writer, uint8_t *data, size_t capacity, uint16_t id,
                  uint16_t flags, const uint8_t *name, uint16_t type)
{
    *writer = (struct writer){.data = data, .capacity = capacity, .names = {data}};
    const uint16_t header[] = {id, flags, 1, 0, 0, 0};
    for (size_t i = 0; i < COUNT(header); i++)
        write16(writer, header[i]);
    write_name(writer, name, true);
    write16(writer, type);
    write16(writer, ns_c_in);
}

/* Writes all up to the data, and returns where that starts. */
static size_t begin_record(struct writer *writer, const uint8_t *name, const struct record *record)
{
    write_name(writer, name, true);
    const uint16_t fixed[] = {record->type, record->class, (uint16_t)(record->ttl >> 16),
                              (uint16_t)record->ttl, 0};
    for (size_t i = 0; i < COUNT(fixed); i++)
        write16(writer, fixed[i]);
    return writer->size;
}

static void end_record(struct writer *writer, size_t start, ns_sect section)
{
    if (writer->failed)
        return;
    uint8_t *count = writer->data + count_offset(section);
    put16(writer->data + start - NS_INT16SZ, writer->size - start);
    put16(count, get16(count) + 1U);
}

void writer_add(struct writer *writer, const uint8_t *name, const struct record *record)
{
    const size_t start = begin_record(writer, name, record);
    write_bytes(writer, record->data, record->size);
    end_record(writer, start, record->section);
}

/* Where a type has names that a server may have compressed (RFC 3597 section 4). */
struct layout {
    uint16_t type;
    uint8_t offset, names;
    bool compress;
};

static struct layout layout_of(uint16_t type)
{
    static const struct layout layouts[] = {
        {ns_t_ns, 0, 1, true},     {ns_t_cname, 0, 1, true}, {ns_t_soa, 0, 2, true},
        {ns_t_ptr, 0, 1, true},    {ns_t_mx, 2, 1, true},    {ns_t_md, 0, 1, true},
        {ns_t_mf, 0, 1, true},     {ns_t_mb, 0, 1, true},    {ns_t_mg, 0, 1, true},
        {ns_t_mr, 0, 1, true},     {ns_t_minfo, 0, 2, true}, {ns_t_dname, 0, 1, false},
        {ns_t_srv, 6, 1, false},   {ns_t_rp, 0, 2, false},   {ns_t_rt, 2, 1, false},
        {ns_t_afsdb, 2, 1, false}, {ns_t_px, 2, 2, false}};
    for (size_t i = 0; i < COUNT(layouts); i++)
        if (layouts[i].type == type)
            return layouts[i];
    return (struct layout){0};
}

void writer_copy(struct writer *writer, const struct message *from, const struct record *record)
{
    const struct layout layout = layout_of(record->type);
    const uint8_t *end = record->data + record->size;
    uint8_t name[NS_MAXCDNAME];
    writer->failed |= layout.offset > record->size || !message_name(from, record->name, name);
    if (writer->failed)
        return;
    const size_t start = begin_record(writer, name, record);
    const uint8_t *at = record->data + layout.offset;
    write_bytes(writer, record->data, layout.offset);
    for (unsigned i = 0; i < layout.names; i++) {
        writer->failed |= !message_name(from, at, name) || ns_name_skip(&at, end) != 0;
        write_name(writer, name, layout.compress);
    }
    write_bytes(writer, at, (size_t)(end - at));
    end_record(writer, start, record->section);
}

struct message writer_finish(const struct writer *writer)
{
    return (struct message){writer->data, writer->failed ? 0 : writer->size};
}
