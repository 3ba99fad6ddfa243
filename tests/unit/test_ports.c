#include "helper/clat/port_list.h"
#include "helper/clat/ports.h"
#include "tests/unit/support.h"

static void the_pool_avoids_the_hosts_range_and_moves_only_if_it_starves_it(void **state)
{
    static const struct {
        uint32_t first, count, low, high, new_first, new_count;
    } rows[] = {
        {0, 0, 32768, 60999, 4096, 28672},        {0, 0, 49152, 65535, 4096, 28672},
        {0, 0, 1024, 65535, 4096, 16384},         {0, 0, 1024, 30000, 36864, 28672},
        {0, 0, 10000, 65000, 4096, 16384},        {4096, 28672, 1024, 65535, 4096, 28672},
        {4096, 28672, 5000, 20000, 36864, 28672},
    };
    static struct port_pool pool;
    for (size_t i = 0; i < COUNT(rows); i++) {
        pool.first = rows[i].first;
        pool.count = rows[i].count;
        ports_choose(&pool, rows[i].low, rows[i].high);
        assert_int_equal(pool.first, rows[i].new_first);
        assert_int_equal(pool.count, rows[i].new_count);
    }
}

static void a_list_of_ports_is_read_and_written_as_the_kernel_does(void **state)
{
    static const struct {
        const char *read, *written;
    } rows[] = {
        {"", ""},
        {"\n", ""},
        {"22,8000-8099\n", "22-22,8000-8099"},
        {"1-2,3,5", "1-3,5-5"},
        {"0-65535", "0-65535"},
        {"65535-99999999999", "65535-65535"},
        {"9-7,x,1", ""},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        uint8_t set[PORTS / 8];
        port_list_parse(rows[i].read, set);
        struct bytes text = port_list_show(set);
        assert_string_equal(text.data, rows[i].written);
        bytes_free(&text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_pool_avoids_the_hosts_range_and_moves_only_if_it_starves_it),
        cmocka_unit_test(a_list_of_ports_is_read_and_written_as_the_kernel_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
