/* Finds the hosts line in the text of nsswitch.conf, and the services on it. */
#pragma once

#include "common/base.h"

#define NSSWITCH_MAX_SIZE ((size_t)256 * 1024)

/* Offsets into the text; end is one past the last byte. */
struct span {
    size_t start, end;
};

struct hosts_line {
    struct span key;      /* The word "hosts". */
    struct span services; /* Up to a comment or the end of the line. */
    /*
     * glibc passes over a line with a byte-order mark or a capital letter in its key, and some
     * versions over a last line with no newline.
     */
    bool read_by_glibc;
};

struct service {
    struct span name;
    size_t end; /* After its [actions], if it has any. */
};

/* Finds the last hosts line that glibc reads, or else the last that was meant as one. */
bool hosts_line_find(const char *text, size_t size, struct hosts_line *line);

/* Takes the next service off the front of *rest. */
bool hosts_line_next(const char *text, struct span *rest, struct service *service);

/* Compares in either case and with or without quotes. name must be in lower case. */
bool service_is(const char *text, const struct service *service, const char *name);

/* Finds the first service of that name on the line. */
bool hosts_line_has(const char *text, const struct hosts_line *line, const char *name,
                    struct service *service);
