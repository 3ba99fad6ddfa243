#include "helper/clat/port_list.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

bool port_set_has(const struct port_set *set, uint32_t port)
{
    return port < PORTS && isset(set->bits, port);
}

void port_set_change(struct port_set *set, uint32_t first, uint32_t end, bool wanted)
{
    for (uint32_t port = first; port < MIN(end, PORTS); port++) {
        if (wanted)
            setbit(set->bits, port);
        else
            clrbit(set->bits, port);
    }
}

uint32_t port_set_end_of_run(const struct port_set *set, uint32_t port)
{
    while (port_set_has(set, port))
        port++;
    return port;
}

bool port_set_is_empty(const struct port_set *set)
{
    return memcmp(set, &(struct port_set){0}, sizeof *set) == 0;
}

struct port_set port_list_parse(const char *text)
{
    struct port_set set = {0};
    for (char *end; *text >= '0' && *text <= '9'; text = end + (*end == ',')) {
        const unsigned long first = strtoul(text, &end, 10);
        const unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;
        port_set_change(&set, (uint32_t)MIN(first, PORTS), (uint32_t)MIN(last, PORTS) + 1, true);
    }
    return set;
}

struct bytes port_list_show(const struct port_set *set)
{
    struct bytes text = bytes_copy("", 0);
    for (uint32_t first = 0; first < PORTS; first++) {
        const uint32_t end = port_set_end_of_run(set, first);
        if (end > first)
            bytes_append(&text, text_format("%s%u-%u", text.size ? "," : "", first, end - 1).s);
        first = end;
    }
    return text;
}
