"""Help, mistakes in a command line or the settings, and the conversions."""

import re

import pytest
from network import DNS64, PREFIX, S, V

NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


def test_help_and_version_go_to_standard_output(client):
    assert re.fullmatch(r"pref64 \d+\.\d+\.\d+\n", client.pref64("--version").stdout)
    commands = re.findall(r"^  (\w+)", client.pref64("--help").stdout, re.M)
    assert {"refresh", "status", "synth", "extract", "enable", "disable", "run"} <= set(commands)
    for command in commands:
        assert client.pref64(command, "--help").stdout.startswith(f"Usage: pref64 {command}")


def test_bad_usage_is_status_2_with_a_reason(client):
    for arguments, message in [
        ([], "Usage"), (["frob\x1b"], "'frob\\x1b' is not a command"), (["run"], "give a command"),
        (["status", "--jason"], "'--jason' is not an option"), (["refresh", "now"], "'now'"),
        (["synth"], "at least one"), (["synth", "--prefix"], "needs a value"),
        (["synth", "--prefix", PREFIX, V, "256.0.0.1"], "not an IPv4 address"),
        (["synth", "--prefix", "2001:db8::/80", V], "needs a length"),
        (["extract", "--prefix", PREFIX, V], "not an IPv6 address"),
    ]:
        result = client.pref64(*arguments, status=2)
        assert message in result.stderr and result.stdout == ""


def test_synth_and_extract_convert_whatever_the_routes_say(net, client):
    net.give_ipv4()
    assert "refresh" in client.pref64("synth", V, status=1).stderr
    assert client.pref64("synth", V, "--prefix", PREFIX).stdout == S + "\n"
    client.switch_on(f"prefix = {PREFIX}", "prefix = 64:ff9b::/96")
    assert client.run(*NOBODY, "pref64", "synth", V, "10.0.0.1").stdout.split() == [
        S, "64:ff9b::c633:6407", "2001:db8:64::a00:1"]
    assert "rule 1" in client.pref64("synth", "127.0.0.1", status=1).stderr
    assert client.pref64("extract", S, "2001:db8::1", S, status=1).stdout.split() == [V, V]


def test_commands_that_need_root_say_so(client):
    for command in ("refresh", "enable", "disable"):
        assert "as root" in client.run(*NOBODY, "pref64", command, status=1).stderr


@pytest.mark.parametrize("content, message", [
    (f"server = {DNS64}\n".encode("utf-16"), "/etc/pref64.conf:1: the file is UTF-16"),
    (b"\nprefix = 2001:db8::/80\n", "/etc/pref64.conf:2: prefix: '2001:db8::/80'"),
    (b"#" * 2_000_000, "/etc/pref64.conf: the file is larger than the limit"),
], ids=["UTF-16", "a /80", "too large"])
def test_a_bad_configuration_leaves_the_last_good_one_working(net, bind, client, content, message):
    client.write("/etc/pref64.conf", content)
    assert message in client.pref64("refresh", status=2).stderr
    assert client.prefixes() == net.questions() == []
    client.switch_on(f"server = {DNS64}", "exclude = 192.0.2.0/24")
    client.write("/etc/pref64.conf", content)
    net.questions()
    assert message in client.pref64("refresh", "--force", status=2).stderr
    assert ("ipv4only.arpa", "AAAA", "udp") in net.questions()
    assert client.addresses(V) == [S, V]
    assert client.addresses("192.0.2.1") == ["192.0.2.1"]


@pytest.mark.parametrize("name", ["cache", "state"])
def test_refresh_mends_a_damaged_file(bind, client, name):
    client.switch_on(f"server = {DNS64}")
    client.write(f"/run/pref64/{name}", "junk" * 20)
    client.pref64("status", status=1 if name == "cache" else 0)
    client.sh("umask 077; pref64 refresh")
    assert client.run(*NOBODY, "getent", "ahosts", V).stdout.startswith(S)


def test_each_commands_help_explains_each_of_its_options(client):
    for command in re.findall(r"^  (\w+)", client.pref64("--help").stdout, re.M):
        usage, _, *lines = client.pref64(command, "--help").stdout.splitlines()
        explained = {line.split()[0].split("=")[0] for line in lines if "  " in line.strip()}
        assert explained == {"-h,", *re.findall(r"(?<![\w-])--?[a-z][a-z-]*", usage)}
