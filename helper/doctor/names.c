/* Where the answer for the target's name comes from, and whether DNS would give another. */
#include "common/rule.h"
#include "helper/doctor/doctor.h"
#include "helper/net/query.h"
#include "helper/policy/describe.h"
#include "helper/store/hooks.h"

#include <netdb.h>
#include <resolv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

bool nscd_runs(void)
{
    const struct sockaddr_un address = {AF_UNIX, NSCD_SOCKET};
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const bool runs = connect(fd, (const struct sockaddr *)&address, sizeof address) == 0;
    close(fd);
    return runs;
}

/* The number of the first line that has the name, or 0. */
static unsigned find_in_hosts_file(const char *name)
{
    FILE *file = fopen(_PATH_HOSTS, "re");
    char *line = NULL;
    unsigned found = 0;
    size_t room = 0;
    for (unsigned number = 1; file && !found && getline(&line, &room, file) > 0; number++) {
        char *rest = NULL;
        line[strcspn(line, "#")] = '\0';
        strtok_r(line, " \t\n", &rest);
        for (const char *word; (word = strtok_r(NULL, " \t\n", &rest));)
            found = name_equal(word, name) ? number : found;
    }
    free(line);
    if (file)
        fclose(file);
    return found;
}

static bool was_given(const struct target *target, const struct reply *reply)
{
    FOR_EACH (address, target->addresses)
        for (size_t i = 0; reply->kind == REPLY_RECORDS && i < reply->count; i++)
            if (IN6_ARE_ADDR_EQUAL(address, &reply->addresses[i]))
                return true;
    return false;
}

static void ask_dns(const struct host *host, struct name_facts *name)
{
    const struct target *target = &host->target;
    struct reply a = {.kind = REPLY_NONE};
    struct reply aaaa;
    FOR_EACH (server, host->world.network.system_servers) {
        query_ask_briefly(server, target->host, ns_t_a, &a);
        name->server = *server;
        name->dns_error = a.error;
        if (a.kind != REPLY_NONE)
            break;
    }
    name->dns_answers = a.kind != REPLY_NONE;
    if (!name->dns_answers)
        return;
    query_ask_briefly(&name->server, target->host, ns_t_aaaa, &aaaa);
    name->has_aaaa = aaaa.kind == REPLY_RECORDS;
    name->in_dns = a.kind == REPLY_RECORDS || name->has_aaaa;
    name->agrees = was_given(target, &a) || was_given(target, &aaaa);
    if (name->in_dns)
        name->in_dns_as = a.kind == REPLY_RECORDS ? a.addresses[0] : aaaa.addresses[0];
}

/* Blocklists answer with 0.0.0.0 or ::, which lead to this host, or with a loopback address. */
static bool is_blocked(const struct target *target, const struct name_facts *name)
{
    const bool means_this_host =
        name_in_domain(target->host, "localhost") || (name->hosts_file_line && !name->in_dns);
    bool all = target->addresses.count > 0;
    FOR_EACH (address, target->addresses) {
        struct in_addr v4;
        const bool ipv4 = address_unmap(address, &v4);
        all &= (ipv4 ? v4.s_addr == INADDR_ANY : IN6_IS_ADDR_UNSPECIFIED(address)) ||
               (address_is_loopback(address) && !means_this_host &&
                target->trial.result != TRIAL_CONNECTED);
    }
    return all;
}

void try_name(struct host *host)
{
    const struct target *target = &host->target;
    struct name_facts *name = &host->name;
    const bool connected = target->trial.result == TRIAL_CONNECTED;
    name->hosts_file_line = target->error ? 0 : find_in_hosts_file(target->host);
    ask_dns(host, name);
    name->blocked = is_blocked(target, name);
    name->overridden = name->hosts_file_line && name->in_dns && !name->agrees && !connected;
    name->stale_in_nscd =
        !connected && nscd_runs() &&
        trial_by_new_process(target->host, target->url.port, true).result < target->trial.result;
}

bool name_misleads(const struct name_facts *name)
{
    return name->blocked || name->overridden || name->stale_in_nscd;
}

static void examine_source(const struct host *host, const char *shown)
{
    const struct name_facts *name = &host->name;
    const unsigned line = name->hosts_file_line;
    const struct text given = address_describe(host->target.addresses.at);
    const struct text server = show_server(&name->server);
    const struct text delete_it = text_format(IF_NOT_MEANT "delete line %u of " _PATH_HOSTS, line);
    if (line && name->in_dns && !name->agrees)
        FLAW(name_misleads(name), delete_it.s,
             "line %u of " _PATH_HOSTS " gives %s as %s, and overrides DNS, which gives %s", line,
             shown, given.s, address_describe(&name->in_dns_as).s);
    else if (name->blocked && line)
        FAULT(delete_it.s, "line %u of " _PATH_HOSTS " blocks %s: it gives %s", line, shown,
              given.s);
    else if (name->blocked)
        FAULT(IF_NOT_MEANT "take the name off the resolver's blocklist",
              "%s is blocked: %s gives %s for it, as a blocklist does", shown,
              name->agrees ? server.s : "the lookup", given.s);
    else if (line)
        GOOD("%s comes from line %u of " _PATH_HOSTS, shown, line);
    else if (name->agrees)
        GOOD("%s comes from DNS, at %s%s", shown, server.s, nscd_runs() ? ", through nscd" : "");
    else
        FACT("%s is %s, which %s did not give just now; it comes from a cache, a search "
             "domain or another service",
             shown, given.s, server.s);
}

static void examine_failure(const struct host *host, const char *shown)
{
    const struct name_facts *name = &host->name;
    const struct text server = show_server(&name->server);
    if (!name->dns_answers)
        FAULT("check the resolver, and the name's own DNS servers", "%s does not resolve: %s",
              shown, failure_describe(&name->server, name->dns_error).s);
    else if (!name->in_dns)
        FAULT("check the name", "%s does not resolve: %s has no address for it", shown, server.s);
    else
        FAULT("check the hosts line of " NSSWITCH_PATH,
              "%s does not resolve, although %s has it: %s", shown, server.s,
              gai_strerror(host->target.error));
}

void examine_name(struct host *host)
{
    const struct target *target = &host->target;
    const struct text shown = text_escape(target->host);
    if (target->is_literal)
        return;
    if (host->name.stale_in_nscd)
        FAULT(RUN("sudo nscd --invalidate hosts") ". If that does not help, restart nscd",
              "nscd gives a stale answer for %s: without it, a program gets there", shown.s);
    else if (target->error)
        examine_failure(host, shown.s);
    else
        examine_source(host, shown.s);
}
