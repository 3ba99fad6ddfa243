#include "helper/doctor/trial.h"

#include "helper/doctor/probes.h"
#include "helper/system/process.h"

#include <netdb.h>
#include <string.h>

#define TRIAL_SECONDS 45 /* glibc gives three silent resolvers 30. */

struct trial trial_by_new_process(const char *host, uint16_t port)
{
    struct text output;
    const struct text number = text_format("%u", port);
    const int status = process_run(&(struct process){
        .arguments = (const char *[]){process_own_path(), TRIAL_COMMAND, host, number.s, NULL},
        .seconds = TRIAL_SECONDS,
        .output = &output});
    /* The loader may have complained before. */
    char *last = output.s;
    for (char *rest = output.s, *line; (line = strsep(&rest, "\n"));)
        last = line[0] ? line : last;
    if (status == TRIAL_WORKS || status == TRIAL_NO_CONNECTION || status == TRIAL_NO_ADDRESS)
        return (struct trial){(enum trial_result)status, text_escape(last)};
    if (status == PROCESS_TIMED_OUT)
        return (struct trial){TRIAL_NO_ADDRESS, {"the lookup did not end"}};
    return (struct trial){TRIAL_NO_CONNECTION,
                          text_format("a program ended with status %d", status)};
}

static int look_up(const char *host, struct attempts *attempts)
{
    struct addrinfo *list = NULL;
    const int error =
        getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &list);
    if (error)
        return error;
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        const struct sockaddr_in6 *v6 = (const void *)node->ai_addr;
        const struct sockaddr_in *v4 = (const void *)node->ai_addr;
        if (node->ai_family == AF_INET6)
            attempts_add(attempts, v6->sin6_addr, v6->sin6_scope_id);
        else
            attempts_add(attempts, address_map(v4->sin_addr), 0);
    }
    freeaddrinfo(list);
    return 0;
}

enum trial_result trial_here(const char *host, uint16_t port)
{
    struct attempts attempts = {.port = port, .as_program = true};
    struct in_addr v4;
    int error = 0;
    /* Like curl, many programs connect to a literal without asking glibc. */
    if (!parse_ipv4(host, &v4))
        attempts_add(&attempts, address_map(v4), 0);
    else
        error = look_up(host, &attempts);
    if (error) {
        say("%s", gai_strerror(error));
        return TRIAL_NO_ADDRESS;
    }
    attempts_make(&attempts);
    const struct attempt *best = attempts.at;
    FOR_EACH (attempt, attempts)
        if (!attempt_got_there(best) && attempt_got_there(attempt))
            best = attempt;
    say("%s", attempt_describe(best).s);
    return attempt_got_there(best) ? TRIAL_WORKS : TRIAL_NO_CONNECTION;
}
