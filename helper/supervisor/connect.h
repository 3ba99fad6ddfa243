/*
 * connect(). The supervisor only begins a connection. A blocking call is then left to the kernel,
 * which ignores its address and waits, so signals and timeouts work and no other call is held up.
 */
#pragma once

#include "helper/supervisor/caller.h"

handler connect_carry;
