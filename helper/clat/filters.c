#include "helper/clat/filters.h"

#include "helper/clat/clsact.h"
#include "helper/system/sysctl.h"
#include "helper/util/list.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

/* Older headers lack these. */
#define TCX_INGRESS 46
#define TCX_EGRESS 47
#define TCX_BEFORE (1U << 3)
#define TCX_MOST_PROGRAMS 64

#define NAME_START "pref64_"

/* In the order in which they run. */
struct programs {
    LIST_FIELDS(uint32_t, TCX_MOST_PROGRAMS);
};

static enum bpf_attach_type type_of(enum hook hook)
{
    return (enum bpf_attach_type)(hook == HOOK_INGRESS ? TCX_INGRESS : TCX_EGRESS);
}

/* False also if it cannot be told, and then it sets the error. */
static bool is_ours(uint32_t id, int *error)
{
    struct bpf_prog_info info = {0};
    const int fd = bpf_prog_get_fd_by_id(id);
    /* One that has just been detached is no longer there. */
    if ((fd < 0 || bpf_obj_get_info_by_fd(fd, &info, &(uint32_t){sizeof info}) != 0) &&
        errno != ENOENT)
        *error = errno;
    if (fd >= 0)
        close(fd);
    return strncmp(info.name, NAME_START, strlen(NAME_START)) == 0;
}

/* Lists ours that tcx has there. EOPNOTSUPP without tcx. */
static int list_tcx(uint32_t ifindex, enum hook hook, struct programs *ours)
{
    uint32_t count = COUNT(ours->at), flags;
    ours->count = 0;
    if (!kernel_is_at_least("6.6"))
        return EOPNOTSUPP;
    if (bpf_prog_query((int)ifindex, type_of(hook), 0, &flags, ours->at, &count) != 0)
        return errno == EINVAL ? EOPNOTSUPP : errno == ENOENT || errno == ENODEV ? 0 : errno;
    ours->count = count;
    int error = 0;
    REMOVE_IF(id, *ours, !is_ours(*id, &error));
    return error;
}

static int detach_tcx(uint32_t ifindex, enum hook hook, const struct programs *programs)
{
    int error = 0;
    FOR_EACH (id, *programs) {
        const int fd = bpf_prog_get_fd_by_id(*id);
        if (fd < 0 || bpf_prog_detach2(fd, (int)ifindex, type_of(hook)) != 0)
            error = errno;
        if (fd >= 0)
            close(fd);
    }
    return error;
}

uint32_t filter_program(uint32_t ifindex, enum hook hook)
{
    struct programs ours;
    list_tcx(ifindex, hook, &ours);
    return ours.count > 0 ? ours.at[0] : clsact_program(ifindex, hook);
}

bool filter_is_missing(uint32_t ifindex, enum hook hook)
{
    struct programs ours;
    const int error = list_tcx(ifindex, hook, &ours);
    return (!error || error == EOPNOTSUPP) && ours.count == 0 && clsact_program(ifindex, hook) == 0;
}

int filter_adds_qdisc(uint32_t ifindex, bool *adds)
{
    struct programs ours;
    bool has_qdisc = true;
    int error = list_tcx(ifindex, HOOK_INGRESS, &ours);
    if (error == EOPNOTSUPP)
        error = clsact_find_qdisc(ifindex, &has_qdisc);
    *adds = !has_qdisc;
    return error;
}

int filter_attach(uint32_t ifindex, enum hook hook, int program)
{
    struct programs old;
    int error = list_tcx(ifindex, hook, &old);
    if (error == EOPNOTSUPP)
        return clsact_attach(ifindex, hook, program);
    /* Another's program may end the search for any packet, and ours only for its own. */
    if (!error && bpf_prog_attach(program, (int)ifindex, type_of(hook), TCX_BEFORE) != 0)
        error = errno;
    if (!error)
        error = detach_tcx(ifindex, hook, &old);
    /* Release 0.3.0 used filters on every kernel. */
    return error ? error : clsact_detach(ifindex, hook, false);
}

int filter_detach(uint32_t ifindex, bool with_qdisc)
{
    struct programs ours;
    int error = list_tcx(ifindex, HOOK_INGRESS, &ours);
    if (!error || error == EOPNOTSUPP)
        error = detach_tcx(ifindex, HOOK_INGRESS, &ours);
    return error ? error : clsact_detach(ifindex, HOOK_INGRESS, with_qdisc);
}
