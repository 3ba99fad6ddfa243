/* nsswitch.conf and ld.so.preload: adding works, is safe to repeat, and can be undone. */
#include "common/hosts_line.h"
#include "helper/setup/nsswitch.h"
#include "helper/setup/preload.h"
#include "tests/fuzz/fuzz.h"

static bool is_on(const char *text, size_t size, struct hosts_line *line)
{
    struct service service;
    return hosts_line_find(text, size, line) && hosts_line_has(text, line, "pref64", &service);
}

static void edit_nsswitch(struct bytes text)
{
    struct fault fault;
    struct hosts_line line;
    if (nsswitch_add(&text, &fault)) {
        struct bytes again = bytes_copy(text.data, text.size);
        REQUIRE(is_on(text.data, text.size, &line) && line.read_by_glibc);
        REQUIRE(nsswitch_add(&again, &fault) && bytes_equal(&again, &text));
        bytes_free(&again);
    }
    nsswitch_remove(&text);
    REQUIRE(!is_on(text.data, text.size, &line));
    bytes_free(&text);
}

static void edit_preload(struct bytes text)
{
    struct text entry;
    preload_add(&text, "/" SHIM_NAME);
    REQUIRE(preload_find(&text, &entry));
    preload_remove(&text);
    REQUIRE(!preload_find(&text, &entry));
    bytes_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct fault fault;
    is_on((const char *)data, size, &(struct hosts_line){0}); /* As the shim does, on any bytes. */
    if (bytes_are_text(&(struct bytes){(char *)data, size}, &fault)) {
        edit_nsswitch(bytes_copy(data, size));
        edit_preload(bytes_copy(data, size));
    }
    return 0;
}
