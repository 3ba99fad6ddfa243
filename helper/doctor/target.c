/* What a program meets on its way to the target. */
#include "common/process.h"
#include "common/rule.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/path_mtu.h"
#include "helper/netlink/links.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdlib.h>

/* Whether there is a usable AAAA record that is not synthetic itself. */
static bool has_own_ipv6(const struct cache *cache, const struct addrinfo *list)
{
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        const struct sockaddr_in6 *v6 = (const void *)node->ai_addr;
        struct origin origin;
        if (node->ai_family == AF_INET6 && rule_aaaa_usable(cache, &v6->sin6_addr) &&
            !rule_recognize(cache, &v6->sin6_addr, &origin))
            return true;
    }
    return false;
}

static void look_up_without_pref64(const struct cache *cache, struct target *target)
{
    static const struct addrinfo hints = {.ai_flags = AI_CANONNAME, .ai_socktype = SOCK_STREAM};
    struct addrinfo *list = NULL;
    const bool disabled = process_is_disabled();
    setenv(DISABLE_VARIABLE, "1", 1); /* Each lookup of a program with one thread reads it. */
    target->error = getaddrinfo(target->host, NULL, &hints, &list);
    if (!disabled)
        unsetenv(DISABLE_VARIABLE);
    if (target->error)
        return;
    const char *canonical = list->ai_canonname ? list->ai_canonname : target->host;
    target->has_ipv6 =
        rule_name(cache, target->host, canonical, has_own_ipv6(cache, list)) == VERDICT_HAS_AAAA;
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        const struct sockaddr_in *v4 = (const void *)node->ai_addr;
        const struct sockaddr_in6 *v6 = (const void *)node->ai_addr;
        const bool ipv4 = node->ai_family == AF_INET;
        struct in6_addr *address = APPEND(target->addresses);
        struct in_addr *examined = ipv4 && !target->has_ipv6 ? APPEND(target->ipv4) : NULL;
        if (address)
            *address = ipv4 ? address_map(v4->sin_addr) : v6->sin6_addr;
        if (examined)
            *examined = v4->sin_addr;
    }
    freeaddrinfo(list);
}

/* The CLAT and the socket layer take an IPv4 address to its first synthesized one. */
static void try_path_mtu(const struct host *host, struct target *target)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    struct in6_addr address = target->trial.address;
    struct in_addr v4;
    if (!address_unmap(&address, &v4) ||
        (rule_address(cache, v4, route_probe) == VERDICT_SYNTHESIZE &&
         rule_synthesize(cache, v4, &address, 1) == 1))
        target->lost_size = path_mtu_black_hole(&address, &target->url, host->echo_fd);
}

void try_target(struct host *host)
{
    struct target *target = &host->target;
    struct in6_addr v6;
    target->trial = trial_by_new_process(target->host, target->url.port, false);
    target->is_literal =
        inet_aton(target->host, &(struct in_addr){0}) || !parse_ipv6(target->host, &v6);
    look_up_without_pref64(&host->overview->snapshot.cache, target);
    if (!target->is_literal)
        try_name(host);
    if (name_misleads(&host->name))
        target->ipv4.count = 0;
    else if (target->trial.result == TRIAL_CONNECTED)
        try_path_mtu(host, target);
}

bool needs_nat64(const struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    if (!host->target.host)
        return !host->has_ipv4 || (cache->flags & CACHE_ALWAYS);
    FOR_EACH (v4, host->target.ipv4)
        if (!rule_native(cache, *v4, route_probe) ||
            rule_address(cache, *v4, route_probe) == VERDICT_SYNTHESIZE)
            return true;
    return false;
}

void examine_path_mtu(struct host *host)
{
    const struct overview *overview = host->overview;
    const struct in6_addr *reached = &host->target.trial.address;
    const struct route_entry path = IN6_IS_ADDR_V4MAPPED(reached) && overview->in_use.count > 0
                                        ? route_to_prefix(&overview->in_use.at[0].prefix)
                                        : route_to(reached);
    if (host->target.lost_size)
        FAULT(
            FIX("have the routers send \"packet too big\", or " RUN("sudo ip link set %s mtu 1280"),
                word_for_command(link_to_show(path.link).name)),
            "packets of %u bytes vanish, and no router says so: a path MTU black hole",
            host->target.lost_size);
}

void examine_traffic(struct host *host)
{
    const struct target *target = &host->target;
    const struct trial *trial = &target->trial;
    if (!target->host) {
        UNTESTED("not tested; for that, name a host: 'pref64 doctor HOST:PORT'");
        return;
    }
    const struct text name = text_escape(target->host);
    struct text fix = text_format("%s", findings_have_fault() ? "see above" : FAR_END);
    if (trial->result == TRIAL_HANGS && target->has_ipv6 &&
        !IN6_IS_ADDR_V4MAPPED(&trial->address)) {
        const struct attempt again = attempt_one(trial->address, target->url.port);
        fix = text_format("%s",
                          fix_round(&again, FIX("mend the way to it, or " PUT("exclude-aaaa = %s"),
                                                show_ipv6(&trial->address).s)));
    }
    if (trial->result == TRIAL_HANGS)
        FAULT(fix.s, "the first address of %s hangs, so a program may wait for minutes (%s)",
              name.s, trial->detail.s);
    else if (!trial_got_there(trial))
        FAULT(fix.s, "a new program does not reach %s (%s)", name.s, trial->detail.s);
    else if (name_misleads(&host->name))
        FAULT(fix.s, "a new program gets to another host than %s (%s)", name.s, trial->detail.s);
    else if (target->lost_size)
        FAULT(fix.s, "a new program connects to %s, and then stalls", name.s);
    else
        GOOD("a new program reaches %s (%s)", name.s, trial->detail.s);
}
