/* Makes each allocation of a lookup fail in turn. Prints how many there were. */
#include "tests/programs/lookups.h"

#include <errno.h>
#include <resolv.h>
#include <stdio.h>
#include <stdlib.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *old, size_t size);

static long countdown = -1;

static bool fails(void)
{
    if (countdown < 0 || countdown-- > 0)
        return false;
    errno = ENOMEM;
    return true;
}

void *malloc(size_t size)
{
    return fails() ? NULL : __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    return fails() ? NULL : __libc_calloc(count, size);
}

void *realloc(void *old, size_t size)
{
    return fails() ? NULL : __libc_realloc(old, size);
}

static enum seen ask(unsigned way)
{
    struct hostent storage;
    struct hostent *host = NULL;
    char buffer[2048];
    struct in6_addr address;
    int size = 0;
    switch (way) {
    case 0:
        gethostbyname2_r("alias.test", AF_INET6, &storage, buffer, sizeof buffer, &host, &size);
        return host ? classify((const struct in6_addr *)host->h_addr) : SEEN_ERROR;
    case 1:
        inet_pton(AF_INET6, "2001:db8:64::c633:6407", &address);
        gethostbyaddr_r(&address, sizeof address, AF_INET6, &storage, buffer, sizeof buffer, &host,
                        &size);
        return !host ? SEEN_ERROR : strcmp(host->h_name, "v4.test") == 0 ? SEEN_FIRST : SEEN_WRONG;
    case 2:
        size = res_query("v4.test", ns_c_in, ns_t_aaaa, (uint8_t *)buffer, sizeof buffer);
        return size < 0                                              ? SEEN_ERROR
               : memmem(buffer, (size_t)size, "\xc6\x33\x64\x07", 4) ? SEEN_FIRST
                                                                     : SEEN_WRONG;
    default:
        return look_up(way < 5 ? LITERAL : "alias.test", way % 2 ? AF_INET6 : AF_UNSPEC);
    }
}

int main(void)
{
    long total = 0;
    for (unsigned way = 0; way < 7; way++) {
        for (long nth = 0;; nth++, total++) {
            CHECK(ask(way) == SEEN_FIRST); /* Also after each failure. */
            countdown = nth;
            const enum seen seen = ask(way);
            const bool failed_one = countdown < 0;
            countdown = -1;
            if (seen == SEEN_WRONG)
                errx(1, "way %u gives a wrong answer when allocation %ld fails", way, nth);
            if (!failed_one)
                break;
        }
    }
    printf("%ld\n", total);
    return 0;
}
