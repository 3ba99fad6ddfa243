/* The proxy that the environment names, which curl, apt, git and most others go through. */
#include "common/rule.h"
#include "helper/doctor/doctor.h"

#include <stdlib.h>
#include <string.h>

#define USUAL_PROXY_PORT 1080 /* curl's. */

static bool is_exempt(const char *host)
{
    const char *list = getenv("no_proxy") ?: getenv("NO_PROXY") ?: "";
    struct bytes copy = bytes_copy(list, strlen(list));
    bool exempt = false;
    struct in_addr v4;
    struct range4 range;
    for (char *rest = copy.data, *word; (word = strsep(&rest, ", "));)
        exempt |=
            strcmp(word, "*") == 0 || (word[0] && name_in_domain(host, word + (word[0] == '.'))) ||
            (!parse_ipv4(host, &v4) && !parse_range4(word, &range) && range4_contains(&range, v4));
    bytes_free(&copy);
    return exempt;
}

static const char *variable_for(const struct target *target)
{
    static const struct {
        const char *name, *scheme;
        uint16_t port;
    } variables[] = {{"http_proxy", "http", 80},
                     {"https_proxy", "https", 443},
                     {"HTTPS_PROXY", "https", 443},
                     {"all_proxy", NULL, 0},
                     {"ALL_PROXY", NULL, 0}};
    const struct url *url = &target->url;
    for (size_t i = 0; i < COUNT(variables) && !(target->host && is_exempt(target->host)); i++) {
        const char *value = getenv(variables[i].name);
        const bool applies = !variables[i].scheme ||
                             (url->scheme.s[0] ? strcmp(url->scheme.s, variables[i].scheme) == 0
                                               : url->port == 0 || url->port == variables[i].port);
        if (value && value[0] && applies)
            return variables[i].name;
    }
    return NULL;
}

void try_proxy(struct host *host)
{
    struct proxy *proxy = &host->proxy;
    struct url url;
    proxy->variable = variable_for(&host->target);
    if (!proxy->variable)
        return;
    /* The value may hold a password, so only its host is shown. */
    const char *value = getenv(proxy->variable) ?: "";
    proxy->trial = url_parse(value, &url)
                       ? (struct trial){.result = TRIAL_NO_ADDRESS, .detail = {"it is no URL"}}
                       : trial_by_new_process(url.host.s, url.port ?: USUAL_PROXY_PORT, false);
    proxy->host = text_escape(url.host.s);
}

bool proxy_is_dead(const struct proxy *proxy)
{
    return proxy->variable && proxy->trial.result != TRIAL_CONNECTED;
}

void examine_proxy(struct host *host)
{
    const struct proxy *proxy = &host->proxy;
    if (proxy_is_dead(proxy))
        FAULT(FIX("mend the proxy. Or " IF_NOT_MEANT RUN("unset %s"), proxy->variable),
              "%s sends programs to %s, which does not answer (%s)", proxy->variable, proxy->host.s,
              proxy->trial.detail.s);
    else if (proxy->variable)
        FACT("%s sends many programs to %s, which answers; the rest is about the direct way",
             proxy->variable, proxy->host.s);
}
