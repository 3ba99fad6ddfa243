#include "shim/socket/options.h"

#include "common/socket/kernel.h"

/* On an AF_INET6 socket, the program may have a use of its own for the twin. */
static void mirror_beside(int fd, struct record *record, enum twin twin)
{
    const uint16_t bit = (uint16_t)(1U << twin);
    const bool off = option_get(fd, IPPROTO_IP, twins[twin].v4) == 0;
    if (option_get(fd, IPPROTO_IPV6, twins[twin].v6) == 0)
        record->borrowed |= bit;
    if (off)
        record->ip_options &= (uint16_t)~bit;
    if (!off || (record->borrowed & bit))
        twin_mirror(fd, twin);
}

void options_mirror_all(int fd, struct record *record)
{
    for (enum twin twin = 0; twin < TWIN_COUNT; twin++)
        if (record->ip_options >> twin & 1)
            mirror_beside(fd, record, twin);
}

static uint32_t flags_for(int level, int name)
{
    if (!option_is_copied(level, name))
        return level == IPPROTO_IPV6 && name == IPV6_V6ONLY ? 0 : PINNED;
    if (level != SOL_SOCKET)
        return level == IPPROTO_IP && name == IP_UNICAST_IF ? STEERED : 0;
    return name == SO_MARK || name == SO_BINDTOIFINDEX ? STEERED
           : name == SO_SNDBUF                         ? SEND_BUFFER_SET
           : name == SO_RCVBUF                         ? RECEIVE_BUFFER_SET
                                                       : 0;
}

void options_note(int fd, struct record *record, int level, int name)
{
    name = option_usual_name(level, name);
    const uint32_t flags = flags_for(level, name);
    /* This descriptor's record may have gone to another socket by the time that a duplicate needs
     * it. */
    if (!record_has_all(record, flags) ||
        !(record->options[OPTION_WORD(level)] & OPTION_BIT(name))) {
        FOR_EACH_ALIKE (each, record) {
            record_set(each, flags);
            each->options[OPTION_WORD(level)] |= OPTION_BIT(name);
        }
    }
    const enum twin twin =
        record_has(record, IS_IPV6 | CONVERTED) ? twin_find(level, name) : TWIN_COUNT;
    if (twin == TWIN_COUNT)
        return;
    if (level == IPPROTO_IPV6) {
        record->borrowed &= (uint16_t) ~(1U << twin);
        return;
    }
    record->ip_options |= (uint16_t)(1U << twin);
    if (!mark_confirm(fd, record))
        return;
    if (record_has(record, CONVERTED))
        twin_mirror(fd, twin);
    else
        mirror_beside(fd, record, twin);
}

bool options_note_ahead(int fd, struct record *record, int level, int name)
{
    const bool harmless = flags_for(level, option_usual_name(level, name)) == 0;
    if (harmless)
        options_note(fd, record, level, name);
    return harmless;
}

/* A UDP socket is carried once and kept, so it is worth asking for what was set without libc. */
bool options_hand_over(const struct holders *holders, int fresh)
{
    const int old = holders->at[0].fd;
    struct option_use use = {.udp = holders->flags & IS_UDP,
                             .converts = !(holders->flags & IS_IPV6),
                             .send_buffer_set = holders->flags & SEND_BUFFER_SET,
                             .receive_buffer_set = holders->flags & RECEIVE_BUFFER_SET};
    for (size_t i = 0; i < OPTION_LEVELS; i++)
        use.named[i] = use.udp ? UINT32_MAX : holders->options[i];
    return !(use.udp && options_are_hidden(old, fresh)) && options_copy(old, fresh, &use);
}
