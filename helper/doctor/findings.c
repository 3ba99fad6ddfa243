#include "helper/doctor/findings.h"

#include "helper/util/list.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct {
    const char *word, *name, *colour;
} grades[] = {
    [GRADE_GOOD] = {"ok", "ok", "32"},         [GRADE_FACT] = {"-", "info", "2"},
    [GRADE_UNTESTED] = {"?", "untested", "2"}, [GRADE_DOUBT] = {"warn", "warning", "33"},
    [GRADE_FAULT] = {"FAIL", "fault", "1;31"},
};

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
    enum grade grade;
    struct text topic, fix;
    char line[1024];
};

static LIST(struct entry, 1024) findings;
static struct text topic;
static bool has_recipe, faults_matter, traffic_is_tested, traffic_works;

void findings_about(const char *name)
{
    topic = text_format("%s", name);
}

void findings_matter(bool matter)
{
    faults_matter = matter;
}

void findings_set_traffic(bool works)
{
    traffic_is_tested = true;
    traffic_works = works;
}

void findings_add_recipe(void)
{
    has_recipe = true;
}

static bool wants_colour(void)
{
    const char *terminal = getenv("TERM");
    const char *refused = getenv("NO_COLOR");
    return isatty(STDOUT_FILENO) && !(refused && refused[0]) &&
           !(terminal && strcmp(terminal, "dumb") == 0);
}

void findings_add(enum grade grade, const char *fix, const char *format, ...)
{
    va_list arguments;
    /* In a full list the last gives way, so that the conclusion about the traffic is never lost. */
    struct entry *entry = APPEND(findings) ?: &findings.at[findings.count - 1];
    *entry = (struct entry){grade == GRADE_FAULT && !faults_matter ? GRADE_DOUBT : grade, topic,
                            .fix = text_format("%s", fix)};
    va_start(arguments, format);
    vsnprintf(entry->line, sizeof entry->line, format, arguments);
    va_end(arguments);
}

static const struct entry *first_fault(void)
{
    FOR_EACH (entry, findings)
        if (entry->grade == GRADE_FAULT)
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
    FOR_EACH (entry, findings)
        json_array_append_new(all,
                              must(json_pack("{ss ss ss ss?}", "topic", entry->topic.s, "grade",
                                             grades[entry->grade].name, "text", entry->line, "fix",
                                             entry->fix.s[0] ? entry->fix.s : NULL)));
    json_t *report = must(json_pack("{so ss? so ss?}", "works",
                                    traffic_is_tested ? json_boolean(traffic_works) : json_null(),
                                    "first_fault", first ? first->topic.s : NULL, "findings", all,
                                    "recipe", has_recipe && first ? recipe : NULL));
    json_dumpf(report, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
    putchar('\n');
    json_decref(report);
}

static void print_text(const struct entry *first, bool is_verbose)
{
    if (first)
        say("Broken: %s.", first->line);
    else if (traffic_works)
        say("It works: programs reach that host.");
    else
        say("No fault was found. To test traffic, name a host: 'pref64 doctor HOST:PORT'.");
    FOR_EACH (entry, findings) {
        struct text mark = text_format("%-4s", grades[entry->grade].word);
        if (wants_colour())
            mark = text_format("\033[%sm%s\033[0m", grades[entry->grade].colour, mark.s);
        if (is_verbose || entry->grade >= GRADE_DOUBT)
            say("%s  %-13s %s%s%s", mark.s, entry->topic.s, entry->line,
                entry->fix.s[0] ? ". Fix: " : "", entry->fix.s);
    }
    if (first && has_recipe)
        say("\n%s", recipe);
}

enum exit_status findings_conclude(bool as_json, bool is_verbose)
{
    FOR_EACH (entry, findings)
        if (entry->grade == GRADE_FAULT && traffic_works)
            entry->grade = GRADE_DOUBT;
    const struct entry *first = first_fault();
    if (as_json)
        print_json(first);
    else
        print_text(first, is_verbose);
    return first ? EXIT_NO : EXIT_YES;
}
