#include "helper/system/hosts_line.h"

#include "common/cache.h"
#include "common/hosts_line.h"
#include "helper/system/files.h"

struct bytes hosts_line_read(void)
{
    struct bytes text;
    struct hosts_line line;
    const bool found = file_read(NSSWITCH_PATH, NSSWITCH_MAX_SIZE, &text) == 0 &&
                       hosts_line_find(text.data, text.size, &line);
    const struct bytes services =
        found ? bytes_copy(text.data + line.services.start, line.services.end - line.services.start)
              : bytes_copy("", 0);
    bytes_free(&text);
    return services;
}

bool hosts_line_names(const char *service)
{
    struct bytes services = hosts_line_read();
    const struct hosts_line line = {.services = {0, services.size}};
    const bool named = hosts_line_has(services.data, &line, service, &(struct service){0});
    bytes_free(&services);
    return named;
}
