/* The CLAT's plan, from facts that no kernel has given. */
#include "common/clock.h"
#include "helper/clat/plan/ipv4.h"
#include "tests/unit/support.h"

#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>

#define A "2001:db8:a::/96"
#define B "2001:db8:b::/96"
#define WEB "192.0.2.1"
#define SERVER "198.51.100.7"

/* The last two stand for a route that leaves by no link. */
enum {
    FOLLOWS,
    WIFI,
    CABLE,
    TUNNEL,
    OTHER_TUNNEL,
    GRE,
    DEVICE,
    PROHIBITED,
    NO_ROUTE
};

static const char *const link_names[] = {"",    "wifi",  "cable", "tunnel", "other tunnel",
                                         "gre", "pref64"};

struct offered {
    const char *prefix;
    uint32_t link;   /* That gave it. */
    uint32_t usual;  /* That IPv6's route to it leaves by. */
    uint32_t length; /* Of that route. */
};

/* Wi-Fi always has a default route, and the cable has a better one if any prefix names it. */
struct host {
    struct offered offers[2];
    enum ipv4_kind ipv4;
    uint32_t ipv4_tunnel;
    const char *settings;
    bool has_connections, routes_to_server, main_table_blocks, has_ipsec, uplink_is_intact,
        has_long_failed;
    const char *stopped_prefix; /* The firewall stops the web's ports for it. */
};

static struct facts facts;
static struct plan plan;

static void add_route6(const struct offered *offer, uint32_t bound_to, uint32_t link,
                       bool is_blocked)
{
    const uint32_t type = link == PROHIBITED ? RTN_PROHIBIT
                          : link == NO_ROUTE ? RTN_UNSPEC
                                             : RTN_UNICAST;
    facts.routes6.at[facts.routes6.count++] = (struct route6){
        prefix(offer->prefix), .bound_to = bound_to, .blocking_length = is_blocked ? 128 : 0,
        .route = {.to.length = bound_to ? 0 : offer->length,
                  .gateway = ipv6("fe80::1"),
                  .source = ipv6(text_format("2001:db8:%u::2", link).s),
                  .link = type == RTN_UNICAST ? link : 0,
                  .metric = link == CABLE ? 100 : 600,
                  .type = type}};
}

static void add_offer(const struct host *host, const struct offered *offer)
{
    static struct cache_prefix prefixes[COUNT(host->offers)];
    prefixes[facts.settings.prefix_count++] =
        (struct cache_prefix){prefix(offer->prefix), offer->link, NEVER};
    facts.settings.prefixes = prefixes;
    add_route6(offer, 0, offer->usual, host->main_table_blocks);
    for (uint32_t link = WIFI; link <= TUNNEL; link++)
        if (link != offer->usual || host->has_ipsec)
            if (link == WIFI || link == host->offers[0].link || link == host->offers[1].link)
                add_route6(offer, link, link, false);
}

static void plan_for(const struct host *host)
{
    memset(&facts, 0, sizeof facts);
    facts.settings = *cache_for(host->settings ? host->settings : "");
    facts.is_on_hosts_line = true;
    facts.ipv4 = (struct host_ipv4){host->ipv4, host->ipv4_tunnel, host->ipv4_tunnel != 0,
                                    UINT32_MAX, .device.ifindex = DEVICE};
    facts.has_connections = host->has_connections;
    facts.uplink_is_intact = host->uplink_is_intact;
    facts.has_long_failed = host->has_long_failed;
    facts.other_routes_use_device = host->routes_to_server;
    if (host->routes_to_server)
        facts.servers.at[facts.servers.count++] = ipv4(SERVER);
    if (host->stopped_prefix)
        facts.stopped.at[facts.stopped.count++] =
            (struct stopped_services){prefix(host->stopped_prefix), WEB_SERVICES};
    if (host->has_ipsec)
        facts.policies.at[facts.policies.count++] =
            (struct ipsec_entry){.server = address_map(ipv4(SERVER)), .family = AF_INET6};
    for (uint32_t ifindex = WIFI; ifindex <= GRE; ifindex++) {
        struct link_entry *link = &facts.links.at[facts.links.count++];
        *link = (struct link_entry){ifindex, .mtu = 1500, .ipv6_mtu = 1500,
                                    .type = ifindex == GRE ? ARPHRD_IPGRE : ARPHRD_ETHER,
                                    .is_tunnel = ifindex == TUNNEL || ifindex == OTHER_TUNNEL};
        snprintf(link->name, sizeof link->name, "%s", link_names[ifindex]);
    }
    for (size_t i = 0; i < COUNT(host->offers) && host->offers[i].prefix; i++)
        add_offer(host, &host->offers[i]);
    plan_make(&plan, &facts);
}

/* The link that the address leaves by, with "kept to" if that is not by IPv6's route. Or why none.
 */
static struct text fate_of(const char *address)
{
    static const char *const refusals[] = {"excluded",    "no route",    "blocked",
                                           "in a tunnel", "unsupported", "IPsec"};
    const struct planned_range *longest = NULL;
    FOR_EACH (planned, plan.ranges)
        if (range4_contains(&planned->range, ipv4(address)))
            longest = planned;
    if (!longest)
        return text_format("%s", plan.obstacle.reason.s);
    if (longest->status != RANGE_TRANSLATED)
        return text_format("%s", refusals[longest->status]);
    return text_format("%s%s%s", longest->to.hop.family ? "kept to " : "",
                       link_names[longest->to.hop.uplink],
                       longest->to.stopped == WEB_SERVICES ? " but the web" : "");
}

struct row {
    struct host host;
    const char *web, *server; /* The fate of each. NULL if the second is as the first. */
};

static void check(const struct row *rows, size_t count)
{
    for (const struct row *row = rows; row < rows + count; row++) {
        plan_for(&row->host);
        assert_string_equal(
            text_format("%td: %s, %s", row - rows, fate_of(WEB).s, fate_of(SERVER).s).s,
            text_format("%td: %s, %s", row - rows, row->web, row->server ? row->server : row->web)
                .s);
    }
}

static void it_serves_all_by_its_link(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, WIFI}}}, "wifi"},
        {{{{A, FOLLOWS, WIFI}}}, "wifi"},
        {{{{A, TUNNEL, TUNNEL}}}, "tunnel"},
        {{{{A, WIFI, WIFI}}, .settings = "exclude = " SERVER}, "wifi", "excluded"},
        {{{{A, WIFI, NO_ROUTE}, {B, WIFI, WIFI}}}, "wifi"},
        {{{{A, WIFI, NO_ROUTE}}}, "no route"},
        {{{{A, FOLLOWS, GRE}, {B, FOLLOWS, WIFI}}}, "unsupported"},
    };
    check(rows, COUNT(rows));
}

static void it_keeps_to_its_link_unless_the_other_has_a_prefix(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, CABLE}}}, "kept to wifi"},
        {{{{B, CABLE, CABLE}, {A, WIFI, CABLE}}}, "cable"},
        {{{{A, CABLE, CABLE}, {A, WIFI, CABLE}}}, "cable"},
        {{{{A, FOLLOWS, CABLE}}}, "cable"},
    };
    check(rows, COUNT(rows));
}

static void it_opens_nothing_round_a_tunnel_that_takes_only_ipv6(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, TUNNEL}}}, "in a tunnel"},
        {{{{A, WIFI, TUNNEL, 96}, {B, CABLE, WIFI}}}, "in a tunnel"},
        {{{{A, FOLLOWS, TUNNEL}}}, "tunnel"},
        {{{{B, TUNNEL, TUNNEL}, {A, WIFI, TUNNEL}}}, "tunnel"},
        {{{{A, WIFI, TUNNEL}}, .routes_to_server = true}, "in a tunnel", "kept to wifi"},
        {{{{A, FOLLOWS, TUNNEL}}, .routes_to_server = true}, "tunnel", "kept to wifi"},
        {{{{B, TUNNEL, TUNNEL}, {A, WIFI, TUNNEL}}, .routes_to_server = true},
         "tunnel",
         "kept to wifi"},
        {{{{A, WIFI, WIFI}}, .has_ipsec = true}, "IPsec", "kept to wifi"},
        {{{{A, WIFI, TUNNEL}}, .ipv4_tunnel = TUNNEL, .settings = "synthesize = always"},
         "in a tunnel"},
    };
    check(rows, COUNT(rows));
}

static void it_runs_on_its_link_beneath_a_tunnel_that_takes_ipv4(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, WIFI}}, .ipv4_tunnel = TUNNEL}, "wifi"},
        {{{{A, WIFI, CABLE}}, .ipv4_tunnel = TUNNEL}, "kept to wifi"},
        {{{{A, WIFI, TUNNEL}}, .ipv4_tunnel = TUNNEL}, "kept to wifi"},
        {{{{A, WIFI, TUNNEL, 96}}, .ipv4_tunnel = TUNNEL}, "kept to wifi"},
        {{{{A, FOLLOWS, TUNNEL}}, .ipv4_tunnel = TUNNEL}, "kept to wifi"},
        {{{{A, FOLLOWS, TUNNEL}, {B, CABLE, TUNNEL}}, .ipv4_tunnel = TUNNEL}, "kept to cable"},
        {{{{A, FOLLOWS, OTHER_TUNNEL, 96}}, .ipv4_tunnel = TUNNEL}, "other tunnel"},
        {{{{A, FOLLOWS, OTHER_TUNNEL}}, .ipv4_tunnel = TUNNEL}, "other tunnel"},
        {{{{B, TUNNEL, TUNNEL}}, .ipv4_tunnel = TUNNEL}, "no route"},
        {{{{B, TUNNEL, TUNNEL}, {A, WIFI, TUNNEL}}, .ipv4_tunnel = TUNNEL}, "kept to wifi"},
    };
    check(rows, COUNT(rows));
}

static void it_yields_to_other_ipv4_when_its_connections_have_ended(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, WIFI}}, IPV4_NATIVE}, "the host has IPv4"},
        {{{{A, WIFI, WIFI}}, IPV4_OTHER_CLAT}, "the host has another CLAT"},
        {{{{A, WIFI, TUNNEL}}, IPV4_NATIVE, TUNNEL}, "the host has IPv4"},
        {{{{A, WIFI, CABLE}}, IPV4_NATIVE, .has_connections = true}, "kept to wifi"},
        {{{{A, WIFI, WIFI}}, IPV4_OTHER_CLAT, .has_connections = true}, "wifi"},
        {{{{A, WIFI, TUNNEL}}, IPV4_NATIVE, TUNNEL, .routes_to_server = true}, "kept to wifi"},
        {{{{A, WIFI, WIFI}}, IPV4_BLOCKED, .has_connections = true}, "a default route blocks IPv4"},
        {{{{A, WIFI, WIFI}}, IPV4_NATIVE, .settings = "synthesize = always"}, "wifi"},
    };
    check(rows, COUNT(rows));
}

static void a_route_that_prohibits_an_address_holds_in_every_row(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, PROHIBITED}}}, "blocked"},
        {{{{A, CABLE, PROHIBITED}, {B, WIFI, CABLE}}}, "blocked"},
        {{{{A, WIFI, CABLE}}, .main_table_blocks = true}, "blocked"},
        {{{{A, WIFI, PROHIBITED}}, .routes_to_server = true}, "blocked"},
        {{{{A, WIFI, PROHIBITED}}, .ipv4_tunnel = TUNNEL}, "blocked"},
        {{{{A, FOLLOWS, TUNNEL}}, .ipv4_tunnel = TUNNEL, .main_table_blocks = true}, "blocked"},
        {{{{A, WIFI, PROHIBITED}}, IPV4_NATIVE, .has_connections = true}, "blocked"},
    };
    check(rows, COUNT(rows));
}

static void the_firewall_for_ipv6_holds_for_all_but_a_tunnels_own_packets(void **state)
{
    static const struct row rows[] = {
        {{{{A, WIFI, WIFI}}, .stopped_prefix = A}, "wifi but the web"},
        {{{{A, WIFI, WIFI}}, .stopped_prefix = B}, "wifi"},
        {{{{A, WIFI, WIFI}}, .routes_to_server = true, .stopped_prefix = A},
         "wifi but the web",
         "wifi"},
        {{{{A, WIFI, WIFI}}, .ipv4_tunnel = TUNNEL, .stopped_prefix = A}, "wifi"},
    };
    check(rows, COUNT(rows));
}

static void connections_are_aborted_only_if_it_will_not_soon_be_back(void **state)
{
    static const struct {
        struct host host;
        enum clat_state state;
        bool aborts, awaits_time;
    } rows[] = {
        {{.uplink_is_intact = true}, CLAT_WAITING, true},
        {{.uplink_is_intact = false}, CLAT_WAITING, false},
        {{{{A, WIFI, NO_ROUTE}}, .uplink_is_intact = true}, CLAT_WAITING, false},
        {{{{A, WIFI, TUNNEL}}, .uplink_is_intact = true}, CLAT_WAITING, false},
        {{{{A, FOLLOWS, GRE}}}, CLAT_FAILED, false, true},
        {{{{A, FOLLOWS, GRE}}, .has_long_failed = true}, CLAT_FAILED, true},
        {{{{A, WIFI, NO_ROUTE}}, IPV4_BLOCKED, .routes_to_server = true}, CLAT_WAITING, false},
        {{{{A, WIFI, WIFI}}, IPV4_NATIVE, .has_connections = true}, CLAT_UP, false, true},
        {{{{A, WIFI, NO_ROUTE}}, IPV4_NATIVE, .has_connections = true}, CLAT_NOT_NEEDED, true},
        {{{{A, WIFI, WIFI}}, .settings = "sockets = no"}, CLAT_NOT_NEEDED, true},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        plan_for(&rows[i].host);
        assert_int_equal(plan.obstacle.state, rows[i].state);
        assert_int_equal(plan.aborts_connections, rows[i].aborts);
        assert_int_equal(plan.awaits_time, rows[i].awaits_time);
    }
}

static void older_flows_keep_a_link_unless_that_leads_round_something(void **state)
{
    static const struct {
        struct host host;
        bool keeps_wifi;
    } rows[] = {
        {{{{A, FOLLOWS, CABLE}}}, true},
        {{{{B, CABLE, CABLE}, {A, WIFI, CABLE}}}, true},
        {{{{A, FOLLOWS, TUNNEL}}}, false},
        {{{{B, TUNNEL, TUNNEL}, {A, WIFI, TUNNEL}}}, false},
        {{{{B, CABLE, CABLE}, {A, WIFI, PROHIBITED}}}, false},
    };
    const struct prefix wanted = prefix(A);
    for (size_t i = 0; i < COUNT(rows); i++) {
        bool keeps_wifi = false;
        plan_for(&rows[i].host);
        FOR_EACH (kept, plan.kept_hops)
            keeps_wifi |= kept->hop.uplink == WIFI && prefix_equal(&kept->prefix, &wanted);
        assert_int_equal(keeps_wifi, rows[i].keeps_wifi);
    }
}

static void no_rule_leads_round_a_tunnel(void **state)
{
    static const struct {
        struct host host;
        size_t from_own_address, from_containers;
    } rows[] = {
        {{{{A, WIFI, WIFI}}}, 1, 0},
        {{{{A, WIFI, WIFI}}, IPV4_NATIVE, .has_connections = true}, 1, 0},
        {{{{A, WIFI, WIFI}}, .ipv4_tunnel = TUNNEL}, 0, 0},
        {{{{A, WIFI, WIFI}}, IPV4_BLOCKED, .routes_to_server = true}, 0, 0},
        {{{{A, WIFI, WIFI}}, IPV4_NATIVE, .settings = "synthesize = always"}, 1, 1},
        {{{{A, WIFI, WIFI}}, IPV4_NATIVE, TUNNEL, .settings = "synthesize = always"}, 1, 0},
    };
    const struct in6_addr own = ipv6("::ffff:192.0.0.6"), container = ipv6("::ffff:172.17.0.2");
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct rules4 rules;
        size_t from_own_address = 0, from_containers = 0;
        plan_for(&rows[i].host);
        plan_rules(&rules, &plan, &facts);
        FOR_EACH (rule, rules) {
            from_own_address += rule->table == OWN_TABLE && prefix_contains(&rule->from, &own);
            from_containers += rule->table == OWN_TABLE && prefix_contains(&rule->from, &container);
        }
        assert_int_equal(from_own_address, rows[i].from_own_address);
        assert_int_equal(from_containers, rows[i].from_containers);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_serves_all_by_its_link),
        cmocka_unit_test(it_keeps_to_its_link_unless_the_other_has_a_prefix),
        cmocka_unit_test(it_opens_nothing_round_a_tunnel_that_takes_only_ipv6),
        cmocka_unit_test(it_runs_on_its_link_beneath_a_tunnel_that_takes_ipv4),
        cmocka_unit_test(it_yields_to_other_ipv4_when_its_connections_have_ended),
        cmocka_unit_test(a_route_that_prohibits_an_address_holds_in_every_row),
        cmocka_unit_test(the_firewall_for_ipv6_holds_for_all_but_a_tunnels_own_packets),
        cmocka_unit_test(connections_are_aborted_only_if_it_will_not_soon_be_back),
        cmocka_unit_test(older_flows_keep_a_link_unless_that_leads_round_something),
        cmocka_unit_test(no_rule_leads_round_a_tunnel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
