#include "helper/doctor/findings.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct grade {
    const char *word, *colour;
};

static struct text first_fault;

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
    const struct text mark = wants_colour()
                                 ? text_format("\033[%sm%-4s\033[0m", grade.colour, grade.word)
                                 : text_format("%-4s", grade.word);
    say("%s  %-13s %s%s%s", mark.s, topic, line, fix ? ". Fix: " : "", fix ? fix : "");
}

#define PRINT(word, colour, fix)                                                                   \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    print((struct grade){word, colour}, topic, fix, format, arguments);                            \
    va_end(arguments)

void found_good(const char *topic, const char *format, ...)
{
    PRINT("ok", "32", NULL);
}

void found_fact(const char *topic, const char *format, ...)
{
    PRINT("-", "2", NULL);
}

void found_doubt(const char *topic, const char *fix, const char *format, ...)
{
    PRINT("warn", "33", fix);
}

void found_fault(const char *topic, const char *fix, const char *format, ...)
{
    PRINT("FAIL", "1;31", fix);
    if (first_fault.s[0] == '\0')
        first_fault = text_format("%s. Fix: %s", topic, fix);
}

enum exit_status findings_conclude(void)
{
    if (first_fault.s[0] == '\0')
        return EXIT_YES;
    say("\nFirst broken link: %s", first_fault.s);
    return EXIT_NO;
}
