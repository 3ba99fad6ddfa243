#include "helper/doctor/trial.h"

#include "helper/net/attempts.h"
#include "helper/system/hosts_line.h"
#include "helper/system/process.h"
#include "helper/util/notation.h"

#include <errno.h>
#include <netdb.h>
#include <nss.h>
#include <string.h>

#define TRIAL_SECONDS 45 /* glibc gives three silent resolvers 30. */

struct trial trial_by_new_process(const char *host, uint16_t port, bool without_nscd)
{
    struct text output;
    const struct text number = text_format("%u", port);
    const int status = process_run(&(struct process){
        .arguments = (const char *[]){process_own_path(), TRIAL_COMMAND, host, number.s,
                                      without_nscd ? TRIAL_WITHOUT_NSCD : NULL, NULL},
        .seconds = TRIAL_SECONDS,
        .output = &output});
    /* The loader may have complained before. */
    char *last = output.s;
    for (char *rest = output.s, *line; (line = strsep(&rest, "\n"));)
        last = line[0] ? line : last;
    if (status == PROCESS_TIMED_OUT)
        return (struct trial){TRIAL_NO_ADDRESS, .detail = {"the lookup did not end"}};
    if (status != TRIAL_CONNECTED && (status < TRIAL_CLOSED || status > TRIAL_NO_ADDRESS))
        return (struct trial){TRIAL_NO_CONNECTION,
                              .detail = text_format("a program ended with status %d", status)};
    struct trial trial = {(enum trial_result)status, .detail = text_escape(last)};
    struct server first;
    if (strstr(last, ": ") &&
        !parse_server(text_format("%.*s", (int)(strstr(last, ": ") - last), last).s, &first))
        trial.address = first.address;
    return trial;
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

enum trial_result trial_here(const char *host, uint16_t port, bool without_nscd)
{
    struct attempts attempts = {.port = port, .as_program = true};
    struct in_addr v4;
    int error = 0;
    struct bytes services = hosts_line_read();
    if (without_nscd) /* glibc passes nscd by for a program that names its own services. */
        __nss_configure_lookup("hosts", services.size > 0 ? services.data : "files dns");
    bytes_free(&services);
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
    const struct attempt *hangs = NULL;
    FOR_EACH (attempt, attempts) {
        if (attempt_got_there(attempt) && hangs) {
            say("%s, and only after that %s", attempt_describe(hangs).s,
                attempt_describe(attempt).s);
            return TRIAL_HANGS;
        }
        if (attempt_got_there(attempt)) {
            say("%s", attempt_describe(attempt).s);
            return attempt->error == 0 ? TRIAL_CONNECTED : TRIAL_CLOSED;
        }
        hangs = !hangs && attempt->error == ETIMEDOUT ? attempt : hangs;
    }
    say("%s", attempt_describe(attempts.at).s);
    return TRIAL_NO_CONNECTION;
}
