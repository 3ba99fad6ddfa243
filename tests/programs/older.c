/*
 * Runs a command as on Linux 5.10, which refuses two flags that the supervisor would like.
 * With --listening first, the filter has a listener, as a container engine's may.
 */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define WAIT_KILLABLE_RECV 32
#define PIDFD_FOR_THREAD 0200
#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
/* The flags are the second argument of both calls. */
#define REFUSE(call, flag)                                                                         \
    LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ, call, 0, 3), LOAD(args[1]),                              \
        BPF_JUMP(BPF_JMP | BPF_JSET, flag, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EINVAL)

int main(int argc, char **argv)
{
    struct sock_filter code[] = {REFUSE(SYS_seccomp, WAIT_KILLABLE_RECV),
                                 REFUSE(SYS_pidfd_open, PIDFD_FOR_THREAD),
                                 BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
    const struct sock_fprog program = {sizeof code / sizeof *code, code};
    const int listening = argc > 2 && strcmp(argv[1], "--listening") == 0;
    const long listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER,
                                  listening ? SECCOMP_FILTER_FLAG_NEW_LISTENER : 0, &program);
    if (argc > 1 && listener >= 0 && (!listening || dup((int)listener) >= 0))
        execvp(argv[1 + listening], argv + 1 + listening);
    return 2;
}
