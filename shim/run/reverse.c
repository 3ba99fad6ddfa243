/* The reverse lookups. The module answers them, so they need only the right hosts line. */
#include "shim/base/next.h"
#include "shim/base/switch.h"

#include <netdb.h>

EXPORT int getnameinfo(const struct sockaddr *address, socklen_t size, char *host,
                       socklen_t host_size, char *service, socklen_t service_size, int flags)
{
    switch_prepare_lookup();
    return NEXT(getnameinfo)(address, size, host, host_size, service, service_size, flags);
}

EXPORT int gethostbyaddr_r(const void *address, socklen_t length, int family, struct hostent *host,
                           char *buffer, size_t size, struct hostent **result, int *h_error)
{
    switch_prepare_lookup();
    return NEXT(gethostbyaddr_r)(address, length, family, host, buffer, size, result, h_error);
}

EXPORT struct hostent *gethostbyaddr(const void *address, socklen_t length, int family)
{
    switch_prepare_lookup();
    return NEXT(gethostbyaddr)(address, length, family);
}
