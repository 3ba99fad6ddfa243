/* Takes over the flows of release 0.3.0, whose table had another layout. */
#pragma once

#include "helper/clat/maps.h"

/* Does nothing if the old maps are of another release. A flow whose path is not planned is lost. */
void upgrade_flows(const struct maps *old, const struct maps *new, const struct plan *plan);
