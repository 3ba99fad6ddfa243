#include "helper/supervisor/survey.h"

#include "common/socket/kernel.h"
#include "common/sys.h"

#include <linux/socket.h>
#include <sys/param.h>

#define UP_TO(name) ((OPTION_BIT(name) - 1) | OPTION_BIT(name))

static uint32_t ever_set[OPTION_LEVELS] = {
    [OPTION_WORD(SOL_SOCKET)] = UP_TO(LAST_COMMON_SOCKET_OPTION),
    [OPTION_WORD(IPPROTO_TCP)] = UP_TO(LAST_COMMON_TCP_OPTION)};

static bool any_uncopied;

void survey_note(int level, int name)
{
    name = option_usual_name(level, name);
    ever_set[OPTION_WORD(level)] |= OPTION_BIT(name);
    any_uncopied |= !option_is_copied(level, name);
}

int survey_get(int socket, int name)
{
    return (ever_set[OPTION_WORD(SOL_SOCKET)] & OPTION_BIT(name))
               ? option_get(socket, SOL_SOCKET, name)
               : 0;
}

bool survey_finds_hidden(int old, int fresh)
{
    return any_uncopied && options_are_hidden(old, fresh);
}

/* The options of an AF_INET socket that nobody has touched. */
static const struct option_values *usual_options(bool udp)
{
    static struct option_values values[2];
    static bool known[2];
    const int fd = known[udp] ? -1 : sys_socket(AF_INET, udp ? SOCK_DGRAM : SOCK_STREAM, 0);
    if (fd >= 0) {
        options_read(fd, udp, &values[udp]);
        close(fd);
        known[udp] = true;
    }
    return known[udp] ? &values[udp] : NULL;
}

bool survey_socket(int socket, bool udp, struct option_use *use)
{
    const struct option_values *usual = usual_options(udp);
    const int locks = MAX(option_get(socket, SOL_SOCKET, SO_BUF_LOCK), 0); /* Linux 5.14 */
    if (!usual)
        return false;
    *use = (struct option_use){udp, true, locks & SOCK_SNDBUF_LOCK, locks & SOCK_RCVBUF_LOCK, {0}};
    for (size_t i = 0; i < OPTION_LEVELS; i++)
        use->named[i] = udp ? UINT32_MAX : ever_set[i];
    options_compare(socket, usual, use);
    if (locks)
        use->named[OPTION_WORD(SOL_SOCKET)] |= OPTION_BIT(SO_SNDBUF) | OPTION_BIT(SO_RCVBUF);
    /* IP_TOS sets it too. */
    if (option_is_named(use, IPPROTO_IP, IP_TOS))
        use->named[OPTION_WORD(SOL_SOCKET)] |= OPTION_BIT(SO_PRIORITY);
    return true;
}
