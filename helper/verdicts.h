/* The rule's reasons, in words. */
#pragma once

#include "common/rule.h"

/* Completes a sentence that starts with the address or name. */
const char *verdict_describe(enum verdict verdict);
