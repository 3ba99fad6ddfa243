#include "helper/net/managers.h"

#include "common/clock.h"

#include <string.h>
#include <systemd/sd-bus.h>
#include <unistd.h>

#define TIMEOUT_MICROSECONDS 1000000
#define DNS_OVER_TLS_PORT 853

bool managers_reachable(void)
{
    return access("/run/dbus/system_bus_socket", F_OK) == 0;
}

static void add(struct resolvers *resolvers, uint32_t ifindex, const struct in6_addr *address,
                uint16_t port)
{
    /* A link's resolver on loopback is a local forwarder, and not the network's. */
    if ((ifindex == 0 && IN6_IS_ADDR_LINKLOCAL(address)) || address_is_loopback(address))
        return;
    struct resolver *resolver = APPEND(*resolvers);
    if (resolver)
        *resolver = (struct resolver){NEVER, *address, ifindex, RESOLVER_FROM_MANAGER, port, 0};
}

/* The reply, entered as far as the elements of the property's array; or NULL. */
static sd_bus_message *get_array(sd_bus *bus, const char *service, const char *path,
                                 const char *interface, const char *name, const char *type)
{
    sd_bus_message *call = NULL;
    sd_bus_message *reply = NULL;
    if (sd_bus_message_new_method_call(bus, &call, service, path, "org.freedesktop.DBus.Properties",
                                       "Get") < 0 ||
        sd_bus_message_set_auto_start(call, false) < 0 ||
        sd_bus_message_append(call, "ss", interface, name) < 0 ||
        sd_bus_call(bus, call, TIMEOUT_MICROSECONDS, NULL, &reply) < 0 ||
        sd_bus_message_enter_container(reply, 'v', type) <= 0 ||
        sd_bus_message_enter_container(reply, 'a', type + 1) <= 0)
        reply = sd_bus_message_unref(reply);
    sd_bus_message_unref(call);
    return reply;
}

/* org.freedesktop.resolve1(5): an interface, a family, an address, a port and a name each. */
static void ask_resolved(sd_bus *bus, struct resolvers *resolvers)
{
    sd_bus_message *reply = get_array(bus, "org.freedesktop.resolve1", "/org/freedesktop/resolve1",
                                      "org.freedesktop.resolve1.Manager", "DNSEx", "a(iiayqs)");
    int32_t ifindex, family;
    const void *bytes;
    size_t size;
    uint16_t port;
    while (reply && sd_bus_message_enter_container(reply, 'r', "iiayqs") > 0 &&
           sd_bus_message_read(reply, "ii", &ifindex, &family) > 0 &&
           sd_bus_message_read_array(reply, 'y', &bytes, &size) > 0 &&
           sd_bus_message_read(reply, "qs", &port, NULL) > 0 &&
           sd_bus_message_exit_container(reply) > 0) {
        struct in6_addr address = address_map((struct in_addr){0});
        if (size == sizeof address || size == sizeof(struct in_addr)) {
            memcpy(address.s6_addr + sizeof address - size, bytes, size);
            add(resolvers, (uint32_t)ifindex, &address, port == DNS_OVER_TLS_PORT ? 0 : port);
        }
    }
    sd_bus_message_unref(reply);
}

static bool read_nameservers(sd_bus_message *reply, struct resolvers *found)
{
    const char *text;
    if (sd_bus_message_enter_container(reply, 'v', "as") <= 0 ||
        sd_bus_message_enter_container(reply, 'a', "s") <= 0)
        return false;
    while (sd_bus_message_read(reply, "s", &text) > 0) {
        struct in_addr v4;
        struct in6_addr address;
        const struct text plain = text_format("%.*s", (int)strcspn(text, "%#"), text);
        if (!parse_ipv4(plain.s, &v4))
            address = address_map(v4);
        else if (parse_ipv6(plain.s, &address))
            continue;
        add(found, UINT32_MAX, &address, 0);
    }
    for (int depth = 0; depth < 2; depth++)
        if (sd_bus_message_exit_container(reply) < 0)
            return false;
    return true;
}

static bool read_configuration(sd_bus_message *reply, struct resolvers *resolvers)
{
    struct resolvers found = {0};
    const char *interface = "";
    const char *key;
    while (sd_bus_message_enter_container(reply, 'e', "sv") > 0) {
        if (sd_bus_message_read(reply, "s", &key) <= 0)
            return false;
        const bool read = strcmp(key, "nameservers") == 0 ? read_nameservers(reply, &found)
                          : strcmp(key, "interface") == 0
                              ? sd_bus_message_read(reply, "v", "s", &interface) > 0
                              : sd_bus_message_skip(reply, "v") >= 0;
        if (!read || sd_bus_message_exit_container(reply) < 0)
            return false;
    }
    FOR_EACH (resolver, found)
        add(resolvers, if_nametoindex(interface), &resolver->address, 0);
    return sd_bus_message_exit_container(reply) >= 0;
}

/* One dictionary for each interface and address family. */
static void ask_network_manager(sd_bus *bus, struct resolvers *resolvers)
{
    sd_bus_message *reply = get_array(
        bus, "org.freedesktop.NetworkManager", "/org/freedesktop/NetworkManager/DnsManager",
        "org.freedesktop.NetworkManager.DnsManager", "Configuration", "aa{sv}");
    for (bool more = reply != NULL; more;)
        more = sd_bus_message_enter_container(reply, 'a', "{sv}") > 0 &&
               read_configuration(reply, resolvers);
    sd_bus_message_unref(reply);
}

void managers_ask(struct resolvers *resolvers)
{
    sd_bus *bus = NULL;
    resolvers->count = 0;
    if (sd_bus_open_system(&bus) < 0)
        return;
    ask_resolved(bus, resolvers);
    ask_network_manager(bus, resolvers);
    sd_bus_close_unref(bus);
}
