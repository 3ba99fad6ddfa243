#include "tests/unit/support.h"

#include <string.h>

static struct config config;

static void files_are_read_as_people_save_them(void **state)
{
    static const char *const forms[] = {
        "\xef\xbb\xbfprefix = 2001:db8:64::/96\nwkp-private = yes\nignore-aaaa = a.test\n",
        "prefix = 2001:db8:64::/96\r\n\r\nwkp-private = yes\r\nignore-aaaa = a.test\r\n",
        "prefix = 2001:db8:64::/96\rwkp-private = yes\rignore-aaaa = a.test\r",
        "\tprefix\t=\t2001:db8:64::/96\t\nwkp-private=true\nignore-aaaa=a.test",
        "PREFIX = 2001:DB8:64::/96\nWKP_Private = YES\nIgnore-AAAA = A.Test.\n",
        "prefix = \"2001:db8:64::/96\"\nwkp-private = 'on'\nignore-aaaa = \"a.test\" # it's \"\n",
        "# caf\xe9\nprefix = 2001:db8:64::/96 # here\nwkp-private = 1#x\nignore-aaaa = a.test,\n",
        ("prefix\xc2\xa0= \xe2\x80\x9c"
         "2001:db8:64::/96\xe2\x80\x9d\nwkp-private=yes\nignore-aaaa=a.test"),
    };
    struct bytes expected =
        image_of(cache_for("prefix = 2001:db8:64::/96\nwkp-private = yes\nignore-aaaa = a.test\n"));
    for (size_t i = 0; i < COUNT(forms); i++) {
        struct bytes image = image_of(cache_for(forms[i]));
        if (!bytes_equal(&image, &expected))
            fail_msg("form %zu", i);
        bytes_free(&image);
    }
    bytes_free(&expected);
}

static void private_stands_for_four_ranges(void **state)
{
    struct bytes ranges = image_of(
        cache_for("exclude = 10.0.0.0/8 100.64.0.0/10 172.16.0.0/12 192.168.0.0/16 1.0.0.0/8"));
    struct bytes word = image_of(cache_for("exclude = Private, 1.0.0.0/8"));
    assert_true(bytes_equal(&word, &ranges));
    assert_int_equal(cache_for("server = 2001:db8::1")->exclude_count, 0);
    bytes_free(&ranges);
    bytes_free(&word);
}

static void assert_fault(struct bytes text, const char *message)
{
    struct fault fault;
    assert_false(config_parse(&config, &text, &fault));
    assert_contains(fault_show("f", &fault).s, message);
    bytes_free(&text);
}

static void a_fault_names_its_line_and_cause(void **state)
{
    static const struct {
        const char *text, *message;
    } rows[] = {
        {"\n\nprefx = 1", "f:3: unknown key 'prefx'"},
        {"# a\r\nprefix = 2001:db8::/80", "f:2: prefix: '2001:db8::/80' needs a length of"},
        {"prefix 64:ff9b::/96", "f:1: 'prefix 64:ff9b::/96' is not of the form key = value"},
        {"enabled =  # no", "f:1: enabled has no value"},
        {"enabled = maybe", "'maybe' is not yes or no"},
        {"enabled = yes no", "'yes no' is not yes or no"},
        {"enabled = yes\nenabled = no", "f:2: enabled is set on line 1 already"},
        {"enabled = \"yes", "a quote is not closed"},
        {"sources = ra dhcp", "'dhcp' is not set, ra or dns"},
        {"sources = ra, ra", "'ra' is listed twice"},
        {"synthesize = never", "is not auto or always"},
        {"map = 10.0.0.0/8", "map takes a range and a prefix"},
        {"map = 10.0.0.0/8 ff02::/96", "'ff02::/96' is multicast"},
        {"exclude = 10.0.0.1/8", "'10.0.0.1/8' has bits set"},
        {"exclude = 10.0.0.0/33", "is not an IPv4 range"},
        {"exclude-aaaa = 10.0.0.0/8", "is not an IPv6 range"},
        {"server = dns.example", "is not a server address"},
        {"server = [::1]:0", "is not a server address"},
        {"server = fe80::1", "needs its interface"},
        {"clat-source = 2001:db8::464/64", "is not an IPv6 address"},
        {"clat-source = fe80::464", "is not a global or unique local address"},
        {"clat-source = ::ffff:192.0.2.1", "is not a global or unique local address"},
        {"check-server = 192.0.2.1:0", "needs a port from 1 to 65535"},
        {"check-server = www.test:", "needs a port from 1 to 65535"},
        {"check-server = :443", "is not an IPv4 address or a host name"},
        {"check-server = 2001:db8::1", "is not an IPv4 address or a host name"},
        {"check-server = https://www.test/", "is not an IPv4 address or a host name"},
        {"check-server = ipv4only.arpa:53", "is only for discovery"},
        {"ignore-aaaa = a..test", "is not a domain name"},
        {"discovery-name = \x1b[2J", "'\\x1b[2J' is not a domain name"},
    };
    for (size_t i = 0; i < COUNT(rows); i++)
        assert_fault(bytes_of(rows[i].text), rows[i].message);
    assert_fault(bytes_copy("\xff\xfep\0r\0", 6), "f:1: the file is UTF-16");
    assert_fault(bytes_copy("\0p\0r", 4), "f:1: the file is UTF-16");
    assert_fault(bytes_copy("# a\n\0", 5), "f:2: a NUL byte");
}

static void each_list_takes_its_limit_and_refuses_one_more(void **state)
{
    static const struct {
        const char *before, *after;
        unsigned limit;
    } rows[] = {{"prefix = 2001:db8:", "::/96", MAX_PREFIXES},
                {"server = 2001:db8::", "", MAX_SERVERS},
                {"exclude-aaaa = 2001:db8::", "", MAX_RANGES},
                {"ignore-aaaa = a", ".test", MAX_DOMAINS}};
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct bytes text = {0};
        struct fault fault;
        for (unsigned n = 0; n <= rows[i].limit; n++) {
            assert_true(n < rows[i].limit || config_parse(&config, &text, &fault));
            bytes_append(&text, text_format("%s%u%s\n", rows[i].before, n, rows[i].after).s);
        }
        assert_fault(text, text_format("the limit is %u", rows[i].limit).s);
    }
}

static void servers_keep_their_port_and_scope(void **state)
{
    static const char *const forms[] = {"2001:db8::53", "192.0.2.53",   "192.0.2.53:5353",
                                        "[::1]:5353",   "fe80::1%eth0", "[fe80::1%eth0]:54"};
    for (size_t i = 0; i < COUNT(forms); i++) {
        struct server server;
        assert_null(parse_server(forms[i], &server));
        assert_string_equal(show_server(&server).s, forms[i]);
    }
}

static void servers_may_have_names_as_in_resolved_conf(void **state)
{
    static const struct {
        const char *text;
        size_t count;
    } rows[] = {{"server = 2001:db8::1#dns.example 2001:db8::2#dns.example", 2},
                {"server = 2001:db8::1#a, 2001:db8::2 # or 2001:db8::3", 2},
                {"server = \"2001:db8::1#a 2001:db8::2#b\"", 2},
                {"server = 2001:db8::1#the one in the cellar", 1},
                {"server = 2001:db8::1 #2001:db8::2", 1}};
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct bytes text = bytes_of(rows[i].text);
        assert_true(config_parse(&config, &text, &(struct fault){0}));
        assert_int_equal(config.server_count, rows[i].count);
        bytes_free(&text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_are_read_as_people_save_them),
        cmocka_unit_test(private_stands_for_four_ranges),
        cmocka_unit_test(a_fault_names_its_line_and_cause),
        cmocka_unit_test(each_list_takes_its_limit_and_refuses_one_more),
        cmocka_unit_test(servers_keep_their_port_and_scope),
        cmocka_unit_test(servers_may_have_names_as_in_resolved_conf),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
