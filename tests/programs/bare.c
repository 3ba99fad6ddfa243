/*
 * Makes each call that libc has as a bare system call, in each state that a caller can be in, as
 * the first such call of a process. Usage: bare [served]
 * With "served", pref64 is on with the lab's prefix, and /etc/hosts gives v4.test its IPv4 host.
 */
#include "tests/programs/lookups.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#define SMALL_STACK 1024
#define BARE __attribute__((no_stack_protector))

static struct sock_filter allow[] = {BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
static const struct sock_fprog filter = {COUNT(allow), allow};
static const int one = 1;
static int namespace, datagram;
static bool served;

/* Each succeeds, since a failure writes errno in libc too. */
enum call {
    CHROOT,
    SETNS,
    SYSCALL_CHROOT,
    GET_PID,
    GET_DUMPABLE,
    SET_OPTION,
    PRCTL_FILTER,
    SYSCALL_FILTER,
    CALL_COUNT,
};

static enum call call;
static volatile sig_atomic_t done;

static BARE long make_call(void)
{
    switch (call) {
    case CHROOT:
        return chroot("/");
    case SETNS:
        return setns(namespace, 0);
    case SYSCALL_CHROOT:
        return syscall(SYS_chroot, "/");
    case GET_PID:
        return syscall(SYS_getpid);
    case GET_DUMPABLE:
        return prctl(PR_GET_DUMPABLE, 0, 0, 0, 0);
    case SET_OPTION:
        return syscall(SYS_setsockopt, datagram, SOL_SOCKET, SO_BROADCAST, &one, sizeof one);
    case PRCTL_FILTER:
        return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
    default:
        return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter);
    }
}

static BARE int as_child(void *unused)
{
    (void)unused;
    done = true;
    for (int again = 0; again < 2; again++)
        done &= make_call() >= 0;
    return !done;
}

static void as_function(void)
{
    as_child(NULL);
}

/* It ends at a page that cannot be touched. */
static char *small_stack(void)
{
    const size_t page = (size_t)getpagesize();
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED && mprotect(pages, page, PROT_NONE) == 0);
    return pages + page;
}

static void await(pid_t child)
{
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static void in_clone(int flags, void *storage)
{
    await(clone(as_child, small_stack() + SMALL_STACK, flags | SIGCHLD, NULL, NULL, storage));
    done = true;
}

static void after_bare_fork(void)
{
    in_clone(0, NULL);
}

static void after_vfork(void)
{
    in_clone(CLONE_VM | CLONE_VFORK, NULL);
    /* The child's filter is not ours. Some kernels cannot say when the child has gone. */
    const bool can_tell = prctl(PR_GET_TID_ADDRESS, &(uint64_t){0}) == 0;
    CHECK(
        !served || !can_tell ||
        (look_up(LITERAL, AF_UNSPEC) == SEEN_FIRST && look_up("v4.test", AF_INET6) == SEEN_FIRST));
}

/* On i386 libc makes every system call through the thread pointer. */
#ifndef __i386__
static void with_zeroed_storage(void)
{
    static char zeros[16384] __attribute__((aligned(64)));
    in_clone(CLONE_VM | CLONE_VFORK | CLONE_FS | CLONE_SETTLS, zeros + sizeof zeros / 2);
    CHECK(!served || call >= PRCTL_FILTER || look_up(LITERAL, AF_UNSPEC) == SEEN_FIRST);
}

static void with_no_storage(void)
{
    /* libc's own prctl() may read the stack protector's value. */
    done = call == GET_DUMPABLE || call == PRCTL_FILTER;
    if (!done)
        in_clone(CLONE_VM | CLONE_VFORK | CLONE_SETTLS, NULL);
}
#endif

/* The module must then be in place, or glibc would load it from the jail, or under the filter. */
static void check_prepared(void)
{
    char line[512];
    bool loaded = false;
    FILE *maps = fopen("/proc/self/maps", "re");
    CHECK(maps);
    while (fgets(line, sizeof line, maps))
        loaded |= strstr(line, "libnss_pref64") != NULL;
    fclose(maps);
    CHECK(loaded == (served && (call < GET_PID || call >= PRCTL_FILTER)));
}

static void on_a_small_stack(void)
{
    static ucontext_t back, fibre;
    CHECK(getcontext(&fibre) == 0);
    fibre.uc_stack = (stack_t){.ss_sp = small_stack(), .ss_size = SMALL_STACK};
    fibre.uc_link = &back;
    makecontext(&fibre, as_function, 0);
    errno = EDOM;
    CHECK(swapcontext(&back, &fibre) == 0 && errno == EDOM);
    check_prepared();
}

static void *as_thread(void *unused)
{
    as_child(unused);
    return NULL;
}

static void in_a_thread(void)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, as_thread, NULL) == 0 && pthread_join(thread, NULL) == 0);
    check_prepared();
}

/* What sigaction() has left on the stack is then part of a live frame. */
static __attribute__((noinline)) void below_an_unused_buffer(void)
{
    char buffer[4096];
    __asm__ volatile("" : : "r"(buffer) : "memory");
    as_child(NULL);
    __asm__ volatile("" : : "r"(buffer) : "memory");
}

/* As a program that waits in ppoll() has them. */
static void with_signals_blocked(void)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    signal(SIGTERM, _exit);
    below_an_unused_buffer();
    check_prepared();
}

void *__libc_malloc(size_t size);
static volatile sig_atomic_t allocating;

/* libc's would deadlock or corrupt the heap, now and then. */
void *malloc(size_t size)
{
    if (allocating)
        _exit(3);
    return __libc_malloc(size);
}

static void as_handler(int signal)
{
    (void)signal;
    as_child(NULL);
}

static void as_resetting_handler(int number)
{
    signal(number, SIG_DFL);
    as_child(NULL);
}

static void interrupt_malloc(void (*handler)(int), unsigned flags)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler, .sa_flags = (int)flags}, NULL);
    allocating = true;
    raise(SIGUSR1);
    allocating = false;
}

static void in_a_signal_handler(void)
{
    interrupt_malloc(as_handler, 0);
}

static void in_a_reentrant_handler(void)
{
    interrupt_malloc(as_handler, SA_NODEFER);
}

static void in_a_one_shot_handler(void)
{
    interrupt_malloc(as_handler, SA_RESETHAND);
}

/* What signal() installs in a program that is built as strict ISO C. */
static void in_a_system_v_handler(void)
{
    interrupt_malloc(as_handler, SA_NODEFER | SA_RESETHAND);
}

static void in_a_resetting_handler(void)
{
    interrupt_malloc(as_resetting_handler, 0);
}

static void beside_a_reentrant_handler(void)
{
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = _exit, .sa_flags = SA_NODEFER}, NULL);
    below_an_unused_buffer();
    check_prepared();
}

int main(int argc, char **argv)
{
    static const struct test_case states[] = {
        {"after bare fork", after_bare_fork},
        {"after vfork", after_vfork},
#ifndef __i386__
        {"with zeroed storage", with_zeroed_storage},
        {"with no storage", with_no_storage},
#endif
        {"on a small stack", on_a_small_stack},
        {"in a thread", in_a_thread},
        {"with signals blocked", with_signals_blocked},
        {"in a signal handler", in_a_signal_handler},
        {"in a reentrant handler", in_a_reentrant_handler},
        {"in a one-shot handler", in_a_one_shot_handler},
        {"in a System V handler", in_a_system_v_handler},
        {"in a resetting handler", in_a_resetting_handler},
        {"beside a reentrant handler", beside_a_reentrant_handler},
    };
    int failures = 0;
    served = argc > 1 && strcmp(argv[1], "served") == 0;
    namespace = open("/proc/self/ns/net", O_RDONLY);
    datagram = socket(AF_INET, SOCK_DGRAM, 0);
    for (const struct test_case *state = states; state < states + COUNT(states); state++) {
        for (call = 0; call < CALL_COUNT; call++) {
            int status;
            const pid_t child = fork();
            if (child == 0) {
                state->run();
                _exit(!done);
            }
            CHECK(child > 0 && waitpid(child, &status, 0) == child);
            if (status != 0)
                warnx("%s, call %d: status %#x", state->name, call, status);
            failures += status != 0;
        }
    }
    return failures > 0;
}
