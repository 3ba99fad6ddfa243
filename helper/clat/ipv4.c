#include "helper/clat/ipv4.h"

#include "common/route.h"
#include "helper/clat/routes4.h"
#include "helper/net/talk.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

/* Above any that a network manager gives, so that every other default route wins. */
#define LAST_METRIC 1000000000U
#define OWN_TABLE 6464
/* The last two before that of the main table. */
#define RULE_PRIORITY 32764
/* systemd-networkd deletes the rules and routes of others, unless they claim to be the kernel's. */
#define OWN_PROTOCOL RTPROT_KERNEL

/*
 * The device has its address twice. glibc sorts a destination last if its source is deprecated,
 * before it looks at labels or precedences (RFC 6724 section 6, rule 3), so the plain entry is, and
 * a real AAAA record stays first. But libtorrent uses no deprecated address, so there is also a
 * preferred entry with the gateway as its peer, which glibc takes for an entry of that peer.
 */
enum entry {
    ENTRY_PLAIN,
    ENTRY_WITH_PEER,
    ENTRY_COUNT,
};

struct addresses {
    uint32_t device;
    bool own[CLAT_ADDRESSES][ENTRY_COUNT], others[CLAT_ADDRESSES];
    bool plain_is_preferred; /* As an earlier release has left it. */
};

static struct in_addr clat_address(uint32_t number)
{
    return (struct in_addr){htonl(CLAT_NETWORK + number)};
}

static uint32_t clat_number(struct in_addr address)
{
    return ntohl(address.s_addr) - CLAT_NETWORK;
}

static int take_address(const struct nlmsghdr *message, void *context)
{
    struct addresses *addresses = context;
    const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes attributes = attributes_of(message, sizeof *header);
    const struct in_addr local = {attribute_number(attributes.at[IFA_LOCAL])};
    const bool is_plain = attribute_number(attributes.at[IFA_ADDRESS]) != htonl(CLAT_GATEWAY);
    const uint32_t number = clat_number(local);
    if (number >= CLAT_ADDRESSES)
        return MNL_CB_OK;
    if (header->ifa_index != addresses->device) {
        addresses->others[number] = true;
        return MNL_CB_OK;
    }
    addresses->own[number][is_plain ? ENTRY_PLAIN : ENTRY_WITH_PEER] = true;
    addresses->plain_is_preferred |= is_plain && !(header->ifa_flags & IFA_F_DEPRECATED);
    return MNL_CB_OK;
}

static struct addresses list_addresses(uint32_t device)
{
    struct request_buffer buffer;
    struct addresses addresses = {.device = device};
    talk(REQUEST(&buffer, RTM_GETADDR, NLM_F_DUMP, (struct ifaddrmsg){.ifa_family = AF_INET}),
         take_address, &addresses);
    return addresses;
}

bool ipv4_choose_address(uint32_t device, struct in_addr *address, struct obstacle *obstacle)
{
    /* DS-Lite and clatd take 1 and 2, and NetworkManager begins at 5. */
    static const uint32_t order[] = {6, 7, 4, 3, 5, 2, 1};
    const struct addresses addresses = list_addresses(device);
    address->s_addr = INADDR_ANY;
    for (size_t i = 0; i < COUNT(order); i++)
        if (!addresses.others[order[i]] &&
            (addresses.own[order[i]][ENTRY_PLAIN] || !address->s_addr))
            *address = clat_address(order[i]);
    return address->s_addr != INADDR_ANY ||
           obstruct(obstacle, CLAT_FAILED, USE_THE_SHIM, "all of 192.0.0.0/29 is in use");
}

static int change_entry(uint32_t device, struct in_addr address, enum entry entry, bool wanted)
{
    const struct ifa_cacheinfo lifetimes = {.ifa_prefered = entry == ENTRY_PLAIN ? 0 : UINT32_MAX,
                                            .ifa_valid = UINT32_MAX};
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(
        &buffer, wanted ? RTM_NEWADDR : RTM_DELADDR, wanted ? NLM_F_CREATE | NLM_F_REPLACE : 0,
        (struct ifaddrmsg){.ifa_family = AF_INET, .ifa_prefixlen = 32, .ifa_index = device});
    mnl_attr_put_u32(request, IFA_LOCAL, address.s_addr);
    mnl_attr_put_u32(request, IFA_ADDRESS,
                     entry == ENTRY_PLAIN ? address.s_addr : htonl(CLAT_GATEWAY));
    mnl_attr_put_u32(request, IFA_FLAGS, entry == ENTRY_PLAIN ? 0 : IFA_F_NOPREFIXROUTE);
    mnl_attr_put(request, IFA_CACHEINFO, sizeof lifetimes, &lifetimes);
    return talk(request, NULL, NULL);
}

int ipv4_set_address(uint32_t device, struct in_addr address)
{
    const struct addresses addresses = list_addresses(device);
    int error = 0;
    for (uint32_t number = 0; number < CLAT_ADDRESSES; number++) {
        const bool wanted = number == clat_number(address);
        for (enum entry entry = 0; entry < ENTRY_COUNT && !error; entry++)
            if (wanted != addresses.own[number][entry] || (wanted && addresses.plain_is_preferred))
                error = change_entry(device, clat_address(number), entry, wanted);
    }
    return error;
}

struct routes {
    LIST_FIELDS(struct route4, 2 * CLAT_MAX_RANGES);
};

/* What the routing tables hold that bears on the CLAT. */
struct listing {
    uint32_t device;
    struct routes own;
    LIST(struct route4, 64) defaults;            /* Those of others, in the main table. */
    LIST(struct range4, CLAT_MAX_RANGES) exempt; /* From synthesize = always: LANs and blocks. */
    bool is_built_on;                            /* Another's route leads to our device. */
};

static bool is_block(const struct route4 *route)
{
    return route->type == RTN_BLACKHOLE || route->type == RTN_PROHIBIT;
}

static void take_route(const struct route4 *route, void *context)
{
    struct listing *listing = context;
    const bool by_device = listing->device != 0 && route->link == listing->device;
    const bool main = route->table == RT_TABLE_MAIN;
    struct route4 *slot = NULL;
    if (route->protocol == OWN_PROTOCOL && (route->table == OWN_TABLE || (main && by_device)))
        slot = APPEND(listing->own);
    else if (by_device)
        listing->is_built_on |= route->table != RT_TABLE_LOCAL;
    else if (main && route->to.length == 0)
        slot = APPEND(listing->defaults);
    else if (main && (is_block(route) ||
                      (route->scope == RT_SCOPE_LINK && address_is_private(route->to.address)))) {
        struct range4 *range = APPEND(listing->exempt);
        if (range)
            *range = route->to;
    }
    if (slot)
        *slot = *route;
}

/* The result lasts until the next call. */
static int list_routes(uint32_t device, const struct listing **result)
{
    static struct listing listing;
    listing.device = device;
    listing.own.count = listing.defaults.count = listing.exempt.count = 0;
    listing.is_built_on = false;
    *result = &listing;
    return route4_each(take_route, &listing);
}

/* The same as route_probe() would say of this default route, were it the only one. */
static enum route judge_default(const struct route4 *route, uint32_t device)
{
    struct route4 found = *route;
    if (route->type != RTN_UNICAST)
        return is_block(route) ? ROUTE_UNKNOWN : ROUTE_NONE;
    if (route->link == 0) /* It has several next hops. */
        return ROUTE_EXISTS;
    if (found.source.s_addr == INADDR_ANY)
        route4_look_up((struct in_addr){htonl(WELL_KNOWN_ADDRESS_1)}, route->link, &found);
    if (found.source.s_addr == INADDR_ANY || ntohl(found.source.s_addr) >> 16 == LINK_LOCAL_NETWORK)
        return ROUTE_ONE_WAY;
    const uint32_t number = clat_number(found.source);
    if (number >= CLAT_ADDRESSES)
        return ROUTE_EXISTS;
    /* For a link that has no address, the kernel borrows ours. */
    return list_addresses(device).others[number] ? ROUTE_CLAT : ROUTE_ONE_WAY;
}

bool ipv4_is_lacking(uint32_t device, bool always, struct obstacle *obstacle)
{
    static const char has_ipv4[] = "the host has IPv4";
    const struct listing *listing;
    /* This spares a host with IPv4 the listing of its routes, which may be a million. */
    if (device == 0 && !always && route_default_now() == ROUTE_EXISTS)
        return obstruct(obstacle, CLAT_NOT_NEEDED, "", has_ipv4);
    if (!succeeded(obstacle, "list IPv4's routes", list_routes(device, &listing)))
        return false;
    /* A VPN's default route may lead into a tunnel that runs through us. */
    if (listing->is_built_on)
        return true;
    FOR_EACH (route, listing->defaults) {
        const enum route kind = judge_default(route, device);
        if (kind == ROUTE_CLAT)
            return obstruct(obstacle, CLAT_NOT_NEEDED, "", "the host has another CLAT");
        if (kind == ROUTE_UNKNOWN)
            return obstruct(obstacle, CLAT_NOT_NEEDED, "", "a default route blocks IPv4");
        if (kind == ROUTE_EXISTS)
            return always || obstruct(obstacle, CLAT_NOT_NEEDED, "", has_ipv4);
        /* The kernel never gets past this one, so those after it are of no use. */
        if (route->type != RTN_THROW)
            break;
    }
    return true;
}

static void add_route(struct routes *routes, struct route4 route)
{
    struct route4 *slot = APPEND(*routes);
    if (slot)
        *slot = route;
}

/* A route that sends the lookup on to the main table. */
static struct route4 throw_route(struct range4 to)
{
    return (struct route4){to, .table = OWN_TABLE, .type = RTN_THROW, .protocol = OWN_PROTOCOL};
}

static void plan_routes(struct routes *routes, const struct listing *listing,
                        struct in_addr address, const struct plan *plan)
{
    const struct in_addr gateway = {htonl(CLAT_GATEWAY)};
    struct route4 route = {.to = {gateway, 32},
                           .source = address,
                           .table = RT_TABLE_MAIN,
                           .type = RTN_UNICAST,
                           .protocol = OWN_PROTOCOL,
                           .scope = RT_SCOPE_LINK,
                           .link = listing->device};
    add_route(routes, route);
    route.to = (struct range4){0};
    route.gateway = gateway;
    route.scope = RT_SCOPE_UNIVERSE;
    route.mtu = plan->route_mtu;
    /* Just ahead of a default route that does not count, so that whatever beat that beats ours. */
    const struct route4 *first = listing->defaults.at;
    const enum route kind =
        listing->defaults.count > 0 ? judge_default(first, listing->device) : ROUTE_EXISTS;
    route.metric =
        kind == ROUTE_NONE || kind == ROUTE_ONE_WAY ? MIN(first->metric, LAST_METRIC) : LAST_METRIC;
    add_route(routes, route);

    route.table = OWN_TABLE;
    route.metric = 1; /* After a throw route for the same range. */
    if (!plan->always) {
        add_route(routes, route);
        return;
    }
    FOR_EACH (range, listing->exempt)
        add_route(routes, throw_route(*range));
    for (size_t i = plan->ranges.count; i-- > 0;) {
        route.to = plan->ranges.at[i].range;
        if (plan->ranges.at[i].mark == 0)
            add_route(routes, is_translated(&plan->ranges.at[i]) ? route : throw_route(route.to));
    }
}

struct rules {
    LIST_FIELDS(struct rule4, 16);
};

static void take_rule(const struct rule4 *rule, void *context)
{
    const bool own = rule->protocol == OWN_PROTOCOL && rule->from.length == 32 &&
                     (rule->table == OWN_TABLE || clat_number(rule->from.address) < CLAT_ADDRESSES);
    struct rule4 *slot = own ? APPEND(*(struct rules *)context) : NULL;
    if (slot)
        *slot = *rule;
}

/*
 * The second rule keeps our address off the wire when another default route has come (RFC 7335).
 * The first exempts the host's other networks from it. With synthesize = always, the first instead
 * takes the sockets that have no address yet, and so leaves a server's replies alone.
 */
static struct rules plan_rules(struct in_addr address, const struct plan *plan)
{
    struct rules rules = {
        2,
        {{{address, 32}, RULE_PRIORITY, RT_TABLE_MAIN, OWN_PROTOCOL, .skips_default = true},
         {{address, 32}, RULE_PRIORITY + 1, OWN_TABLE, .protocol = OWN_PROTOCOL}}};
    if (plan->always)
        rules.at[0] = (struct rule4){
            {{INADDR_ANY}, 32}, RULE_PRIORITY, OWN_TABLE, OWN_PROTOCOL, .own_packets_only = true};
    return rules;
}

static bool contains(const void *items, size_t count, const void *item, size_t size)
{
    for (size_t i = 0; i < count; i++)
        if (memcmp((const char *)items + i * size, item, size) == 0)
            return true;
    return false;
}

#define CONTAINS(list, item) contains((list).at, (list).count, item, sizeof *(item))

static int set_rules(struct in_addr address, const struct plan *plan)
{
    const struct rules wanted = plan ? plan_rules(address, plan) : (struct rules){0};
    struct rules present = {0};
    int error = rule4_each(take_rule, &present);
    FOR_EACH (rule, present)
        if (!error && !CONTAINS(wanted, rule))
            error = rule4_change(rule, false);
    FOR_EACH (rule, wanted)
        if (!error && !CONTAINS(present, rule))
            error = rule4_change(rule, true);
    return error;
}

int ipv4_set_routes(uint32_t device, struct in_addr address, const struct plan *plan)
{
    static struct routes wanted;
    const struct listing *listing;
    int error = list_routes(device, &listing);
    wanted.count = 0;
    if (plan)
        plan_routes(&wanted, listing, address, plan);
    /* The new ones first, so that there is no moment without a route. One may be listed twice. */
    FOR_EACH (route, wanted)
        if (!error && !CONTAINS(listing->own, route) &&
            (error = route4_change(route, true)) == EEXIST)
            error = 0;
    FOR_EACH (route, listing->own)
        if (!error && !CONTAINS(wanted, route))
            error = route4_change(route, false);
    return error ? error : set_rules(address, plan);
}
