#include "helper/publish.h"

#include "helper/system/files.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(MAX_PREFIXES * sizeof(struct cache_prefix) +
                       MAX_RANGES * (sizeof(struct mapping) + sizeof(struct range4) +
                                     sizeof(struct prefix)) +
                       sizeof(struct domains) + 256 <=
                   CACHE_MAX_SIZE,
               "every configuration must fit in a cache that released libraries accept");

static struct bytes encode_cache(const struct world *world)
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
    return image;
}

/* Frees the contents. */
static bool write_file(const char *path, struct bytes contents)
{
    const int error = file_publish(path, &contents);
    bytes_free(&contents);
    if (error)
        complain("cannot write %s: %s; the old one stays in use", path, strerror(error));
    return !error;
}

bool publish(const struct world *world)
{
    return write_file(CACHE_PATH, encode_cache(world)) &&
           write_file(STATE_PATH, state_encode(&world->state));
}

static const struct choice *find_in_use(const struct state *state, const struct prefix *prefix)
{
    FOR_EACH (choice, state->choices)
        if (choice->standing == STANDING_IN_USE && prefix_equal(&choice->offer.prefix, prefix))
            return choice;
    return NULL;
}

static struct text describe(const struct choice *choice)
{
    return text_format("%s (%s%s%s)", show_prefix(&choice->offer.prefix).s,
                       source_names[choice->offer.source], choice->interface[0] ? ", " : "",
                       text_escape(choice->interface).s);
}

void publish_report(const struct state *before, const struct state *after)
{
    FOR_EACH (old, before->choices)
        if (old->standing == STANDING_IN_USE && !find_in_use(after, &old->offer.prefix))
            say("No longer using %s", describe(old).s);
    FOR_EACH (choice, after->choices) {
        const struct choice *old = find_in_use(before, &choice->offer.prefix);
        if (choice->standing == STANDING_IN_USE &&
            (!old || old->offer.source != choice->offer.source))
            say("Using %s", describe(choice).s);
    }
}
