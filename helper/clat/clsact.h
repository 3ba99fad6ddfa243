/* The CLAT's tc filters, among those of others. Each int is 0 or an errno value. */
#pragma once

#include "helper/clat/filters.h"

/* The id of the program of our filter there. 0 if there is none, or if it cannot be told. */
uint32_t clsact_program(uint32_t ifindex, enum hook hook);

/* Whether the link has a qdisc that ingress filters can hang from. */
int clsact_find_qdisc(uint32_t ifindex, bool *found);

/* Adds the qdisc if need be. A filter of ours that is there already is replaced at one stroke. */
int clsact_attach(uint32_t ifindex, enum hook hook, int program);

/* Takes our filter away, and if asked the qdisc too, unless others have come to use it. */
int clsact_detach(uint32_t ifindex, enum hook hook, bool with_qdisc);
