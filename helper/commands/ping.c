/* Its output and exit status follow ping(8): 0 with a reply, 1 with none, 2 for other failures. */
#include "common/clock.h"
#include "helper/commands/commands.h"
#include "helper/net/echo.h"
#include "helper/policy/describe.h"
#include "helper/store/overview.h"
#include "helper/system/privilege.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <netdb.h>
#include <signal.h>
#include <string.h>

#define LAST_WAIT SECONDS(3)

struct statistics {
    uint32_t sent, received, errors;
    double least, most, sum, squares;
    uint8_t seen[(UINT16_MAX + 1) / 8];
};

static volatile sig_atomic_t interrupted;

static void interrupt(int signal)
{
    (void)signal;
    interrupted = true;
}

static bool find_target(const char *host, const struct cache_prefix *given, struct in6_addr *target)
{
    struct addrinfo *list = NULL;
    const int error = getaddrinfo(host, NULL, &(struct addrinfo){.ai_family = AF_INET}, &list);
    if (error) {
        complain("%s has no IPv4 address: %s", text_escape(host).s, gai_strerror(error));
        return false;
    }
    const struct in_addr v4 = ((const struct sockaddr_in *)list->ai_addr)->sin_addr;
    freeaddrinfo(list);
    const struct overview *overview = overview_read();
    const struct cache only = {
        .flags = overview->config.flags, .prefixes = given, .prefix_count = 1};
    const struct cache *cache = given ? &only : &overview->snapshot.cache;
    const enum verdict verdict = rule_address(cache, v4, route_ignore);
    if (address_is_well_known(v4))
        complain("%s is only for discovery, and must not be pinged (RFC 7050)", show_ipv4(v4).s);
    else if (verdict == VERDICT_NO_PREFIX)
        complain("no prefix: %s", overview_why_none(overview).s);
    else if (verdict != VERDICT_SYNTHESIZE)
        complain("%s %s", show_ipv4(v4).s, verdict_describe(verdict));
    else
        return rule_synthesize(cache, v4, target, 1) == 1;
    return false;
}

static void count_reply(struct statistics *counts, const struct echo_reply *reply)
{
    const struct text sender = show_ipv6(&reply->sender);
    if (reply->error) {
        counts->errors++;
        say("From %s icmp_seq=%u %s", sender.s, reply->sequence, strerror(reply->error));
        return;
    }
    const uint8_t bit = (uint8_t)(1U << reply->sequence % 8);
    const bool duplicate = counts->seen[reply->sequence / 8] & bit;
    const double time = reply->milliseconds;
    say("%d bytes from %s: icmp_seq=%u ttl=%d time=%.3f ms%s", ECHO_DATA_SIZE + 8, sender.s,
        reply->sequence, reply->hop_limit, time, duplicate ? " (DUP!)" : "");
    if (duplicate)
        return;
    counts->seen[reply->sequence / 8] |= bit;
    counts->least = counts->received++ == 0 ? time : fmin(counts->least, time);
    counts->most = fmax(counts->most, time);
    counts->sum += time;
    counts->squares += time * time;
}

static void summarize(const char *host, const struct statistics *counts, uint64_t time)
{
    say("\n--- %s ping statistics ---", text_escape(host).s);
    say("%u packets transmitted, %u received, %s%g%% packet loss, time %" PRIu64 "ms", counts->sent,
        counts->received, counts->errors ? text_format("+%u errors, ", counts->errors).s : "",
        counts->sent ? 100.0 * ((double)counts->sent - counts->received) / counts->sent : 0, time);
    if (counts->received == 0)
        return;
    const double mean = counts->sum / counts->received;
    say("rtt min/avg/max/mdev = %.3f/%.3f/%.3f/%.3f ms", counts->least, mean, counts->most,
        sqrt(fmax(0, counts->squares / counts->received - mean * mean)));
}

static enum exit_status ping(int fd, const char *host, const struct in6_addr *target,
                             uint32_t limit)
{
    static struct statistics counts;
    const uint64_t token = echo_new_token();
    const uint64_t start = clock_now();
    sigaction(SIGINT, &(struct sigaction){.sa_handler = interrupt}, NULL);
    say("PING %s (%s) %d data bytes", text_escape(host).s, show_ipv6(target).s, ECHO_DATA_SIZE);
    while (!interrupted && counts.sent < limit) {
        const uint16_t sequence = (uint16_t)++counts.sent;
        counts.seen[sequence / 8] &= (uint8_t) ~(1U << sequence % 8);
        if (!echo_send(fd, target, token, sequence)) {
            complain("cannot send to %s: %s", show_ipv6(target).s, strerror(errno));
            if (counts.sent == 1)
                return EXIT_USAGE;
        }
        const bool last = counts.sent == limit;
        const uint64_t deadline = clock_now() + (last ? LAST_WAIT : SECONDS(1));
        struct echo_reply reply;
        while (!interrupted && !(last && counts.received + counts.errors >= limit) &&
               echo_await(fd, token, deadline, &reply))
            count_reply(&counts, &reply);
    }
    summarize(host, &counts, clock_now() - start);
    return counts.received > 0 ? EXIT_YES : EXIT_NO;
}

int command_ping(int count, char **arguments)
{
    static const struct option options[] = {{"prefix", required_argument, NULL, 'p'}, LAST_OPTIONS};
    struct cache_prefix given = {0};
    uint32_t limit = UINT32_MAX;
    for (int option; (option = next_option(count, arguments, ":hc:", options)) != -1;) {
        if (option == 'p')
            require(optarg, parse_nat64_prefix(optarg, &given.prefix));
        else if (!parse_number(optarg, 1, UINT32_MAX, &limit))
            require(optarg, "is not a count of 1 or more");
    }
    if (optind == count)
        usage_error("give an IPv4 address or a name");
    const char *host = arguments[optind++];
    refuse_operands(count, arguments);

    const int fd = echo_open();
    if (fd < 0) {
        complain("cannot open an ICMPv6 socket: %s; run this as root", strerror(errno));
        return EXIT_USAGE;
    }
    struct in6_addr target;
    if (!privilege_drop() || !find_target(host, given.prefix.length ? &given : NULL, &target))
        return EXIT_USAGE;
    return ping(fd, host, &target, limit);
}
