/* Gives up root before anything from the network is parsed. */
#pragma once

#include "common/base.h"

#include <sys/capability.h>
#include <sys/types.h>

#define SERVICE_USER "_pref64"
#define NOBODY 65534

/* The service user; on a host that lacks it, an id that is nobody else's. */
struct account {
    uid_t user;
    gid_t group;
    uid_t known_user; /* One with a name, as D-Bus demands. */
};

struct account privilege_account(void);
bool privilege_has(cap_value_t capability);

/* As root, takes on that account. Then drops every capability for good. Complains if it fails. */
bool privilege_drop(void);
/* After that, acts as the account's known user. The parent can still end the process. */
void privilege_become_known(void);

/* Forbids writing files outside /run/pref64, for good. False if the kernel has no Landlock. */
bool privilege_confine(void);
