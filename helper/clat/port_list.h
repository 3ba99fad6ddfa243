/* Sets of ports, as bits, and as the kernel writes them: "22,8000-8099". */
#pragma once

#include "helper/util/bytes.h"

#define PORTS 65536U

struct port_set {
    uint8_t bits[PORTS / 8];
};

/* False for a number that is no port. */
bool port_set_has(const struct port_set *set, uint32_t port);
/* Puts in, or takes out, those from first up to end, which is not included. */
void port_set_change(struct port_set *set, uint32_t first, uint32_t end, bool wanted);
/* The first port from this one on that is not in the set. */
uint32_t port_set_end_of_run(const struct port_set *set, uint32_t port);
bool port_set_is_empty(const struct port_set *set);

struct port_set port_list_parse(const char *text);
struct bytes port_list_show(const struct port_set *set);
