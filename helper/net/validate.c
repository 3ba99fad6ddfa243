#include "helper/net/validate.h"

#include "common/clock.h"
#include "common/rule.h"
#include "helper/net/operator.h"
#include "helper/system/files.h"

#include <errno.h>
#include <poll.h>
#include <resolv.h>
#include <string.h>
#include <unbound.h>

#define DEADLINE SECONDS(10)
#define ANCHOR_MAX_SIZE ((size_t)1024 * 1024)

static bool has_key_record(char *text)
{
    for (char *line; (line = strsep(&text, "\n"));) {
        line[strcspn(line, ";")] = '\0';
        for (const char *word; (word = strsep(&line, " \t"));)
            if (strcasecmp(word, "DS") == 0 || strcasecmp(word, "DNSKEY") == 0)
                return true;
    }
    return false;
}

/* libunbound would read a folder for ever, and take an empty file to mean nothing is signed. */
const char *anchor_objection(const struct config *config)
{
    struct bytes text;
    const int error = file_read(config->trust_anchor, ANCHOR_MAX_SIZE, &text);
    const bool has_key = !error && has_key_record(text.data);
    bytes_free(&text);
    if (error)
        return error == EINVAL ? "it is not a regular file" : strerror(error);
    return has_key ? NULL : "it has no DS or DNSKEY record";
}

static struct ub_ctx *make_validator(const struct config *config, const struct server *server)
{
    /* Operators use these, and libunbound would answer for them itself. */
    static const char *const built_in_zones[] = {"test.", "home.arpa."};
    struct server plain = *server;
    plain.port = NS_DEFAULTPORT;
    struct ub_ctx *context = must(ub_ctx_create());
    bool good =
        !anchor_objection(config) && ub_ctx_debugout(context, NULL) == 0 &&
        ub_ctx_set_option(
            context, "tcp-upstream:", (query_system_options() & RES_USEVC) ? "yes" : "no") == 0 &&
        ub_ctx_async(context, true) == 0 &&
        ub_ctx_set_fwd(context, text_format("%s@%u", show_server(&plain).s, server->port).s) == 0 &&
        ub_ctx_add_ta_file(context, config->trust_anchor) == 0;
    for (size_t i = 0; i < COUNT(built_in_zones); i++)
        good = good && ub_ctx_zone_remove(context, built_in_zones[i]) == 0;
    if (good)
        return context;
    ub_ctx_delete(context);
    return NULL;
}

struct question {
    const struct offer *offer;
    bool answered;
    enum validation validation;
};

static enum validation judge(const struct offer *offer, const struct ub_result *result)
{
    if (result->bogus)
        return VALIDATION_BOGUS;
    if (result->rcode != ns_r_noerror && result->rcode != ns_r_nxdomain)
        return VALIDATION_NO_ANSWER;
    for (size_t i = 0; result->havedata && result->data[i]; i++) {
        struct in6_addr address;
        if (result->len[i] != sizeof address)
            continue;
        memcpy(&address, result->data[i], sizeof address);
        if (operator_address_matches(offer, &address))
            return result->secure ? VALIDATION_GOOD : VALIDATION_UNSIGNED;
    }
    return VALIDATION_MISMATCH;
}

static void take_result(void *context, int error, struct ub_result *result)
{
    struct question *question = context;
    question->answered = true;
    if (error == 0)
        question->validation = judge(question->offer, result);
    ub_resolve_free(result);
}

/* Steps 4 to 6. */
static enum validation validate_name(struct ub_ctx *context, const struct offer *offer,
                                     const char *name)
{
    struct question question = {offer, false, VALIDATION_NO_ANSWER};
    const uint64_t deadline = clock_now() + DEADLINE;
    int id = 0;
    if (ub_resolve_async(context, name, ns_t_aaaa, ns_c_in, &question, take_result, &id) != 0)
        return VALIDATION_NO_ANSWER;
    for (uint64_t now; !question.answered && (now = clock_now()) < deadline;) {
        poll(&(struct pollfd){.fd = ub_fd(context), .events = POLLIN}, 1, (int)(deadline - now));
        if (ub_process(context) != 0)
            break;
    }
    if (!question.answered)
        ub_cancel(context, id);
    return question.validation;
}

static enum validation validate_offer(const struct config *config, struct ub_ctx *context,
                                      const struct server *server, const struct offer *offer)
{
    struct reply reply;
    if (prefix_is_well_known(&offer->prefix))
        return VALIDATION_WELL_KNOWN;
    if (!context)
        return VALIDATION_NO_ANCHOR;
    operator_names(&(struct servers){1, {*server}}, offer, &reply); /* Step 2 */
    if (reply.kind != REPLY_RECORDS)
        return reply.kind == REPLY_NONE ? VALIDATION_NO_ANSWER : VALIDATION_NO_NAME;
    enum validation validation = VALIDATION_UNTRUSTED;
    FOR_EACH (name, reply.names) /* Step 3 */
        if (validation != VALIDATION_GOOD &&
            name_in_domains(name->s, config->trusted_domains.names, config->trusted_domains.size))
            validation = validate_name(context, offer, name->s);
    return validation;
}

void validate_finding(const struct config *config, struct finding *finding)
{
    struct ub_ctx *context = make_validator(config, &finding->server);
    FOR_EACH (offer, finding->offers)
        offer->validation = validate_offer(config, context, &finding->server, offer);
    if (context)
        ub_ctx_delete(context);
}
