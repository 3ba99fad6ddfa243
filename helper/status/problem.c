#include "helper/clat/report.h"
#include "helper/net/ipv4.h"
#include "helper/policy/describe.h"
#include "helper/setup/mode.h"
#include "helper/status/status.h"
#include "helper/system/hosts_line.h"

#include <string.h>

static struct text problem_of_prefix(const struct overview *overview)
{
    const struct offer *first = overview->in_use.at;
    if (overview->in_use.count == 0)
        return text_format("there is no prefix: %s", overview_why_none(overview).s);
    const enum offer_status status =
        first->source < SOURCE_COUNT ? first->standing.status : OFFER_UNCHECKED;
    if (status == OFFER_NO_ROUTE || status == OFFER_FAILING)
        return text_format("%s is %s", show_prefix(&first->prefix).s,
                           offer_status_describe(first).s);
    return (struct text){""};
}

struct text status_problem(const struct overview *overview)
{
    static struct clat_record record;
    const uint32_t flags = overview->snapshot.cache.flags;
    struct host_ipv4 ipv4;
    if (overview->config_fault.s[0])
        return overview->config_fault;
    const int error = ipv4_survey(&ipv4);
    if (error)
        return text_format("cannot read IPv4's routes: %s", strerror(error));
    if (ipv4.kind == IPV4_NATIVE && !(flags & CACHE_ALWAYS))
        return (struct text){""};
    if (!hosts_line_names("pref64"))
        return text_format("pref64 is not on the hosts line");
    if (mode_of_host() != SOCKETS_CLAT)
        return problem_of_prefix(overview);
    report_read(&record);
    /*
     * It serves every program by a prefix that lookups cannot use, if it keeps to that one's link.
     */
    if (record.obstacle.state == CLAT_UP && overview->in_use.count == 0 &&
        overview->snapshot.cache.clat_prefix_count > 0 &&
        overview->snapshot.cache.clat_prefixes[0].expires > overview->now)
        return (struct text){""};
    const struct text problem = problem_of_prefix(overview);
    if (problem.s[0] || record.obstacle.state == CLAT_NOT_NEEDED)
        return problem;
    if (record.obstacle.state != CLAT_UP)
        return text_format("the CLAT is %s", report_state(&record).s);
    const struct text *refusal = report_refusal_of_web(&record, &overview->snapshot.cache);
    return refusal ? *refusal : problem;
}
