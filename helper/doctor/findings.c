#include "helper/doctor/findings.h"

#include "helper/setup/mode.h"
#include "helper/setup/preload.h"
#include "helper/system/hosts_line.h"
#include "helper/util/list.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct grade {
    const char *word, *name, *colour;
};

static const struct grade good = {"ok", "ok", "32"};
static const struct grade fact = {"-", "info", "2"};
static const struct grade untested = {"?", "untested", "2"};
static const struct grade doubt = {"warn", "warning", "33"};
static const struct grade fault = {"FAIL", "fault", "1;31"};

/* The README has the same commands. */
static const char recipe[] =
    "If your provider has no NAT64, use a public one. Its operator sees all the traffic that goes\n"
    "through it. Put in the DNS64 servers that it lists, and an IPv4 host that answers ping:\n\n"
    "    echo 'server = 2001:db8:a::64 2001:db8:b::64 2001:db8:c::64' | sudo tee -a "
    "/etc/pref64.conf\n"
    "    echo 'check-server = 192.0.2.1' | sudo tee -a /etc/pref64.conf\n"
    "    echo 'exclude = private' | sudo tee -a /etc/pref64.conf\n"
    "    sudo pref64 refresh";

struct entry {
    const struct grade *grade;
    struct text topic, fix;
    char line[1024];
};

static LIST(struct entry, 1024) findings;
static bool has_recipe;
static enum traffic traffic;
static bool faults_matter = true;

const char *word_for_command(const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    return name[0] && name[strspn(name, plain)] == '\0' ? name : "INTERFACE";
}

void findings_add_recipe(void)
{
    has_recipe = true;
}

struct text fix_by_enabling(void)
{
    struct text entry;
    const enum sockets_mode mode = mode_of_host();
    const bool preloads = preload_registered(&entry);
    if (mode == SOCKETS_NONE && !preloads && !hosts_line_names("pref64"))
        return text_format(RUN("sudo pref64 enable"));
    return text_format(RUN("sudo pref64 enable --sockets=%s%s"), mode_names[mode],
                       preloads ? "" : " --no-preload");
}

void findings_set_traffic(enum traffic seen)
{
    traffic = seen;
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

__attribute__((format(printf, 4, 0))) static void add(const struct grade *grade, const char *topic,
                                                      const char *fix, const char *format,
                                                      va_list arguments)
{
    /* In a full list the last gives way, so that the conclusion about the traffic is never lost. */
    struct entry *entry = APPEND(findings) ?: &findings.at[findings.count - 1];
    *entry = (struct entry){grade == &fault && !faults_matter ? &doubt : grade,
                            text_format("%s", topic), .fix = text_format("%s", fix ? fix : "")};
    vsnprintf(entry->line, sizeof entry->line, format, arguments);
}

#define ADD(grade, fix)                                                                            \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    add(grade, topic, fix, format, arguments);                                                     \
    va_end(arguments)

void found_good(const char *topic, const char *format, ...)
{
    ADD(&good, NULL);
}

void found_fact(const char *topic, const char *format, ...)
{
    ADD(&fact, NULL);
}

void found_untested(const char *topic, const char *format, ...)
{
    ADD(&untested, NULL);
}

void found_doubt(const char *topic, const char *fix, const char *format, ...)
{
    ADD(&doubt, fix);
}

void found_fault(const char *topic, const char *fix, const char *format, ...)
{
    ADD(&fault, fix);
}

void found_flaw(bool in_the_way, const char *topic, const char *fix, const char *format, ...)
{
    ADD(in_the_way ? &fault : &doubt, fix);
}

static const struct entry *first_fault(void)
{
    FOR_EACH (entry, findings)
        if (entry->grade == &fault)
            return entry;
    return NULL;
}

bool findings_have_fault(void)
{
    return first_fault() != NULL;
}

static void print_json(const struct entry *first)
{
    json_t *all = must(json_array());
    FOR_EACH (entry, findings) {
        const struct grade *grade = entry->grade;
        json_array_append_new(all, must(json_pack("{ss ss ss ss?}", "topic", entry->topic.s,
                                                  "grade", grade->name, "text", entry->line, "fix",
                                                  entry->fix.s[0] ? entry->fix.s : NULL)));
    }
    json_t *report = must(json_pack(
        "{so ss? so ss?}", "works",
        traffic == TRAFFIC_UNTESTED ? json_null() : json_boolean(traffic == TRAFFIC_WORKS),
        "first_fault", first ? first->topic.s : NULL, "findings", all, "recipe",
        has_recipe && first ? recipe : NULL));
    json_dumpf(report, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
    putchar('\n');
    json_decref(report);
}

static void print_text(const struct entry *first, bool is_verbose)
{
    if (first)
        say("Broken: %s.", first->line);
    else if (traffic == TRAFFIC_WORKS)
        say("It works: programs reach that host.");
    else
        say("No fault was found. To test traffic, name a host: 'pref64 doctor HOST:PORT'.");
    FOR_EACH (entry, findings) {
        const struct grade *grade = entry->grade;
        const struct text mark =
            wants_colour() ? text_format("\033[%sm%-4s\033[0m", grade->colour, grade->word)
                           : text_format("%-4s", grade->word);
        if (is_verbose || grade == &fault || grade == &doubt)
            say("%s  %-13s %s%s%s", mark.s, entry->topic.s, entry->line,
                entry->fix.s[0] ? ". Fix: " : "", entry->fix.s);
    }
    if (first && has_recipe)
        say("\n%s", recipe);
}

enum exit_status findings_conclude(enum report_form form)
{
    FOR_EACH (entry, findings)
        if (entry->grade == &fault && traffic == TRAFFIC_WORKS)
            entry->grade = &doubt;
    const struct entry *first = first_fault();
    if (form == REPORT_JSON)
        print_json(first);
    else
        print_text(first, form == REPORT_VERBOSE);
    return first ? EXIT_NO : EXIT_YES;
}
