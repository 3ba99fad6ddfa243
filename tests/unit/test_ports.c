#include "helper/clat/pool.h"
#include "tests/unit/support.h"

static uint32_t size_of(const struct port_set *set)
{
    uint32_t count = 0;
    for (uint32_t port = 0; port < PORTS; port++)
        count += port_set_has(set, port);
    return count;
}

static void the_pool_prefers_high_ports_and_reserves_only_what_it_lacks(void **state)
{
    static const struct {
        uint32_t first, last;
        const char *reserved;
        uint32_t blocked, lowest_preferred, preferred, all;
    } rows[] = {
        {32768, 60999, "", 0, 61000, 4536, 33208},
        {32768, 60999, "30000-32767,50000,65535", 0, 61000, 4535, 30439},
        {49152, 65535, "", 0, 32768, 16384, 45056},
        {1024, 30000, "", 0, 32768, 32768, 35535},
        {32768, 65535, "", 4096, 57344, 4096, 32768},
        {1024, 65535, "", 30080, 32768, 16384, 30080},
        {1024, 65535, "8080,30000-32767,50000", 29056, 33024, 16128, 29056},
        {10000, 65000, "", 23680, 32768, 16663, 30119},
    };
    static struct clat_pool pool;
    for (size_t i = 0; i < COUNT(rows); i++) {
        const struct host_ports host = {rows[i].first, rows[i].last,
                                        port_list_parse(rows[i].reserved)};
        const struct port_set blocks = pool_blocks(&host);
        struct bytes text = port_list_show(&blocks);
        pool_fill(&pool, &host, &blocks);
        if (size_of(&blocks) != rows[i].blocked ||
            ntohs(pool.ports[0]) != rows[i].lowest_preferred ||
            pool.preferred_count != rows[i].preferred || pool.count != rows[i].all ||
            text.size > 4000)
            fail_msg("row %zu: %u, %u, %u, %u", i, size_of(&blocks), ntohs(pool.ports[0]),
                     pool.preferred_count, pool.count);
        for (size_t n = 0; n < pool.count; n++)
            assert_false(port_set_has(&host.reserved, ntohs(pool.ports[n])));
        bytes_free(&text);
    }
}

static void only_a_block_that_stands_as_we_left_it_is_given_back(void **state)
{
    static const struct {
        const char *list, *ours;
        bool is_one_block;
        const char *left;
    } rows[] = {
        {"22,100-199,300-399", "100-199,300-399", false, "22-22"},
        {"150-350", "100-199,300-399", false, "150-350"},
        {"50-250,300-399", "100-199,300-399", false, "50-250"},
        {"100-200", "100-199", false, "100-200"},
        {"22,4096-32767", "4096-4999,5010-32767", true, "22-22,5000-5009"},
        {"8080,30000-32767,50000", "4096-32767", true, "8080-8080,30000-32767,50000-50000"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct port_set list = port_list_parse(rows[i].list);
        pool_subtract(&list,
                      &(struct reservation){port_list_parse(rows[i].ours), rows[i].is_one_block});
        struct bytes text = port_list_show(&list);
        assert_string_equal(text.data, rows[i].left);
        bytes_free(&text);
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
        const struct port_set set = port_list_parse(rows[i].read);
        struct bytes text = port_list_show(&set);
        assert_string_equal(text.data, rows[i].written);
        bytes_free(&text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_pool_prefers_high_ports_and_reserves_only_what_it_lacks),
        cmocka_unit_test(only_a_block_that_stands_as_we_left_it_is_given_back),
        cmocka_unit_test(a_list_of_ports_is_read_and_written_as_the_kernel_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
