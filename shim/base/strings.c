/*
 * The shims' private copies of the functions that search and compare. MemorySanitizer replaces
 * libc's with ones that end the program on any byte that it has not seen written, and it sees none
 * that we write. The strings here are short, so plain loops will do.
 */
#include "common/base.h"

void *memchr(const void *data, int wanted, size_t size)
{
    for (const unsigned char *at = data; size > 0; at++, size--)
        if (*at == (unsigned char)wanted)
            return (void *)at;
    return NULL;
}

int memcmp(const void *left, const void *right, size_t size)
{
    for (const unsigned char *a = left, *b = right; size > 0; a++, b++, size--)
        if (*a != *b)
            return *a - *b;
    return 0;
}

size_t strlen(const char *text)
{
    size_t length = 0;
    while (text[length] != '\0')
        length++;
    return length;
}

/* Like strstr() below, this counts on memcmp() above to stop at the first difference. */
int strcmp(const char *a, const char *b)
{
    return memcmp(a, b, strlen(a) + 1);
}

char *strchr(const char *text, int wanted)
{
    return memchr(text, wanted, strlen(text) + 1);
}

size_t strspn(const char *text, const char *allowed)
{
    size_t length = 0;
    while (text[length] != '\0' && strchr(allowed, text[length]))
        length++;
    return length;
}

char *strstr(const char *text, const char *part)
{
    for (const size_t length = strlen(part); memcmp(text, part, length) != 0; text++)
        if (*text == '\0')
            return NULL;
    return (char *)text;
}
