#include "common/hosts_line.h"

#include <string.h>

static const char byte_order_mark[] = "\xef\xbb\xbf";

static bool is_blank(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static size_t skip_blanks(const char *text, size_t at, size_t end)
{
    while (at < end && is_blank(text[at]))
        at++;
    return at;
}

static size_t find(const char *text, size_t at, size_t end, char wanted)
{
    const char *found = memchr(text + at, wanted, end - at);
    return found ? (size_t)(found - text) : end;
}

static bool span_is(const char *text, struct span span, const char *word)
{
    if (span.end - span.start != strlen(word))
        return false;
    for (size_t i = 0; word[i] != '\0'; i++) {
        const char c = text[span.start + i];
        if ((c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c) != word[i])
            return false;
    }
    return true;
}

static bool parse_line(const char *text, struct span whole, struct hosts_line *line)
{
    const size_t mark = strlen(byte_order_mark);
    const bool marked =
        whole.start == 0 && whole.end >= mark && memcmp(text, byte_order_mark, mark) == 0;
    size_t at = skip_blanks(text, marked ? mark : whole.start, whole.end);
    line->key.start = at;
    while (at < whole.end && !is_blank(text[at]) && text[at] != ':')
        at++;
    line->key.end = at;
    if (!span_is(text, line->key, "hosts"))
        return false;
    size_t end = find(text, at, whole.end, '#');
    if (end > at && text[end - 1] == '\r')
        end--;
    while (at < end && (is_blank(text[at]) || text[at] == ':'))
        at++;
    line->services = (struct span){at, end};
    line->read_by_glibc = !marked && memcmp(text + line->key.start, "hosts", strlen("hosts")) == 0;
    return true;
}

bool hosts_line_find(const char *text, size_t size, struct hosts_line *line)
{
    bool found = false;
    bool well_formed = false;
    for (size_t at = 0; at < size;) {
        const size_t end = find(text, at, size, '\n');
        struct hosts_line next;
        if (parse_line(text, (struct span){at, end}, &next) &&
            (next.read_by_glibc || !well_formed)) {
            found = true;
            well_formed = next.read_by_glibc;
            *line = next;
            line->read_by_glibc = next.read_by_glibc && end < size;
        }
        at = end + 1;
    }
    return found;
}

bool hosts_line_next(const char *text, struct span *rest, struct service *service)
{
    size_t at = skip_blanks(text, rest->start, rest->end);
    service->name.start = at;
    while (at < rest->end && !is_blank(text[at]) && text[at] != '[')
        at++;
    if (at == service->name.start)
        return false;
    service->name.end = service->end = at;
    at = skip_blanks(text, at, rest->end);
    if (at < rest->end && text[at] == '[') {
        const size_t close = find(text, at, rest->end, ']');
        if (close == rest->end)
            return false;
        service->end = close + 1;
    }
    rest->start = service->end;
    return true;
}

bool service_is(const char *text, const struct service *service, const char *name)
{
    struct span span = service->name;
    const char first = text[span.start];
    if (span.end - span.start >= 2 && (first == '"' || first == '\'') &&
        text[span.end - 1] == first)
        span = (struct span){span.start + 1, span.end - 1};
    return span_is(text, span, name);
}

bool hosts_line_has(const char *text, const struct hosts_line *line, const char *name,
                    struct service *service)
{
    struct span rest = line->services;
    while (hosts_line_next(text, &rest, service))
        if (service_is(text, service, name))
            return true;
    return false;
}
