#include "nss/pack.h"
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#define ADDRESSES 5

static int make_answer(void **state)
{
    static struct answer answer;
    answer_begin(&answer);
    answer_add_name(&answer, "v4.test");
    answer_add_name(&answer, "alias.test");
    for (uint8_t i = 0; i < ADDRESSES; i++)
        answer_add_address(&answer, &(struct address){AF_INET6, i, .v6.s6_addr = {[15] = i}});
    *state = &answer;
    return 0;
}

static int free_answer(void **state)
{
    answer_step_aside(*state);
    return 0;
}

static bool whole_hostent(const struct answer *answer, char *buffer, size_t size)
{
    struct hostent host;
    if (!pack_hostent(answer, &host, buffer, size))
        return false;
    assert_string_equal(host.h_name, "v4.test");
    assert_string_equal(host.h_aliases[0], "alias.test");
    assert_null(host.h_aliases[1]);
    for (size_t i = 0; i < ADDRESSES; i++)
        assert_int_equal(((struct in6_addr *)host.h_addr_list[i])->s6_addr[15], i);
    assert_null(host.h_addr_list[ADDRESSES]);
    return true;
}

static bool whole_tuples_from(struct gaih_addrtuple *first, const struct answer *answer,
                              char *buffer, size_t size)
{
    struct gaih_addrtuple *list = first;
    if (!pack_tuples(answer, &list, buffer, size))
        return false;
    assert_true(!first || list == first);
    assert_string_equal(list->name, "v4.test");
    uint32_t count = 0;
    for (; list; list = list->next, count++) {
        assert_int_equal(list->scopeid, count);
        assert_int_equal(ntohl(list->addr[3]), count);
    }
    assert_int_equal(count, ADDRESSES);
    return true;
}

static bool whole_tuples(const struct answer *answer, char *buffer, size_t size)
{
    return whole_tuples_from(NULL, answer, buffer, size);
}

static bool whole_tuples_after_nscds_own(const struct answer *answer, char *buffer, size_t size)
{
    return whole_tuples_from(&(struct gaih_addrtuple){0}, answer, buffer, size);
}

static void every_size_and_alignment_gives_the_whole_answer_or_none(void **state)
{
    bool (*const packers[])(const struct answer *, char *, size_t) = {whole_hostent, whole_tuples,
                                                                      whole_tuples_after_nscds_own};
    for (size_t i = 0; i < COUNT(packers); i++) {
        for (size_t offset = 1; offset <= 16; offset++) {
            bool fitted = false;
            for (size_t size = 0; size < 300; size++) {
                char *block = must(malloc(offset + size));
                const bool fits = packers[i](*state, block + offset, size);
                assert_true(fits || !fitted);
                fitted = fits;
                free(block);
            }
            assert_true(fitted);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_size_and_alignment_gives_the_whole_answer_or_none),
    };
    return cmocka_run_group_tests(tests, make_answer, free_answer);
}
