#include "helper/setup/nsswitch.h"

#include "common/hosts_line.h"

#include <ctype.h>
#include <regex.h>
#include <string.h>

/* What glibc uses when the file has no hosts line. */
#define DEFAULT_LINE "hosts:          files dns\n"

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

/* Removes the first pref64 from the line that starts at the offset, if that is a hosts line. */
static bool remove_one(struct bytes *text, size_t offset)
{
    const char *data = text->data + offset;
    struct hosts_line line;
    struct service service;
    if (!hosts_line_find(data, strcspn(data, "\n"), &line) ||
        !hosts_line_has(data, &line, "pref64", &service))
        return false;
    struct span cut = {service.name.start, service.end};
    if (cut.start == line.services.start)
        while (cut.end < line.services.end && is_blank(data[cut.end]))
            cut.end++;
    else if (cut.end == line.services.end || is_blank(data[cut.end]))
        while (is_blank(data[cut.start - 1]))
            cut.start--;
    bytes_splice(text, offset + cut.start, offset + cut.end, "");
    return true;
}

void nsswitch_remove(struct bytes *text)
{
    for (size_t at = 0; at < text->size;)
        if (!remove_one(text, at))
            at += strcspn(text->data + at, "\n") + 1;
}

static bool actions_valid(const char *text, const struct service *service)
{
    static regex_t pattern;
    static bool compiled;
    if (!compiled && regcomp(&pattern,
                             "^([ \t]*\\[([ \t]*!?(success|notfound|unavail|tryagain)[ \t]*=[ \t]*"
                             "(return|continue|merge))+[ \t]*])?$",
                             REG_EXTENDED | REG_ICASE | REG_NOSUB) != 0)
        must(NULL);
    compiled = true;
    struct bytes actions = bytes_copy(text + service->name.end, service->end - service->name.end);
    const bool valid = regexec(&pattern, actions.data, 0, NULL, 0) == 0;
    bytes_free(&actions);
    return valid;
}

static const char *objection(const char *text, const struct hosts_line *line)
{
    struct span rest = line->services;
    struct service service;
    while (hosts_line_next(text, &rest, &service))
        if (!actions_valid(text, &service))
            return "an action on the hosts line is not of the form [NOTFOUND=return]; mend it "
                   "first";
    if (rest.start + strspn(text + rest.start, " \t") < rest.end)
        return "a bracket on the hosts line is not closed or follows no service; mend it first";
    if (rest.start == line->services.start)
        return "the hosts line names no other service; add files and dns first";
    return NULL;
}

/* Writes the line as glibc needs it to be, where a person wrote it otherwise. */
static void normalize(struct bytes *text, struct hosts_line *line)
{
    static const char *const usual[] = {"files", "dns", "resolve", "myhostname"};
    if (!strchr(text->data + line->services.end, '\n'))
        bytes_append(text, "\n");
    for (size_t at = line->services.end; at-- > line->services.start;) {
        if (text->data[at] == '"' || text->data[at] == '\'') {
            bytes_splice(text, at, at + 1, "");
            line->services.end--;
        }
    }
    struct service service;
    for (struct span rest = line->services; hosts_line_next(text->data, &rest, &service);) {
        bool lower = !line->read_by_glibc;
        for (size_t i = 0; i < COUNT(usual); i++)
            lower |= service_is(text->data, &service, usual[i]);
        for (size_t at = service.name.start; lower && at < service.name.end; at++)
            text->data[at] = (char)tolower((unsigned char)text->data[at]);
    }
    bytes_splice(text, line->key.start, line->key.end, "hosts");
    if (bytes_line_at(text, line->key.start) == 1 && text->data[0] == '\xef')
        bytes_splice(text, 0, strlen("\xef\xbb\xbf"), "");
}

bool nsswitch_add(struct bytes *text, struct fault *fault)
{
    struct hosts_line line;
    const char *return_alone = text->size > 0 ? strchr(text->data, '\r') : NULL;
    if (return_alone && !strchr(text->data, '\n')) {
        *fault = (struct fault){1, {"lines end in CR alone, which glibc cannot read; use LF"}};
        return false;
    }
    while (!hosts_line_find(text->data, text->size, &line))
        bytes_append(text,
                     text->size == 0 || text->data[text->size - 1] == '\n' ? DEFAULT_LINE : "\n");
    normalize(text, &line);
    nsswitch_remove(text);
    hosts_line_find(text->data, text->size, &line);
    const char *cause = objection(text->data, &line);
    if (cause) {
        *fault = (struct fault){bytes_line_at(text, line.key.start), text_format("%s", cause)};
        return false;
    }
    bytes_splice(text, line.services.start, line.services.start, HOSTS_ENTRY " ");
    return true;
}
