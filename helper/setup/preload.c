#include "helper/setup/preload.h"

#include "common/hosts_line.h"
#include "helper/system/files.h"

#include <string.h>

/* The loader splits at these alone. It takes a CR as part of a name, and then fails to load it. */
#define SEPARATORS " \t\n:"

static bool has_name(const char *entry, size_t length, const char *library)
{
    const size_t name = strlen(library);
    if (length > 0 && entry[length - 1] == '\r')
        length--;
    return length >= name && memcmp(entry + length - name, library, name) == 0 &&
           (length == name || entry[length - name - 1] == '/');
}

static bool names_shim(const char *entry, size_t length)
{
    return has_name(entry, length, SHIM_NAME) || has_name(entry, length, RESOLVER_NAME);
}

const char *preload_library(const char *entry)
{
    return has_name(entry, strlen(entry), SHIM_NAME) ? SHIM_NAME : RESOLVER_NAME;
}

static bool find(const struct bytes *text, size_t at, struct span *entry)
{
    while (at < text->size) {
        const char *word = text->data + at;
        const size_t length = strcspn(word, *word == '#' ? "\n" : SEPARATORS "#");
        if (*word != '#' && names_shim(word, length)) {
            *entry = (struct span){at, at + length};
            return true;
        }
        at += length > 0 ? length : 1;
    }
    return false;
}

bool preload_find(const struct bytes *text, struct text *entry)
{
    struct span span;
    if (!find(text, 0, &span))
        return false;
    *entry = text_format("%.*s", (int)(span.end - span.start), text->data + span.start);
    return true;
}

bool preload_registered(struct text *entry)
{
    struct bytes text;
    file_read(PRELOAD_PATH, PRELOAD_MAX_SIZE, &text);
    const bool registered = preload_find(&text, entry);
    bytes_free(&text);
    return registered;
}

void preload_remove(struct bytes *text)
{
    struct span cut;
    while (find(text, 0, &cut)) {
        const bool starts_line = cut.start == 0 || text->data[cut.start - 1] == '\n';
        if (!starts_line)
            cut.start--;
        else if (cut.end < text->size && text->data[cut.end] != '#')
            cut.end++;
        bytes_splice(text, cut.start, cut.end, "");
    }
}

void preload_add(struct bytes *text, const char *entry)
{
    struct span first;
    struct span second;
    if (find(text, 0, &first) && !find(text, first.end, &second)) {
        bytes_splice(text, first.start, first.end, entry);
        return;
    }
    preload_remove(text);
    /* Last, so that the others still see each call as the program made it. */
    if (text->size > 0 && text->data[text->size - 1] != '\n')
        bytes_append(text, "\n");
    bytes_append(text, entry);
    bytes_append(text, "\n");
}
