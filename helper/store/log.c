#include "helper/store/log.h"

#include "helper/policy/describe.h"

/* A flood of Router Advertisements must not become one of log lines. */
#define LINES_AT_ONCE 8

static const struct choice *find(const struct choices *choices, const struct choice *like)
{
    FOR_EACH (choice, *choices)
        if (choice->status == like->status &&
            prefix_equal(&choice->offer.prefix, &like->offer.prefix))
            return choice;
    return NULL;
}

/* Empty if there is no news. */
static struct text news_of(const struct choice *old, const struct choice *choice)
{
    const struct text name = choice_describe(choice);
    const uint32_t validation = choice->offer.validation;
    if (choice->status != CHOICE_IN_USE && (old || choice->status == CHOICE_OUTRANKED))
        return (struct text){""};
    if (choice->status != CHOICE_IN_USE)
        return text_format("Not using %s: %s", name.s, choice_why_unused(choice));
    if (!old || old->offer.source != choice->offer.source)
        return text_format("Using %s%s%s", name.s, choice_fails(choice) ? ": " : "",
                           choice_fails(choice) ? reach_describe(choice).s : "");
    if (choice_fails(old) != choice_fails(choice))
        return text_format("%s: %s", name.s,
                           choice->reach == REACH_UNKNOWN ? "no longer failing"
                                                          : reach_describe(choice).s);
    if (validation != old->offer.validation && validation != VALIDATION_NOT_TRIED)
        return text_format("%s: %s", name.s, validation_describe(validation));
    return (struct text){""};
}

static void say_within_limit(const struct text *line, unsigned *count)
{
    if (line->s[0] != '\0' && ++*count <= LINES_AT_ONCE)
        say("%s", line->s);
}

void log_changes(const struct choices *before, const struct choices *after)
{
    unsigned count = 0;
    FOR_EACH (old, *before) {
        const struct text line = text_format("No longer using %s", choice_describe(old).s);
        if (old->status == CHOICE_IN_USE && !find(after, old))
            say_within_limit(&line, &count);
    }
    FOR_EACH (choice, *after) {
        const struct text line = news_of(find(before, choice), choice);
        say_within_limit(&line, &count);
    }
    if (count > LINES_AT_ONCE)
        say("And %u more changes; see 'pref64 status'", count - LINES_AT_ONCE);
}
