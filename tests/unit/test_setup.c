#include "helper/setup/nsswitch.h"
#include "helper/setup/preload.h"
#include "helper/system/files.h"
#include "helper/system/privilege.h"
#include "tests/unit/support.h"

#include <errno.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define US HOSTS_ENTRY " "
#define SHIM "/usr/$LIB/" SHIM_NAME

static void pref64_goes_first_on_the_line_that_glibc_reads(void **state)
{
    static const struct {
        const char *before, *after;
    } rows[] = {
        {"hosts: files dns\n", "hosts: " US "files dns\n"},
        {"hosts:\tfiles\tdns\r\n", "hosts:\t" US "files\tdns\r\n"},
        {"hosts:files dns # pref64\n", "hosts:" US "files dns # pref64\n"},
        {"#hosts: a\n hosts: b\nhosts: c\n", "#hosts: a\n hosts: b\nhosts: " US "c\n"},
        {"hosts: files dns pref64\n", "hosts: " US "files dns\n"},
        {"hosts: files resolve [!UNAVAIL=return] PREF64 [ NOTFOUND = return ] dns\n",
         "hosts: " US "files resolve [!UNAVAIL=return] dns\n"},
        {"hosts: files dns", "hosts: " US "files dns\n"},
        {"\xef\xbb\xbfhosts: files dns\n", "hosts: " US "files dns\n"},
        {"HOSTS: FILES Mdns4 [NOTFOUND=return]\n", "hosts: " US "files mdns4 [NOTFOUND=return]\n"},
        {"hosts: \"files dns\"\n", "hosts: " US "files dns\n"},
        {"hosts: files\nHOSTS: dns\n", "hosts: " US "files\nHOSTS: dns\n"},
        {"passwd: files", "passwd: files\nhosts:          " US "files dns\n"},
        {"", "hosts:          " US "files dns\n"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct bytes text = bytes_of(rows[i].before);
        struct fault fault;
        for (unsigned repeat = 0; repeat < 2; repeat++) {
            assert_true(nsswitch_add(&text, &fault));
            assert_string_equal(text.data, rows[i].after);
        }
        bytes_free(&text);
    }
}

static void a_hosts_line_that_glibc_would_choke_on_is_refused(void **state)
{
    static const struct {
        const char *text, *message;
    } rows[] = {{"a: b\nhosts: files [NOTFOUND=return dns\n", "f:2: a bracket"},
                {"hosts: files [NOTFOUND=stop] dns\n", "f:1: an action"},
                {"hosts: pref64\n", "f:1: the hosts line names no other service"},
                {"a: b\rhosts: files\r", "CR alone"}};
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct bytes text = bytes_of(rows[i].text);
        struct fault fault;
        assert_false(nsswitch_add(&text, &fault));
        assert_contains(fault_show("f", &fault).s, rows[i].message);
        bytes_free(&text);
    }
}

static void the_shim_comes_and_goes_without_disturbing_other_entries(void **state)
{
    static const struct {
        const char *before, *added, *removed;
    } rows[] = {
        {"", SHIM "\n", ""},
        {"/a.so\n", "/a.so\n" SHIM "\n", "/a.so\n"},
        {"# " SHIM "\n", "# " SHIM "\n" SHIM "\n", "# " SHIM "\n"},
        {"/a.so /old/" SHIM_NAME ":/b.so\n", "/a.so " SHIM ":/b.so\n", "/a.so:/b.so\n"},
        {"/not-" SHIM_NAME "\n", "/not-" SHIM_NAME "\n" SHIM "\n", "/not-" SHIM_NAME "\n"},
        {SHIM " /a.so\n" SHIM "\n", "/a.so\n" SHIM "\n", "/a.so\n"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct bytes text = bytes_of(rows[i].before);
        preload_add(&text, SHIM);
        assert_string_equal(text.data, rows[i].added);
        preload_remove(&text);
        assert_string_equal(text.data, rows[i].removed);
        bytes_free(&text);
    }
}

static void a_confined_helper_writes_only_in_its_own_folder(void **state)
{
    int status = 1;
    const pid_t child = fork();
    if (child == 0) {
        const struct bytes nothing = {0};
        const bool has_landlock = syscall(SYS_landlock_create_ruleset, NULL, 0, 1) > 0;
        _exit(privilege_confine() != has_landlock || file_publish(RUN_DIR "/file", &nothing) != 0 ||
              file_publish(PRELOAD_PATH, &nothing) != (has_landlock ? EACCES : 0));
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pref64_goes_first_on_the_line_that_glibc_reads),
        cmocka_unit_test(a_hosts_line_that_glibc_would_choke_on_is_refused),
        cmocka_unit_test(a_confined_helper_writes_only_in_its_own_folder),
        cmocka_unit_test(the_shim_comes_and_goes_without_disturbing_other_entries),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
