#include "helper/policy/world.h"

#include "helper/policy/checks.h"
#include "helper/policy/expire.h"
#include "helper/policy/nameservers.h"
#include "helper/policy/rank.h"
#include "helper/policy/resolvers.h"
#include "helper/policy/tunnels.h"

void world_advance(struct world *world)
{
    expire(world);
    resolvers_follow(world);
}

void world_decide(struct world *world)
{
    rank(world);
    tunnels_extend(world);
    checks_assign(world);
    nameservers_assign(world);
}
