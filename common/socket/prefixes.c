#include "common/socket/prefixes.h"

#include <stdatomic.h>

static _Atomic uint32_t used_count;
static struct {
    _Atomic uint32_t words[3];
    _Atomic uint32_t length; /* Written last. */
} used[MAX_USED_PREFIXES];

uint32_t prefixes_count(void)
{
    return atomic_load(&used_count);
}

bool prefixes_get(uint32_t number, struct prefix *prefix)
{
    *prefix = (struct prefix){.length = atomic_load(&used[number].length)};
    for (size_t i = 0; i < COUNT(used[number].words); i++)
        prefix->address.s6_addr32[i] = atomic_load(&used[number].words[i]);
    return prefix->length != 0;
}

bool prefixes_add(const struct prefix *prefix, uint32_t *number)
{
    uint32_t count = prefixes_count();
    do {
        struct prefix known;
        for (*number = 0; *number < count; ++*number)
            if (prefixes_get(*number, &known) && prefix_equal(&known, prefix))
                return true;
        if (count == MAX_USED_PREFIXES)
            return false;
    } while (!atomic_compare_exchange_strong(&used_count, &count, count + 1));
    for (size_t i = 0; i < COUNT(used[count].words); i++)
        atomic_store(&used[count].words[i], prefix->address.s6_addr32[i]);
    atomic_store(&used[count].length, prefix->length);
    return true;
}

bool prefixes_extract(const struct in6_addr *address, struct in_addr *v4)
{
    uint32_t best = 0;
    for (uint32_t i = 0; i < prefixes_count(); i++) {
        struct prefix prefix;
        struct in_addr found;
        if (!prefixes_get(i, &prefix) || !prefix_extract(&prefix, address, &found))
            continue;
        /* Of nested prefixes the longest wins, unless it finds only a shorter one's zero suffix. */
        const uint32_t score = found.s_addr == INADDR_ANY ? 1 : prefix.length;
        if (score > best) {
            best = score;
            *v4 = found;
        }
    }
    return best > 0;
}
