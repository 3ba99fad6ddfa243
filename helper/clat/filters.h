/*
 * Where the CLAT's programs are attached: by tcx from Linux 6.6, which runs before all filters and
 * needs no qdisc, and otherwise as filters of a clsact qdisc. Each int is 0 or an errno value.
 */
#pragma once

#include "common/base.h"

enum hook {
    HOOK_INGRESS,
    HOOK_EGRESS
};

/* The id of our program there. 0 if there is none, or if it cannot be told. */
uint32_t filter_program(uint32_t ifindex, enum hook hook);

/* Whether ours is seen not to be there. Only root can see what tcx has. */
bool filter_is_missing(uint32_t ifindex, enum hook hook);

/* Whether attaching a program would give the link a qdisc. */
int filter_adds_qdisc(uint32_t ifindex, bool *adds);

/* A program of ours that is there already is replaced, with no moment between the two. */
int filter_attach(uint32_t ifindex, enum hook hook, int program);

/* Takes our ingress program away, and if asked the qdisc too, unless others have come to use it. */
int filter_detach(uint32_t ifindex, bool with_qdisc);
