#include "helper/policy/world.h"

#include "helper/policy/expire.h"
#include "helper/policy/resolvers.h"
#include "helper/policy/select.h"

void world_advance(struct world *world)
{
    expire(world);
    resolvers_assign(world);
    resolvers_choose(world);
}

void world_decide(struct world *world)
{
    resolvers_assign(world);
    resolvers_choose(world);
    select_prefixes(world);
    resolvers_choose(world); /* The prefix that comes first may be another server's now. */
    select_checks(world);
}
