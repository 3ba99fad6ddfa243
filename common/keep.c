#include "common/keep.h"

#include <pthread.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static bool have_key;
static THREAD_LOCAL struct kept *current;

static void release(void *object)
{
    struct kept *kept = object;
    current = NULL;
    if (kept)
        kept->release(kept);
}

static void make_key(void)
{
    have_key = pthread_key_create(&key, release) == 0;
}

struct kept *keep_get(void)
{
    return current;
}

bool keep_set(struct kept *object)
{
    if (!current && !object)
        return true;
    release(current);
    pthread_once(&once, make_key);
    if (have_key && pthread_setspecific(key, object) == 0) {
        current = object;
        return true;
    }
    release(object);
    return false;
}
