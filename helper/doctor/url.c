#include "helper/doctor/url.h"

#include "helper/util/notation.h"

#include <ctype.h>
#include <netdb.h>
#include <string.h>

/* A small system may have no /etc/services. */
static uint16_t port_of(const char *scheme)
{
    static const struct {
        const char *scheme;
        uint16_t port;
    } known[] = {{"http", 80}, {"https", 443}, {"ws", 80}, {"wss", 443}, {"ssh", 22}};
    for (size_t i = 0; i < COUNT(known); i++)
        if (strcmp(scheme, known[i].scheme) == 0)
            return known[i].port;
    const struct servent *service = getservbyname(scheme, "tcp");
    return service ? ntohs((uint16_t)service->s_port) : 0;
}

const char *url_parse(const char *word, struct url *url)
{
    const char *slashes = strstr(word, "://");
    *url = (struct url){.scheme = text_format("%.*s", slashes ? (int)(slashes - word) : 0, word)};
    for (char *c = url->scheme.s; *c != '\0'; c++)
        *c = (char)tolower((unsigned char)*c);
    const char *start = slashes ? slashes + strlen("://") : word;
    const char *end = start + strcspn(start, "/?#");
    const char *at = memrchr(start, '@', (size_t)(end - start));
    start = at ? at + 1 : start;
    struct text authority = text_format("%.*s", (int)(end - start), start);
    char *bracket = authority.s[0] == '[' ? strchr(authority.s, ']') : NULL;
    char *colon = strchr(bracket ? bracket : authority.s, ':');
    uint32_t port = slashes ? port_of(url->scheme.s) : 0;
    if (colon && colon == strrchr(authority.s, ':')) {
        *colon = '\0';
        if (at && !slashes && !isdigit((unsigned char)colon[1]))
            port = port_of("ssh");
        else if (!parse_number(colon + 1, 1, UINT16_MAX, &port))
            return "has no port from 1 to 65535 after its colon";
    }
    if (bracket)
        *bracket = '\0';
    url->host = text_format("%s", authority.s + (bracket != NULL));
    url->path =
        text_format("%.*s", *end == '/' ? (int)strcspn(end + 1, "?# ") : 0, end + (*end == '/'));
    url->port = (uint16_t)port;
    return url->host.s[0] ? NULL : "names no host; give an IPv4 address, a name or a URL";
}
