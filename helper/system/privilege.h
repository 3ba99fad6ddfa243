/* Gives up root before anything from the network is parsed. */
#pragma once

#include "common/base.h"

#define SERVICE_USER "_pref64"

/*
 * As root, makes /run/pref64 and becomes the service user if the host has one. Then drops every
 * capability for good. Complains if it cannot.
 */
bool privilege_drop(void);
