/* The calls by which a program would see that a carried socket does not speak IPv4. */
#pragma once

#include "helper/supervisor/caller.h"

/* For getsockname(), getpeername(), getsockopt() of SO_DOMAIN, and setsockopt(). */
handler view_answer;
/* The options that any process may have set. The filter lets the common ones pass unseen. */
extern uint32_t view_options_set;
