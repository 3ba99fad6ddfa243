#include "shim/socket/replace/filter.h"

#include "common/socket/prefixes.h"
#include "common/sys.h"

#include <linux/filter.h>
#include <netinet/ip6.h>

#define PREFIX_WORDS 3
#define HEAD_SIZE 3
#define PREFIX_SIZE (3 * PREFIX_WORDS + 1)
#define PROGRAM_SIZE(prefixes) (HEAD_SIZE + PREFIX_SIZE * (prefixes) + 1)

#define STATEMENT(code, k) ((struct sock_filter)BPF_STMT(code, k))
#define JUMP(code, k, yes, no) ((struct sock_filter)BPF_JUMP(BPF_JMP | (code), k, yes, no))
#define ACCEPT STATEMENT(BPF_RET, UINT32_MAX)
#define DROP STATEMENT(BPF_RET, 0)

static struct sock_filter *add_prefix(struct sock_filter *next, const struct prefix *prefix)
{
    static const struct in6_addr ones = {.s6_addr32 = {UINT32_MAX, UINT32_MAX, UINT32_MAX}};
    const struct prefix mask = prefix_of(&ones, prefix->length);
    for (unsigned i = 0; i < PREFIX_WORDS; i++) {
        const uint32_t offset = offsetof(struct ip6_hdr, ip6_src) + i * sizeof(uint32_t);
        const uint8_t to_next_prefix = (uint8_t)(3 * (PREFIX_WORDS - 1 - i) + 1);
        *next++ = STATEMENT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)SKF_NET_OFF + offset);
        *next++ = STATEMENT(BPF_ALU | BPF_AND, ntohl(mask.address.s6_addr32[i]));
        *next++ = JUMP(BPF_JEQ, ntohl(prefix->address.s6_addr32[i]), 0, to_next_prefix);
    }
    *next++ = ACCEPT;
    return next;
}

bool filter_attach(int fd, uint32_t count)
{
    struct sock_filter code[PROGRAM_SIZE(count)]; /* At most 2.6 KB, and as a rule 112 bytes. */
    struct sock_filter *next = code;
    *next++ = STATEMENT(BPF_LD | BPF_B | BPF_ABS, (uint32_t)SKF_NET_OFF);
    *next++ = JUMP(BPF_JSET, 0x20, 1, 0); /* The bit by which version 6 differs from 4. */
    *next++ = ACCEPT;
    for (uint32_t i = 0; i < count; i++) {
        struct prefix prefix;
        if (prefixes_get(i, &prefix))
            next = add_prefix(next, &prefix);
    }
    *next++ = DROP;
    struct sock_fprog program = {0};
    program.len = (unsigned short)(next - code);
    program.filter = code;
    return sys_setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
}

bool filter_update(int fd, struct record *record)
{
    /* Again if another thread has added a prefix, since its filter may have gone on before ours. */
    for (uint32_t count; (count = prefixes_count()) != record->filtered_prefixes;) {
        if (!filter_attach(fd, count))
            return false;
        record->filtered_prefixes = (uint8_t)count;
    }
    return true;
}
