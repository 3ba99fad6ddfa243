#include "helper/clat/containers.h"

#include "clat/layout.h"
#include "common/clock.h"
#include "common/route.h"
#include "common/sys.h"
#include "helper/net/network.h"
#include "helper/netlink/links.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define NAMESPACES "{/run/netns/*,/proc/[0-9]*/ns/net}"
#define PATIENCE_SECONDS 2
#define MOST_TIME SECONDS(10)

/* A link of ours, and the network namespace at its other end. */
struct port {
    uint32_t namespace, link;
};

struct ports {
    LIST_FIELDS(struct port, MAX_INTERFACES);
};

static void add_port(const struct link_entry *link, void *ports)
{
    struct port *port = link->peer_namespace ? APPEND(*(struct ports *)ports) : NULL;
    if (port)
        *port = (struct port){link->peer_namespace, link->master ?: link->ifindex};
}

static void come_back(int home)
{
    if (setns(home, CLONE_NEWNET) != 0) {
        complain("cannot return from a container's network: %s", strerror(errno));
        exit(EXIT_NO);
    }
}

/* Of the namespace that we are in. The netlink layer's socket stays in the host's. */
static struct in_addr find_default_gateway(void)
{
    struct in_addr found = {INADDR_ANY};
    char line[256], to[9], gateway[9];
    FILE *routes = fopen("/proc/thread-self/net/route", "re");
    while (routes && found.s_addr == INADDR_ANY && fgets(line, sizeof line, routes))
        if (sscanf(line, "%*s %8s %8s", to, gateway) == 2 && strcmp(to, "00000000") == 0)
            found.s_addr = (in_addr_t)strtoul(gateway, NULL, 16);
    if (routes)
        fclose(routes);
    return found;
}

/* The address that a namespace would send from, or 0 unless its IPv4 goes through this host. */
static struct in_addr find_source(int namespace, int home)
{
    const struct sockaddr_in to = {AF_INET, htons(DISCARD_PORT), {htonl(CLAT_GATEWAY)}, {0}};
    struct sockaddr_in source = {0};
    if (setns(namespace, CLONE_NEWNET) != 0)
        return source.sin_addr;
    const int fd = sys_socket(AF_INET, SOCK_DGRAM, 0);
    const struct in_addr gateway = find_default_gateway();
    come_back(home);
    const struct in6_addr mapped = address_map(gateway);
    if (gateway.s_addr != INADDR_ANY && route_to(&mapped).type == RTN_LOCAL &&
        sys_connect(fd, &to, sizeof to) == 0)
        SYS(getsockname, fd, &source, &(socklen_t){sizeof source});
    close(fd);
    return source.sin_addr;
}

/* False if the namespace's IPv4 does not come by that link, or if its own firewall stops that. */
static bool try_from(int namespace, int home, struct container *container)
{
    struct attempts attempts = {.seconds = PATIENCE_SECONDS};
    container->address = find_source(namespace, home);
    const struct in6_addr source = address_map(container->address);
    if (container->address.s_addr == INADDR_ANY || route_to(&source).link != container->link ||
        setns(namespace, CLONE_NEWNET) != 0)
        return false;
    attempts_add(&attempts, address_map((struct in_addr){htonl(CLAT_GATEWAY)}), 0);
    attempts_make(&attempts);
    come_back(home);
    container->attempt = attempts.at[0];
    return !attempts.at[0].is_dropped_here &&
           !IN6_ARE_ADDR_EQUAL(&attempts.at[0].rejected_by, &source);
}

static void try_namespaces(struct containers *containers, uint32_t uplink)
{
    static struct ports ports;
    glob_t paths = {0};
    const int home = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    ports.count = 0;
    links_each(add_port, &ports);
    REMOVE_IF(port, ports, port->link == uplink);
    if (home >= 0 && ports.count > 0)
        glob(NAMESPACES, GLOB_BRACE | GLOB_NOSORT, NULL, &paths);
    const uint64_t deadline = clock_now() + MOST_TIME;
    for (size_t i = 0;
         i < paths.gl_pathc && containers->count < COUNT(containers->at) && clock_now() < deadline;
         i++) {
        const int namespace = open(paths.gl_pathv[i], O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        const uint32_t number = namespace < 0 ? 0 : namespace_number(namespace);
        uint32_t tried = 0;
        FOR_EACH (port, ports) {
            struct container container = {.link = port->link, .is_tried = true};
            if (!tried && port->namespace == number && try_from(namespace, home, &container)) {
                containers->at[containers->count++] = container;
                tried = port->link;
            }
        }
        REMOVE_IF(port, ports, port->link == tried || port->namespace == number);
        if (namespace >= 0)
            close(namespace);
    }
    globfree(&paths);
    if (home >= 0)
        close(home);
}

static void add_addressed_link(const struct address_entry *address, void *ports)
{
    struct port *port = APPEND(*(struct ports *)ports);
    if (port)
        *port = (struct port){.link = address->link};
}

void containers_try(struct containers *containers, uint32_t uplink)
{
    static struct ports addressed;
    containers->count = addressed.count = 0;
    if (geteuid() == 0)
        try_namespaces(containers, uplink);
    addresses_each(AF_INET, add_addressed_link, &addressed);
    FOR_EACH (port, addressed) {
        bool is_new = port->link != uplink && link_to_show(port->link).is_bridge;
        FOR_EACH (known, *containers)
            is_new &= known->link != port->link;
        struct container *slot = is_new ? APPEND(*containers) : NULL;
        if (slot)
            *slot = (struct container){.link = port->link};
    }
}
