/* The CLAT's tc filters, among those of others. Each function returns 0 or an errno value. */
#pragma once

#include "common/base.h"

enum hook {
    HOOK_INGRESS,
    HOOK_EGRESS
};

/* The id of the program of our filter there. 0 if there is none, or if it cannot be told. */
uint32_t filter_program(uint32_t ifindex, enum hook hook);

/* Whether the link has a qdisc that ingress filters can hang from. */
int filter_find_qdisc(uint32_t ifindex, bool *found);

/* Adds the qdisc if need be. A filter of ours that is there already is replaced at one stroke. */
int filter_attach(uint32_t ifindex, enum hook hook, int program);

/* Takes our ingress filter away, and if asked the qdisc too, unless others have come to use it. */
int filter_detach(uint32_t ifindex, bool with_qdisc);
