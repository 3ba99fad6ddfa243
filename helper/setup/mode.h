/* What serves a program that sends IPv4, although its lookups are synthesized. */
#pragma once

#include "helper/util/output.h"

enum sockets_mode {
    SOCKETS_NONE,
    SOCKETS_SHIM,
    SOCKETS_CLAT,
    SOCKETS_MODES
};

extern const char *const mode_names[SOCKETS_MODES];

/* The shim that a mode preloads. */
const char *mode_library(enum sockets_mode mode);

/* The mode that the host is in. */
enum sockets_mode mode_of_host(void);

/* Why the CLAT cannot be set up here, or an empty text. In a chroot there is no telling. */
struct text mode_clat_obstacle(void);
/* The same, or why the CLAT would not serve this host as the socket layer does. */
struct text mode_clat_objection(void);

/* Records whether the mode is clat, and brings the CLAT in line. Complains if it fails. */
bool mode_set_clat(bool chosen, bool is_default);

/* What probes find wrong with a firewall that the CLAT overrules, or empty. It takes root. */
struct text mode_firewall_finding(void);
