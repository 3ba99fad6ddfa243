#include "helper/store/publish.h"

#include "common/published.h"
#include "helper/policy/stored.h"
#include "helper/policy/view.h"
#include "helper/store/hooks.h"
#include "helper/system/files.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(2 * sizeof(struct cache_prefix) * MAX_PREFIXES +
                       MAX_RANGES * (sizeof(struct mapping) + sizeof(struct range4)) +
                       MAX_AAAA_EXCLUDES * sizeof(struct prefix) +
                       MAX_SERVERS * sizeof(struct in_addr) + sizeof(struct domains) + 256 <=
                   CACHE_MAX_SIZE,
               "every configuration must fit in a cache that released libraries accept");

static bool report(const char *path, int error)
{
    if (error)
        complain("cannot write %s: %s; the old one stays in use", path, strerror(error));
    return !error;
}

/* Frees the contents. */
static bool write_file(const char *path, struct bytes contents, bool *written)
{
    *written = !file_is_published(path, &contents);
    const int error = *written ? file_publish(path, &contents) : 0;
    bytes_free(&contents);
    return report(path, error);
}

static bool write_cache(const struct cache *cache)
{
    struct mirror_header *header = must(calloc(1, sizeof *header + CACHE_MAX_SIZE));
    header->size = (uint32_t)cache_build(cache, header + 1, CACHE_MAX_SIZE);
    const struct bytes mirror = {(char *)header, sizeof *header + header->size};
    bool written = false;
    const bool good = write_file(CACHE_PATH, bytes_copy(header + 1, header->size), &written) &&
                      report(MIRROR_PATH, file_overwrite(MIRROR_PATH, &mirror));
    free(header);
    return good;
}

enum commit publish(const struct world *world)
{
    const struct cache cache = world_as_cache(world);
    bool new_state = false;
    bool new_prefixes = false;
    if (!write_cache(&cache) || !write_file(STATE_PATH, state_encode(&world->state), &new_state) ||
        !write_file(PREFIXES_PATH, hooks_list_prefixes(&cache, "\n"), &new_prefixes))
        return COMMIT_FAILED;
    if (!new_prefixes)
        return new_state ? COMMIT_NEW_STATE : COMMIT_SAME_STATE;
    runner_wake(&hooks_runner);
    return COMMIT_NEW_PREFIXES;
}
