#include "helper/doctor/request.h"

#include <arpa/nameser.h>
#include <bsd/stdlib.h>
#include <stdio.h>
#include <string.h>

#define PADDING 1500
#define RANDOM_SIZE 32

static void put(struct web_request *request, const void *bytes, size_t size)
{
    memcpy(request->bytes + request->size, bytes, size);
    request->size += size;
}

static void put_numbers(struct web_request *request, const size_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++, request->size += NS_INT16SZ)
        ns_put16((unsigned)numbers[i], request->bytes + request->size);
}

#define PUT_NUMBERS(request, ...)                                                                  \
    put_numbers(request, (const size_t[]){__VA_ARGS__}, COUNT(((const size_t[]){__VA_ARGS__})))

/* A ClientHello of TLS 1.2 (RFC 5246 section 7.4.1.2), with common ciphers. */
static struct web_request client_hello(const char *host)
{
    struct web_request hello = {0}, extensions = {0}, record = {0};
    const size_t length = strlen(host);
    PUT_NUMBERS(&extensions, 0, length + 5, length + 3); /* server_name */
    put(&extensions, "", 1);
    PUT_NUMBERS(&extensions, length);
    put(&extensions, host, length);
    PUT_NUMBERS(&extensions, 10, 8, 6, 0x001d, 0x0017, 0x0018);          /* supported_groups */
    PUT_NUMBERS(&extensions, 13, 10, 8, 0x0403, 0x0503, 0x0804, 0x0401); /* signature_algorithms */
    PUT_NUMBERS(&extensions, 21, PADDING);
    extensions.size += PADDING;

    PUT_NUMBERS(&hello, 0x0303);
    arc4random_buf(hello.bytes + hello.size, RANDOM_SIZE);
    hello.size += RANDOM_SIZE + 1; /* And an empty session id. */
    PUT_NUMBERS(&hello, 8, 0xc02b, 0xc02c, 0xc02f, 0xc030, 0x0100, extensions.size);
    put(&hello, extensions.bytes, extensions.size);

    put(&record, "\x16", 1);
    PUT_NUMBERS(&record, 0x0301, hello.size + 4, 0x0100, hello.size);
    put(&record, hello.bytes, hello.size);
    return record;
}

struct web_request web_request_for(const struct url *url, bool tls)
{
    struct web_request get;
    const struct text host = text_escape(url->host.s);
    if (tls)
        return client_hello(host.s);
    get.size = (size_t)snprintf((char *)get.bytes, sizeof get.bytes,
                                "GET /%s HTTP/1.0\r\nHost: %s\r\nUser-Agent: pref64 doctor\r\n"
                                "X-Padding: %0*d\r\n\r\n",
                                text_escape(url->path.s).s, host.s, PADDING, 0);
    return get;
}
