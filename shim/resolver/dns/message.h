/* Reads and writes DNS messages (RFC 1035 section 4), with libc's name functions alone. */
#pragma once

#include "common/base.h"

#include <arpa/nameser.h>

struct message {
    const uint8_t *data;
    size_t size; /* 0 if there is none. */
};

/* Bits of the second 16-bit word of the header. */
#define FLAG_QR 0x8000
#define FLAG_TC 0x0200
#define FLAG_RD 0x0100
#define FLAG_RA 0x0080
#define FLAG_AD 0x0020
#define FLAG_CD 0x0010
#define RCODE_MASK 0x000f

struct record {
    ns_sect section;
    const uint8_t *name; /* Inside the message, and perhaps compressed. */
    uint16_t type, class;
    uint32_t ttl;
    const uint8_t *data;
    uint16_t size;
};

struct cursor {
    const struct message *message;
    const uint8_t *next;
    ns_sect section;
    unsigned left;
};

/* Finds the reply with one question at the start of a buffer. If there is none, its size is 0. */
struct message message_find(const uint8_t *data, size_t capacity);

/* These take what message_find() gave. A message of size 0 has no flags and no records. */
uint16_t message_flags(const struct message *message);
unsigned message_count(const struct message *message, ns_sect section);
struct cursor message_records(const struct message *message);
bool cursor_next(struct cursor *cursor, struct record *record);

struct writer {
    uint8_t *data;
    size_t capacity, size;
    bool failed;              /* Once set, nothing more is written. */
    const uint8_t *names[64]; /* For compression. */
};

/* Starts a reply to a question in class IN. Names given to a writer are not compressed. */
void writer_start(struct writer *writer, uint8_t *data, size_t capacity, uint16_t id,
                  uint16_t flags, const uint8_t *name, uint16_t type);
/* Records must come in the order of their sections. Names in a record's data are kept whole. */
void writer_add(struct writer *writer, const uint8_t *name, const struct record *record);
/* Copies a record from another message, to which its names may point. */
void writer_copy(struct writer *writer, const struct message *from, const struct record *record);
struct message writer_finish(const struct writer *writer);

uint16_t get16(const uint8_t *bytes);
/* Uncompresses a name of the message. */
bool message_name(const struct message *message, const uint8_t *name, uint8_t out[NS_MAXCDNAME]);
