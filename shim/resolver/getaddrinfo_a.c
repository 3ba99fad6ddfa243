/*
 * getaddrinfo_a, whose threads call getaddrinfo inside libc. A literal needs no thread, so it is
 * answered at once, and glibc gets the rest of the list and gives the notice.
 */
#include "shim/base/next.h"
#include "shim/base/switch.h"
#include "shim/resolver/literal.h"

/* In a spare field of a request that we have answered, until gai_suspend has told of it. */
#define NEWS 0x70363461

static bool answer(struct gaicb *request)
{
    const bool ours = literal_getaddrinfo(request->ar_name, request->ar_service,
                                          request->ar_request, &request->ar_result);
    request->__glibc_reserved[0] = ours ? NEWS : 0;
    if (ours)
        request->__return = 0;
    return ours;
}

EXPORT int getaddrinfo_a(int mode, struct gaicb *list[], int count, struct sigevent *notice)
{
    switch_prepare_lookup();
    if (count <= 0 || (mode != GAI_WAIT && mode != GAI_NOWAIT))
        return NEXT(getaddrinfo_a)(mode, list, count, notice);
    struct gaicb *rest[count]; /* glibc has larger ones on the stack. */
    for (int i = 0; i < count; i++)
        rest[i] = list[i] && answer(list[i]) ? NULL : list[i];
    return NEXT(getaddrinfo_a)(mode, rest, count, notice);
}

/* glibc would give EAI_ALLDONE, which no program expects of a request that it has just made. */
static bool take_news(const struct gaicb *const list[], int count)
{
    bool news = false;
    for (int i = 0; i < count; i++) {
        if (list[i] && list[i]->__glibc_reserved[0] == NEWS) {
            ((struct gaicb *)list[i])->__glibc_reserved[0] = 0;
            news = true;
        }
    }
    return news;
}

/* Each width of time_t has a name of its own. */
#define DEFINE_SUSPEND(name)                                                                       \
    EXPORT suspend_function wrap_##name __asm__(#name);                                            \
    int wrap_##name(const struct gaicb *const list[], int count, const void *timeout)              \
    {                                                                                              \
        return take_news(list, count) ? 0                                                          \
                                      : NEXT_AS(suspend_function, #name)(list, count, timeout);    \
    }

typedef int suspend_function(const struct gaicb *const list[], int count, const void *timeout);

DEFINE_SUSPEND(gai_suspend)
#if __TIMESIZE == 32
DEFINE_SUSPEND(__gai_suspend_time64)
#endif
