/* Sets of ports, as bits, and as the kernel writes them: "22,8000-8099". */
#pragma once

#include "helper/util/bytes.h"

#define PORTS 65536

void port_list_parse(const char *text, uint8_t set[PORTS / 8]);
struct bytes port_list_show(const uint8_t set[PORTS / 8]);
