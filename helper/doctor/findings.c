#include "helper/doctor/findings.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct grade {
    const char *word, *name, *colour;
    bool is_fault;
};

static const struct grade good = {"ok", "ok", "32", false};
static const struct grade fact = {"-", "info", "2", false};
static const struct grade untested = {"?", "untested", "2", false};
static const struct grade doubt = {"warn", "warning", "33", false};
static const struct grade fault = {"FAIL", "fault", "1;31", true};

/* The README has the same commands. */
static const char recipe[] =
    "If your provider has no NAT64, use a public one. Its operator sees all the traffic that goes\n"
    "through it. Put in the DNS64 servers that it lists, and an IPv4 host that answers ping:\n\n"
    "    echo 'server = 2001:db8:a::64 2001:db8:b::64 2001:db8:c::64' | sudo tee -a "
    "/etc/pref64.conf\n"
    "    echo 'check-server = 192.0.2.1' | sudo tee -a /etc/pref64.conf\n"
    "    echo 'exclude = private' | sudo tee -a /etc/pref64.conf\n"
    "    sudo pref64 refresh";

static bool has_recipe;
static enum traffic traffic;
static bool faults_matter = true;
static json_t *all; /* NULL for lines. */
static struct text first_topic, first_fix;

const char *word_for_command(const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    return name[0] && name[strspn(name, plain)] == '\0' ? name : "INTERFACE";
}

void findings_add_recipe(void)
{
    has_recipe = true;
}

void findings_begin(enum traffic seen, bool as_json)
{
    traffic = seen;
    all = as_json ? must(json_array()) : NULL;
}

void findings_matter(bool matter)
{
    faults_matter = matter;
}

static bool wants_colour(void)
{
    const char *terminal = getenv("TERM");
    const char *refused = getenv("NO_COLOR");
    return isatty(STDOUT_FILENO) && !(refused && refused[0]) &&
           !(terminal && strcmp(terminal, "dumb") == 0);
}

__attribute__((format(printf, 4, 0))) static void
print(struct grade grade, const char *topic, const char *fix, const char *format, va_list arguments)
{
    char line[1024];
    vsnprintf(line, sizeof line, format, arguments);
    if (grade.is_fault && (!faults_matter || traffic == TRAFFIC_WORKS))
        grade = doubt;
    if (grade.is_fault && !findings_have_fault()) {
        first_topic = text_format("%s", topic);
        first_fix = text_format("%s", fix);
    }
    if (all) {
        json_array_append_new(all, must(json_pack("{ss ss ss ss?}", "topic", topic, "grade",
                                                  grade.name, "text", line, "fix", fix)));
        return;
    }
    const struct text mark = wants_colour()
                                 ? text_format("\033[%sm%-4s\033[0m", grade.colour, grade.word)
                                 : text_format("%-4s", grade.word);
    say("%s  %-13s %s%s%s", mark.s, topic, line, fix ? ". Fix: " : "", fix ? fix : "");
}

#define PRINT(grade, fix)                                                                          \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    print(grade, topic, fix, format, arguments);                                                   \
    va_end(arguments)

void found_good(const char *topic, const char *format, ...)
{
    PRINT(good, NULL);
}

void found_fact(const char *topic, const char *format, ...)
{
    PRINT(fact, NULL);
}

void found_untested(const char *topic, const char *format, ...)
{
    PRINT(untested, NULL);
}

void found_doubt(const char *topic, const char *fix, const char *format, ...)
{
    PRINT(doubt, fix);
}

void found_fault(const char *topic, const char *fix, const char *format, ...)
{
    PRINT(fault, fix);
}

void found_flaw(bool in_the_way, const char *topic, const char *fix, const char *format, ...)
{
    PRINT(in_the_way ? fault : doubt, fix);
}

bool findings_have_fault(void)
{
    return first_topic.s[0] != '\0';
}

enum exit_status findings_conclude(void)
{
    const bool broken = findings_have_fault();
    if (all) {
        json_t *report = must(json_pack(
            "{so ss? so ss?}", "works",
            traffic == TRAFFIC_UNTESTED ? json_null() : json_boolean(traffic == TRAFFIC_WORKS),
            "first_fault", broken ? first_topic.s : NULL, "findings", all, "recipe",
            has_recipe && broken ? recipe : NULL));
        json_dumpf(report, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
        putchar('\n');
        json_decref(report);
    } else if (broken) {
        if (has_recipe)
            say("\n%s", recipe);
        say("\nFirst broken link: %s. Fix: %s", first_topic.s, first_fix.s);
    }
    return broken ? EXIT_NO : EXIT_YES;
}
