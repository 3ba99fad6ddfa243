#include "helper/clat/port_list.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

void port_list_parse(const char *text, uint8_t set[PORTS / 8])
{
    memset(set, 0, PORTS / 8);
    for (char *end; *text >= '0' && *text <= '9'; text = end + (*end == ',')) {
        const unsigned long first = strtoul(text, &end, 10);
        const unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;
        for (unsigned long port = first; port <= last && port < PORTS; port++)
            setbit(set, port);
    }
}

struct bytes port_list_show(const uint8_t set[PORTS / 8])
{
    struct bytes text = bytes_copy("", 0);
    for (unsigned port = 0; port < PORTS; port++) {
        const unsigned first = port;
        while (port < PORTS && isset(set, port))
            port++;
        if (port > first)
            bytes_append(&text, text_format("%s%u-%u", text.size ? "," : "", first, port - 1).s);
    }
    return text;
}
