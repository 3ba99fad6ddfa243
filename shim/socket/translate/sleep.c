#include "shim/socket/translate/sleep.h"

#include "common/clock.h"
#include "common/process.h"
#include "shim/socket/translate/arguments.h"

#include <string.h>
#include <sys/param.h>

#define MAX_POLL_ENTRIES (1 << 20)
#define TICK_ERROR_MS 12

static size_t set_size(const struct sleep *sleep)
{
    return howmany(sleep->count, NFDBITS) * sizeof(fd_mask);
}

/* A socket that has been made since the call began is not among those that it sleeps on. */
static struct record *guarded_at(const struct sleep *sleep, nfds_t index)
{
    const int fd = sleep->entries ? sleep->entries[index].fd : (int)index;
    struct record *record = sleep->entries || FD_ISSET(fd, &sleep->saved[0]) ? record_of(fd) : NULL;
    return guard_is_needed(record, WAITING) && record_predates(record, sleep->last_id) ? record
                                                                                       : NULL;
}

static bool begin(struct sleep *sleep)
{
    bool any = false;
    sleep->last_id = record_last_id();
    sleep->wakings = atomic_load(&guard_wakings);
    for (nfds_t i = 0; i < sleep->count; i++) {
        struct record *record = guarded_at(sleep, i);
        if (record)
            guard_count_in(record, WAITING);
        any |= record != NULL;
    }
    if (any)
        sleep->begun = clock_tick();
    return any;
}

bool sleep_begin_poll(struct sleep *sleep, const struct pollfd *entries, nfds_t count)
{
    sleep->entries = entries;
    sleep->count = count;
    return count > 0 && count <= MAX_POLL_ENTRIES && !process_is_filtered() &&
           argument_is_readable(entries, count * sizeof *entries) && begin(sleep);
}

/* Sets that are larger than ours cannot be put back, so their sockets must stay as they are. */
static void forbid_replacing_all(const fd_set *set, int count)
{
    const fd_mask *words = (const fd_mask *)set;
    for (int fd = 0; fd < MIN(count, record_end); fd++)
        if (guard_is_needed(record_of(fd), WAITING) &&
            argument_is_readable(&words[fd / NFDBITS], sizeof *words) &&
            (words[fd / NFDBITS] >> fd % NFDBITS & 1))
            record_set(record_of(fd), IRREPLACEABLE);
}

bool sleep_begin_select(struct sleep *sleep, int count, fd_set *read, fd_set *write, fd_set *except)
{
    if (!read || count <= 0 || process_is_filtered())
        return false;
    if (count > FD_SETSIZE) {
        forbid_replacing_all(read, count);
        return false;
    }
    sleep->entries = NULL;
    sleep->count = (nfds_t)count;
    sleep->sets[0] = read;
    sleep->sets[1] = write;
    sleep->sets[2] = except;
    for (size_t i = 0; i < COUNT(sleep->sets); i++) {
        if (!sleep->sets[i])
            continue;
        if (!argument_is_readable(sleep->sets[i], set_size(sleep)))
            return false;
        memcpy(&sleep->saved[i], sleep->sets[i], set_size(sleep));
    }
    return begin(sleep);
}

bool sleep_end(struct sleep *sleep, int result)
{
    for (nfds_t i = 0; i < sleep->count; i++) {
        struct record *record = guarded_at(sleep, i);
        if (record)
            guard_count_out(record, WAITING);
    }
    /* If it was another socket's waking, what was ready still is. */
    if (result <= 0 || atomic_load(&guard_wakings) == sleep->wakings)
        return false;
    for (size_t i = 0; !sleep->entries && i < COUNT(sleep->sets); i++)
        if (sleep->sets[i])
            memcpy(sleep->sets[i], &sleep->saved[i], set_size(sleep));
    return true;
}

int64_t sleep_time_left(const struct sleep *sleep, int64_t timeout)
{
    const int64_t slept = (int64_t)(clock_tick() - sleep->begun) - TICK_ERROR_MS;
    return slept <= 0 || timeout <= 0 ? timeout : MAX(timeout - slept, 0);
}
