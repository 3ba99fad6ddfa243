#include "helper/util/budget.h"
#include "tests/unit/support.h"

#include <sys/param.h>

static const struct budget_limits limits = {.burst = 10000, .longest_lag = 500};

/* Does the work so many times, each as soon as it may, and returns when it last began. */
static uint64_t work(struct budget *budget, int times, uint64_t cpu_microseconds, uint64_t now)
{
    for (int i = 0; i < times; i++) {
        now = MAX(now, budget->due);
        budget_charge(budget, limits, cpu_microseconds, now);
    }
    return now;
}

static void work_waits_only_after_a_burst_and_never_beyond_the_longest_lag(void **state)
{
    static const struct {
        int times;
        uint64_t cpu_microseconds, waited;
    } rows[] = {
        {1, 4000, 0},       {26, 4000, 0},    {27, 4000, 400},
        {126, 4000, 40000}, {2, 900000, 500}, {11, 900000, 5000},
    };
    for (size_t i = 0; i < COUNT(rows); i++)
        assert_int_equal(work(&(struct budget){0}, rows[i].times, rows[i].cpu_microseconds, 7),
                         7 + rows[i].waited);
}

static void a_quiet_time_earns_one_more_burst_however_long_it_is(void **state)
{
    static const uint64_t rests[] = {10500, 86400000};
    for (size_t i = 0; i < COUNT(rests); i++) {
        struct budget budget = {0};
        const uint64_t start = work(&budget, 1000, 4000, 7) + rests[i];
        assert_int_equal(work(&budget, 26, 4000, start), start);
        assert_int_equal(budget.due, start + 400);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(work_waits_only_after_a_burst_and_never_beyond_the_longest_lag),
        cmocka_unit_test(a_quiet_time_earns_one_more_burst_however_long_it_is),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
