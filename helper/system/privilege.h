/* Gives up root before anything from the network is parsed. */
#pragma once

#include "common/base.h"

#define SERVICE_USER "_pref64"

/* As root, becomes the service user if the host has one. Then drops every capability for good. */
bool privilege_drop(void);

/* The same, after making /run/pref64 for that user. Both complain if they fail. */
bool privilege_drop_for_store(void);

/* Forbids writing files outside /run/pref64, for good. False if the kernel has no Landlock. */
bool privilege_confine(void);
