#include "common/clock.h"
#include "common/snapshot.h"
#include "common/tables.h"
#include "helper/system/files.h"
#include "tests/unit/support.h"

#include <endian.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SAMPLE                                                                                     \
    "prefix = 2001:db8:64::/96\nsynthesize = always\nmap = 10.0.0.0/8 2001:db8:10::/48\n"          \
    "exclude = 192.0.2.128/25\nexclude-aaaa = 2001:db8:bad::/48\nignore-aaaa = a.test\n"

/* SAMPLE in format 1, as 32-bit little-endian words. Every later release must read this. */
static const uint32_t format_1[] = {
    0x43343650, 0x00000001, 0x6becc5c4, 0x986ca6f3, 0x00000001, 0x00000004, 0x00000001, 0x00000000,
    0x00000002, 0x00000020, 0xb80d0120, 0x00006400, 0x00000000, 0x00000000, 0x00000060, 0x00000000,
    0xffffffff, 0xffffffff, 0x00000003, 0x0000001c, 0x0000000a, 0x00000008, 0xb80d0120, 0x00001000,
    0x00000000, 0x00000000, 0x00000030, 0x00000000, 0x00000004, 0x00000008, 0x800200c0, 0x00000019,
    0x00000005, 0x00000014, 0xb80d0120, 0x0000ad0b, 0x00000000, 0x00000000, 0x00000030, 0x00000000,
    0x00000006, 0x00000007, 0x65742e61, 0x00007473,
};

static void format_1_is_what_is_written_and_read(void **state)
{
    struct cache cache;
    struct bytes image = image_of(cache_for(SAMPLE));
    struct bytes released = bytes_copy(format_1, sizeof format_1);
    if (BYTE_ORDER == LITTLE_ENDIAN) {
        assert_true(bytes_equal(&image, &released));
        assert_true(cache_parse(&cache, released.data, released.size, 0));
        assert_string_equal(show_prefix(&cache.maps[0].prefix).s, "2001:db8:10::/48");
    } else {
        assert_false(cache_parse(&cache, released.data, released.size, 0));
    }
    bytes_free(&image);
    bytes_free(&released);
}

static void a_written_cache_reads_back(void **state)
{
    static struct cache_prefix prefixes[MAX_PREFIXES];
    static struct mapping maps[MAX_RANGES];
    static struct range4 excludes[MAX_RANGES];
    for (size_t i = 0; i < MAX_RANGES; i++) {
        const struct prefix p = {{.s6_addr32 = {seeded_random()}}, prefix_lengths[i % 6]};
        excludes[i] = (struct range4){{seeded_random()}, seeded_random() % 33};
        maps[i] = (struct mapping){excludes[i], p};
        prefixes[i % MAX_PREFIXES] = (struct cache_prefix){p, 0, 1 + (uint64_t)seeded_random()};
    }
    for (unsigned round = 0; round < 300; round++) {
        const struct cache in = {.flags = seeded_random(),
                                 .prefixes = prefixes,
                                 .prefix_count = seeded_random() % (MAX_PREFIXES + 1),
                                 .maps = maps,
                                 .map_count = seeded_random() % (MAX_RANGES + 1),
                                 .excludes = excludes,
                                 .exclude_count = seeded_random() % (MAX_RANGES + 1)};
        struct cache out;
        struct bytes image = image_of(&in);
        assert_true(cache_parse(&out, image.data, image.size, 0));
        assert_int_equal(out.flags, in.flags);
        assert_int_equal(out.prefix_count, in.prefix_count);
        assert_int_equal(out.map_count, in.map_count);
        assert_int_equal(out.exclude_count, in.exclude_count);
        assert_memory_equal(out.prefixes, prefixes, in.prefix_count * sizeof *prefixes);
        assert_memory_equal(out.maps, maps, in.map_count * sizeof *maps);
        assert_memory_equal(out.excludes, excludes, in.exclude_count * sizeof *excludes);
        bytes_free(&image);
    }
}

static void every_flipped_bit_and_every_cut_is_noticed(void **state)
{
    struct cache cache;
    struct bytes image = image_of(cache_for(SAMPLE));
    uint8_t *bytes = (uint8_t *)image.data;
    for (size_t bit = 0; bit < 8 * image.size; bit++) {
        bytes[bit / 8] ^= 1U << bit % 8;
        assert_false(cache_parse(&cache, image.data, image.size, 0));
        bytes[bit / 8] ^= 1U << bit % 8;
    }
    for (size_t size = 0; size < image.size; size++)
        assert_false(cache_parse(&cache, image.data, size, 0));
    assert_true(cache_parse(&cache, image.data, image.size, 0));
    bytes_free(&image);
}

static void tables_of_a_later_release_are_skipped(void **state)
{
    uint64_t image[32];
    const uint32_t flags = 1U << 31;
    const struct cache_prefix entry = {prefix("64:ff9b::/96"), 7, NEVER};
    const struct table tables[] = {
        {900, 1, "new", 3}, {1, sizeof flags, &flags, 1}, {2, sizeof entry, &entry, 1}};
    struct cache cache;
    const size_t size = tables_build(image, sizeof image, CACHE_MAGIC, tables, COUNT(tables));
    assert_true(cache_parse(&cache, image, size, 0));
    assert_int_equal(cache.prefix_count, 1);
}

static void expired_prefixes_are_out_of_view(void **state)
{
    const struct cache_prefix prefixes[] = {{prefix("2001:db8:1::/96"), 0, 1000},
                                            {prefix("2001:db8:2::/96"), 0, 1001}};
    struct cache cache;
    struct bytes image = image_of(&(struct cache){.prefixes = prefixes, .prefix_count = 2});
    assert_true(cache_parse(&cache, image.data, image.size, 1000));
    assert_int_equal(cache.prefix_count, 1);
    assert_string_equal(show_prefix(&cache.prefixes[0].prefix).s, "2001:db8:2::/96");
    bytes_free(&image);
}

static void only_a_regular_file_that_others_cannot_write_is_trusted(void **state)
{
    static const struct {
        mode_t mode;
        enum cache_status status;
    } rows[] = {{0644, CACHE_OK}, {0664, CACHE_UNTRUSTED}, {0646, CACHE_UNTRUSTED}};
    struct snapshot snapshot;
    struct bytes image = image_of(cache_for(SAMPLE));
    assert_int_equal(snapshot_read(&snapshot), CACHE_MISSING);
    assert_int_equal(mkfifo(CACHE_PATH, 0644), 0);
    assert_int_equal(snapshot_read(&snapshot), CACHE_UNTRUSTED);
    assert_int_equal(file_publish(CACHE_PATH, &image), 0);
    for (size_t i = 0; i < COUNT(rows); i++) {
        assert_int_equal(chmod(CACHE_PATH, rows[i].mode), 0);
        assert_int_equal(snapshot_read(&snapshot), rows[i].status);
    }
    assert_int_equal(file_publish(CACHE_PATH, &image), 0);
    assert_int_equal(truncate(CACHE_PATH, CACHE_MAX_SIZE + 8), 0);
    assert_int_equal(snapshot_read(&snapshot), CACHE_DAMAGED);
    bytes_free(&image);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(format_1_is_what_is_written_and_read),
        cmocka_unit_test(a_written_cache_reads_back),
        cmocka_unit_test(every_flipped_bit_and_every_cut_is_noticed),
        cmocka_unit_test(tables_of_a_later_release_are_skipped),
        cmocka_unit_test(expired_prefixes_are_out_of_view),
        cmocka_unit_test(only_a_regular_file_that_others_cannot_write_is_trusted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
