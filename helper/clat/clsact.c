#include "helper/clat/clsact.h"

#include "helper/netlink/talk.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <string.h>

#define NAME "pref64"
#define HANDLE 0x6464
#define USUAL_PRIORITY 64

struct filters {
    int error;                  /* In listing them. */
    uint32_t program, priority; /* Ours. */
    bool others;
    bool taken[USUAL_PRIORITY + 1]; /* By others. */
};

static struct tcmsg filter_header(uint32_t ifindex, enum hook hook, uint32_t priority)
{
    const uint32_t minor = hook == HOOK_INGRESS ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS;
    return (struct tcmsg){.tcm_ifindex = (int)ifindex,
                          .tcm_handle = priority ? HANDLE : 0,
                          .tcm_parent = TC_H_MAKE(TC_H_CLSACT, minor),
                          .tcm_info = priority ? priority << 16 | htons(ETH_P_ALL) : 0};
}

static struct tcmsg qdisc_header(uint32_t ifindex)
{
    return (struct tcmsg){.tcm_ifindex = (int)ifindex,
                          .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0),
                          .tcm_parent = TC_H_CLSACT};
}

static int take_filter(const struct nlmsghdr *message, void *context)
{
    struct filters *filters = context;
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes attributes = attributes_of(message, sizeof *header);
    const uint32_t priority = header->tcm_info >> 16;
    if (strcmp(attribute_string(attributes.at[TCA_KIND]), "bpf") == 0) {
        const struct attributes options = attributes_in(attributes.at[TCA_OPTIONS]);
        if (header->tcm_handle == 0) /* Only the heading of a priority. */
            return MNL_CB_OK;
        if (header->tcm_handle == HANDLE &&
            strcmp(attribute_string(options.at[TCA_BPF_NAME]), NAME) == 0) {
            filters->program = attribute_number(options.at[TCA_BPF_ID]);
            filters->priority = priority;
            return MNL_CB_OK;
        }
    }
    filters->others = true;
    if (priority <= USUAL_PRIORITY)
        filters->taken[priority] = true;
    return MNL_CB_OK;
}

static struct filters list_filters(uint32_t ifindex, enum hook hook)
{
    struct request_buffer buffer;
    struct filters filters = {0};
    const struct tcmsg header = filter_header(ifindex, hook, 0);
    filters.error =
        talk(REQUEST(&buffer, RTM_GETTFILTER, NLM_F_DUMP, header), take_filter, &filters);
    return filters;
}

uint32_t clsact_program(uint32_t ifindex, enum hook hook)
{
    return list_filters(ifindex, hook).program;
}

static int take_qdisc(const struct nlmsghdr *message, void *context)
{
    struct tcmsg *wanted = context;
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    if (header->tcm_ifindex == wanted->tcm_ifindex && header->tcm_parent == wanted->tcm_parent)
        wanted->tcm_info = true;
    return MNL_CB_OK;
}

int clsact_find_qdisc(uint32_t ifindex, bool *found)
{
    struct request_buffer buffer;
    struct tcmsg wanted = qdisc_header(ifindex);
    const int error = talk(REQUEST(&buffer, RTM_GETQDISC, NLM_F_DUMP, wanted), take_qdisc, &wanted);
    *found = wanted.tcm_info;
    return error;
}

/* Another filter may end the search for any packet, and ours only for its own, so it goes first. */
static uint32_t choose_priority(const struct filters *filters)
{
    uint32_t priority = 1;
    while (priority < USUAL_PRIORITY && filters->taken[priority])
        priority++;
    while (priority < USUAL_PRIORITY && !filters->taken[priority + 1] && !filters->taken[1])
        priority++;
    return priority;
}

int clsact_attach(uint32_t ifindex, enum hook hook, int program)
{
    struct request_buffer buffer;
    struct tcmsg header = qdisc_header(ifindex);
    struct nlmsghdr *request = REQUEST(&buffer, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, header);
    mnl_attr_put_strz(request, TCA_KIND, "clsact");
    const int error = talk(request, NULL, NULL);
    if (error && error != EEXIST)
        return error;

    const struct filters filters = list_filters(ifindex, hook);
    if (filters.error)
        return filters.error;
    header = filter_header(ifindex, hook,
                           filters.program ? filters.priority : choose_priority(&filters));
    request = REQUEST(&buffer, RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, header);
    mnl_attr_put_strz(request, TCA_KIND, "bpf");
    struct nlattr *options = mnl_attr_nest_start(request, TCA_OPTIONS);
    mnl_attr_put_u32(request, TCA_BPF_FD, (uint32_t)program);
    mnl_attr_put_strz(request, TCA_BPF_NAME, NAME);
    mnl_attr_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    mnl_attr_put_u32(request, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
    mnl_attr_nest_end(request, options);
    return talk(request, NULL, NULL);
}

int clsact_detach(uint32_t ifindex, enum hook hook, bool with_qdisc)
{
    struct request_buffer buffer;
    const struct filters here = list_filters(ifindex, hook);
    const struct filters opposite =
        list_filters(ifindex, hook == HOOK_INGRESS ? HOOK_EGRESS : HOOK_INGRESS);
    bool has_qdisc = false;
    int error = here.error ? here.error : opposite.error;
    if (!error && with_qdisc && !here.others && !opposite.others)
        error = clsact_find_qdisc(ifindex, &has_qdisc);
    if (error || (!has_qdisc && !here.program))
        return error;
    const struct tcmsg header =
        has_qdisc ? qdisc_header(ifindex) : filter_header(ifindex, hook, here.priority);
    return talk(REQUEST(&buffer, has_qdisc ? RTM_DELQDISC : RTM_DELTFILTER, 0, header), NULL, NULL);
}
