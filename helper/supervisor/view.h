/* The calls by which a program would see that a carried socket does not speak IPv4. */
#pragma once

#include "helper/supervisor/caller.h"

handler view_local_name, view_peer_name;
/* For getsockopt() of SO_DOMAIN, and setsockopt(). */
handler view_domain, view_set_option;
