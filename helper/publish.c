#include "helper/publish.h"

#include "helper/hooks.h"
#include "helper/system/files.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(MAX_PREFIXES * sizeof(struct cache_prefix) +
                       MAX_RANGES * (sizeof(struct mapping) + sizeof(struct range4) +
                                     sizeof(struct prefix)) +
                       sizeof(struct domains) + 256 <=
                   CACHE_MAX_SIZE,
               "every configuration must fit in a cache that released libraries accept");

/* Frees the contents. */
static bool write_file(const char *path, struct bytes contents, bool *written)
{
    *written = !file_is_published(path, &contents);
    const int error = *written ? file_publish(path, &contents) : 0;
    bytes_free(&contents);
    if (error)
        complain("cannot write %s: %s; the old one stays in use", path, strerror(error));
    return !error;
}

bool publish(struct world *world)
{
    struct cache_prefix prefixes[MAX_PREFIXES];
    struct cache cache = config_as_cache(&world->config);
    cache.prefixes = prefixes;
    FOR_EACH (choice, world->state.choices)
        if (choice->standing == STANDING_IN_USE && cache.prefix_count < MAX_PREFIXES)
            prefixes[cache.prefix_count++] = (struct cache_prefix){
                .prefix = choice->offer.prefix, .expires = choice->offer.expires};
    struct bytes image = {must(malloc(CACHE_MAX_SIZE)), 0};
    image.size = cache_build(&cache, image.data, CACHE_MAX_SIZE);

    bool written = false;
    if (!write_file(CACHE_PATH, image, &written) ||
        !write_file(STATE_PATH, state_encode(&world->state), &world->written) ||
        !write_file(PREFIXES_PATH, hooks_list_prefixes(&cache, "\n"), &written))
        return false;
    if (written)
        hooks_wake_runner();
    return true;
}
