/*
 * Keeps a thread's lookup for the calls that glibc makes straight after it: again with a larger
 * buffer, and for AF_INET after AF_INET6. Without it each of them would ask DNS again.
 */
#pragma once

#include "nss/answer.h"

enum question_kind {
    ASK_BOTH,
    ASK_IPV4,
    ASK_IPV6,
    ASK_NAME_OF,
};

struct question {
    enum question_kind kind;
    bool needs_aliases;
    const char *name;       /* Empty for ASK_NAME_OF. */
    struct address address; /* Zero unless ASK_NAME_OF. */
};

/* Finds the answer, or gives NULL to leave the question to glibc. Then call memo_finish(). */
const struct answer *memo_answer(const struct question *question);

/* retry says that the answer did not fit, so that the same question will come again. */
void memo_finish(bool retry);
