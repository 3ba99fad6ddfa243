#include "helper/net/attempts.h"

#include "common/clock.h"
#include "common/socket/kernel.h"
#include "common/sys.h"
#include "helper/net/echo.h"
#include "helper/util/notation.h"

#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdalign.h>
#include <string.h>

/* The kernel sends a SYN at 0, 1 and 3 seconds, or more often. */
#define USUAL_SECONDS 4
/* RFC 4443 section 3.1. The code before it is for a source policy. */
#define ICMP6_REJECT_ROUTE 6

static union address socket_address(const struct in6_addr *address, uint32_t scope, uint16_t port)
{
    struct in_addr v4;
    if (address_unmap(address, &v4))
        return (union address){.v4 = {AF_INET, htons(port), v4, {0}}};
    return (union address){.v6 = {AF_INET6, htons(port), 0, *address, scope}};
}

void attempts_add(struct attempts *attempts, struct in6_addr address, uint32_t scope)
{
    struct attempt *attempt = APPEND(*attempts);
    if (attempt)
        *attempt = (struct attempt){.address = address, .scope = scope, .error = ETIMEDOUT};
}

bool attempt_met_firewall(const struct attempt *attempt)
{
    return attempt->is_dropped_here || !IN6_IS_ADDR_UNSPECIFIED(&attempt->rejected_by);
}

bool attempt_got_there(const struct attempt *attempt)
{
    return attempt->error == 0 ||
           (attempt->error == ECONNREFUSED && !attempt_met_firewall(attempt));
}

static struct in6_addr address_of(const union address *endpoint)
{
    return endpoint->any.sa_family == AF_INET ? address_map(endpoint->v4.sin_addr)
                                              : endpoint->v6.sin6_addr;
}

/* Those that firewalls send. "No route" and "host unreachable" come from routers too. */
static bool is_rejection(const struct sock_extended_err *error)
{
    const uint8_t code = error->ee_code;
    if (error->ee_origin == SO_EE_ORIGIN_ICMP6)
        return error->ee_type == ICMP6_DST_UNREACH &&
               (code == ICMP6_DST_UNREACH_ADMIN ||
                (code >= ICMP6_DST_UNREACH_NOPORT && code <= ICMP6_REJECT_ROUTE));
    return error->ee_origin == SO_EE_ORIGIN_ICMP && error->ee_type == ICMP_DEST_UNREACH &&
           (code == ICMP_PORT_UNREACH || code == ICMP_NET_ANO || code == ICMP_HOST_ANO ||
            code == ICMP_PKT_FILTERED);
}

/* A firewall's "port unreachable" gives the same error as the far host's reset. */
static struct in6_addr find_rejecter(int fd)
{
    union address target = {.v6 = {0}};
    struct {
        struct sock_extended_err error;
        union address sender;
    } report = {0};
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof report)] = {0};
    struct msghdr message = {.msg_name = &target,
                             .msg_namelen = sizeof target,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    if (SYS(recvmsg, fd, &message, MSG_ERRQUEUE) < 0)
        return in6addr_any;
    memcpy(&report, control + CMSG_LEN(0), sizeof report);
    const struct in6_addr sender = address_of(&report.sender);
    const struct in6_addr far_host = address_of(&target);
    return is_rejection(&report.error) && !IN6_ARE_ADDR_EQUAL(&sender, &far_host) ? sender
                                                                                  : in6addr_any;
}

static void note_result(struct attempt *attempt, int fd, int error)
{
    /* A server may reset a connection as soon as it has accepted it, which is no refusal. */
    if (error == ECONNRESET || error == EPIPE)
        error = 0;
    if (error != 0 && attempt_got_there(attempt))
        return;
    attempt->error = error;
    attempt->rejected_by = error ? find_rejecter(fd) : in6addr_any;
}

/* TCP counts a repeated SYN as in flight only if the firewall's output rules have let it go. */
static bool was_dropped_here(int fd)
{
    struct tcp_info info = {0};
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info.tcpi_state == TCP_SYN_SENT && info.tcpi_retransmits > 0 && info.tcpi_retrans == 0;
}

/* Returns -1 if it has ended already. The shim leaves a socket from a bare system call alone. */
static int begin(struct attempt *attempt, uint16_t port, bool as_program)
{
    const union address to = socket_address(&attempt->address, attempt->scope, port);
    const int type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    const int fd =
        as_program ? socket(to.any.sa_family, type, 0) : sys_socket(to.any.sa_family, type, 0);
    const bool ipv4 = to.any.sa_family == AF_INET;
    setsockopt(fd, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_RECVERR : IPV6_RECVERR, &(int){true},
               sizeof(int));
    const int error = fd >= 0 && connect(fd, &to.any, sizeof to) == 0 ? 0 : errno;
    if (error == EINPROGRESS)
        return fd;
    note_result(attempt, fd, error);
    if (fd >= 0)
        close(fd);
    return -1;
}

static bool is_worth_waiting(const struct attempts *attempts, const struct pollfd *entries,
                             size_t ports)
{
    bool pending = false;
    for (size_t i = 0; i < attempts->count * ports; i++) {
        const struct attempt *attempt = &attempts->at[i / ports];
        if (attempt_got_there(attempt) && attempts->as_program)
            return pending;
        /* Results are compared, so a closed port must not stand for an open one that is slower. */
        pending |= attempt->error != 0 && entries[i].fd >= 0;
    }
    return pending;
}

void attempts_make(struct attempts *attempts)
{
    const uint16_t ports[] = {attempts->port ? attempts->port : 443, 80};
    const size_t each = attempts->port ? 1 : COUNT(ports);
    const size_t count = attempts->count * each;
    struct pollfd entries[MAX_ATTEMPTS * COUNT(ports)] = {{0}};
    const double start = echo_milliseconds();
    for (size_t i = 0; i < count; i++)
        entries[i] = (struct pollfd){
            begin(&attempts->at[i / each], ports[i % each], attempts->as_program), POLLOUT, 0};
    const uint64_t deadline = clock_now() + SECONDS(attempts->seconds ?: USUAL_SECONDS);
    for (uint64_t now;
         is_worth_waiting(attempts, entries, each) && (now = clock_now()) < deadline;) {
        poll(entries, count, (int)(deadline - now));
        for (size_t i = 0; i < count; i++) {
            int error = EIO;
            if (!entries[i].revents)
                continue;
            getsockopt(entries[i].fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
            note_result(&attempts->at[i / each], entries[i].fd, error);
            attempts->at[i / each].milliseconds = echo_milliseconds() - start;
            close(entries[i].fd);
            entries[i].fd = -1;
        }
    }
    for (size_t i = 0; i < count; i++) {
        struct attempt *attempt = &attempts->at[i / each];
        if (entries[i].fd < 0)
            continue;
        attempt->is_dropped_here |= attempt->error == ETIMEDOUT && was_dropped_here(entries[i].fd);
        close(entries[i].fd);
    }
}

struct attempt attempt_one(struct in6_addr address, uint16_t port)
{
    struct attempts attempts = {.port = port};
    attempts_add(&attempts, address, 0);
    attempts_make(&attempts);
    return attempts.at[0];
}

struct text address_describe(const struct in6_addr *address)
{
    struct in_addr v4;
    return address_unmap(address, &v4) ? show_ipv4(v4) : show_ipv6(address);
}

struct text attempt_describe(const struct attempt *attempt)
{
    const struct text address = address_describe(&attempt->address);
    if (attempt->is_dropped_here)
        return text_format("%s: dropped by this host's firewall", address.s);
    if (attempt_met_firewall(attempt))
        return text_format("%s: rejected by %s", address.s,
                           address_describe(&attempt->rejected_by).s);
    switch (attempt->error) {
    case 0:
        return text_format("%s: connected", address.s);
    case ECONNREFUSED:
        return text_format("%s: reached, and the port is closed", address.s);
    case ETIMEDOUT:
        return text_format("%s: no reply", address.s);
    default:
        return text_format("%s: %s", address.s, strerror(attempt->error));
    }
}
