#include "helper/supervisor/trap.h"

#include "common/sys.h"
#include "helper/supervisor/connect.h"
#include "helper/supervisor/epoll.h"
#include "helper/supervisor/policy.h"
#include "helper/supervisor/view.h"

#include <linux/filter.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#ifndef SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
#define SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV (1UL << 5) /* Linux 5.19 */
#endif

/* clang-format off */
/* The upper half of a register that holds an int may be anything. */
#define INT_IS(argument, value) {argument, SCMP_CMP_MASKED_EQ, UINT32_MAX, value}
#define ABOVE(argument, value) {argument, SCMP_CMP_GT, value, 0}
/* clang-format on */

static const struct {
    handler *handle;
    int call;
    unsigned count;
    struct scmp_arg_cmp conditions[2];
} rules[] = {
    /* The libraries use a length of their own, and so get the kernel's answer. */
    {connect_carry, SCMP_SYS(connect), 1, {INT_IS(2, sizeof(struct sockaddr_in))}},
    {connect_carry, SCMP_SYS(connect), 1, {INT_IS(2, sizeof(struct sockaddr_in6))}},
    {connect_carry, SCMP_SYS(connect), 1, {INT_IS(2, sizeof(struct sockaddr_storage))}},
    {view_answer, SCMP_SYS(getsockname), 0, {{0}}},
    {view_answer, SCMP_SYS(getpeername), 0, {{0}}},
    {view_answer, SCMP_SYS(getsockopt), 2, {INT_IS(1, SOL_SOCKET), INT_IS(2, SO_DOMAIN)}},
    {view_answer, SCMP_SYS(setsockopt), 1, {INT_IS(1, IPPROTO_IP)}},
    {view_answer, SCMP_SYS(setsockopt), 2, {INT_IS(1, SOL_SOCKET), ABOVE(2, SO_KEEPALIVE)}},
    {view_answer, SCMP_SYS(setsockopt), 2, {INT_IS(1, IPPROTO_TCP), ABOVE(2, TCP_KEEPCNT)}},
    /* A shorter ruleset has no rules for the network. */
    {policy_note_ruleset, SCMP_SYS(landlock_create_ruleset), 1, {ABOVE(1, sizeof(uint64_t))}},
    {epoll_make, SCMP_SYS(epoll_create), 0, {{0}}},
    {epoll_make, SCMP_SYS(epoll_create1), 0, {{0}}},
};

int64_t trap_handle(const struct caller *caller)
{
    for (size_t i = 0; i < COUNT(rules); i++)
        if (rules[i].call == caller->call)
            return rules[i].handle(caller);
    return LEAVE_TO_KERNEL;
}

/* Returns 0 or a negative errno value. */
static int write_program(int fd)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    /* A 32-bit child is left alone. By default it would be killed. */
    int error =
        filter ? seccomp_attr_set(filter, SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_ALLOW) : -ENOSYS;
    for (size_t i = 0; !error && i < COUNT(rules); i++)
        error = seccomp_rule_add_array(filter, SCMP_ACT_NOTIFY, rules[i].call, rules[i].count,
                                       rules[i].conditions);
    if (!error)
        error = seccomp_export_bpf(filter, fd);
    seccomp_release(filter);
    return error == -EINVAL ? -ENOSYS : error; /* It knows no such action on this kernel. */
}

/* Not seccomp_load(), which before libseccomp 2.6 cannot keep signals from a call under way. */
static int load(const struct sock_fprog *program)
{
    const unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    const int listener = (int)SYS(seccomp, SECCOMP_SET_MODE_FILTER,
                                  flags | SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, program);
    return listener < 0 && errno == EINVAL
               ? (int)SYS(seccomp, SECCOMP_SET_MODE_FILTER, flags, program)
               : listener;
}

int trap_install(void)
{
    struct sock_filter code[256];
    const int fd = memfd_create("filter", MFD_CLOEXEC);
    if (fd < 0)
        return -1;
    const int error = -write_program(fd);
    const ssize_t size = pread(fd, code, sizeof code, 0);
    close(fd);
    if (error || size <= 0 || size == sizeof code) {
        errno = error ? error : E2BIG;
        return -1;
    }
    const struct sock_fprog program = {(unsigned short)((size_t)size / sizeof *code), code};
    const int listener = load(&program);
    /* Without CAP_SYS_ADMIN the kernel demands this, and setuid programs then gain nothing. */
    return listener < 0 && errno == EACCES && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0
               ? load(&program)
               : listener;
}
