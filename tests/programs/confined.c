/*
 * Installs a seccomp filter that kills for any system call that its work does not need without
 * pref64, and then works. Usage: confined prctl|seccomp|syscall-prctl cold|warm|cloned
 * With "warm" it has used pref64 before, and with "cloned" it then goes on in a child that libc
 * does not know of. /etc/hosts must give v4.test the lab's IPv4 host.
 */
#include "tests/programs/lookups.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static void confine(const char *way)
{
    static const uint32_t allowed[] = {
        SYS_openat, SYS_newfstatat, SYS_fstat,    SYS_read,        SYS_lseek,      SYS_close,
        SYS_write,  SYS_brk,        SYS_uname,    SYS_ppoll,       SYS_connect,    SYS_sendto,
        SYS_futex,  SYS_getrandom,  SYS_recvfrom, SYS_getpeername, SYS_exit_group, SYS_getpid};
    struct sock_filter code[COUNT(allowed) + 6] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        [COUNT(allowed) + 1] = BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_socket, 0, 2),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
                 offsetof(struct seccomp_data, args) + (BYTE_ORDER == BIG_ENDIAN ? 4 : 0)),
        BPF_JUMP(BPF_JMP | BPF_JEQ, AF_UNIX, 1, 0), /* For nscd. */
        BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
    for (size_t i = 0; i < COUNT(allowed); i++)
        code[i + 1] =
            (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, allowed[i], COUNT(allowed) + 3 - i, 0);
    const struct sock_fprog filter = {COUNT(code), code};
    if (strcmp(way, "prctl") == 0)
        CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
    else if (strcmp(way, "seccomp") == 0)
        CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter) == 0);
    else
        CHECK(syscall(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

int main(int argc, char **argv)
{
    CHECK(argc == 3);
    const bool warm = strcmp(argv[2], "cold") != 0;
    const struct sockaddr_in to = literal_port(7);
    const int stream = socket(AF_INET, SOCK_STREAM, 0);
    const int datagram = socket(AF_INET, SOCK_DGRAM, 0);
    const int early = socket(AF_INET, SOCK_DGRAM, 0);
    if (warm)
        CHECK(look_up("v4.test", AF_INET6) == SEEN_FIRST && connect(early, &to, sizeof to) == 0);
    const long child = strcmp(argv[2], "cloned") == 0 ? syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0) : 0;
    int status;
    if (child != 0)
        return wait(&status) != child || status != 0;
    confine(argv[1]);

    for (int round = 0; round < 2; round++) {
        CHECK(look_up(LITERAL, AF_UNSPEC) == SEEN_STOCK);
        CHECK(look_up("v4.test", AF_UNSPEC) == SEEN_STOCK);
        CHECK(look_up("v4.test", AF_INET6) == SEEN_STOCK);
        CHECK(connect(stream, &to, sizeof to) != 0 && errno == ENETUNREACH);
        CHECK(sendto(datagram, "x", 1, 0, &to, sizeof to) < 0 && errno == ENETUNREACH);
        struct sockaddr_in6 peer;
        char reply;
        CHECK(!warm || (send(early, "x", 1, 0) == 1 &&
                        recvfrom(early, &reply, 1, 0, &peer, &(socklen_t){sizeof peer}) == 1 &&
                        getpeername(early, &peer, &(socklen_t){sizeof peer}) == 0));
        ppoll(NULL, 0, &(struct timespec){.tv_nsec = 600000000}, NULL); /* Past what is kept. */
    }
    return 0;
}
