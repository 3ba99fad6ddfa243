"""`enable --sockets`, and the path by which a shim is registered."""

import pytest
from host import PYTHON
from network import PAGE, WEB, WEB6

RESOLVER, SHIM = "libpref64-resolver.so", "libpref64-shim.so"
FETCH_BY_IPV4 = f"""
import socket
s = socket.socket()
s.connect(("{WEB}", 80))
s.send(b"GET /\\r\\n")
print(s.recv(99).decode(), end="")
"""


def entry(client):
    return client.read("/etc/ld.so.preload").splitlines()[-1]


def test_each_mode_replaces_the_last_and_disable_restores_the_file(client):
    original = "libm.so.6"
    client.write("/etc/ld.so.preload", original)
    for mode, library in (("none", RESOLVER), ("shim", SHIM), ("none", RESOLVER)):
        client.switch_on(sockets=mode)
        assert client.read("/etc/ld.so.preload").count("pref64") == 1
        assert entry(client).endswith(library) and client.addresses(WEB) == [WEB6, WEB]
        assert (client.status()["sockets"], client.status()["preload"]) == (mode, library)
        assert f"{library} is in" in client.pref64("doctor", "--verbose", status=None).stdout
    client.pref64("disable")
    assert client.read("/etc/ld.so.preload") == original and client.status()["preload"] is None


@pytest.mark.parametrize("arguments", ["--sockets=all", "--sockets", "--sockets=shim --no-preload"])
def test_a_mode_that_cannot_be_changes_nothing(client, arguments):
    assert "Usage:" in client.pref64("enable", *arguments.split(), status=2).stderr
    assert "pref64" not in client.read("/etc/nsswitch.conf")


def test_run_brings_the_whole_shim_beside_the_resolver_shim(online, bind, client):
    client.switch_on(sockets="none")
    assert "unreachable" in client.run(PYTHON, "-c", FETCH_BY_IPV4, status=1).stderr
    assert client.pref64("run", PYTHON, "-c", FETCH_BY_IPV4).stdout == PAGE
    maps = client.pref64("run", "cat", "/proc/self/maps").stdout
    assert RESOLVER in maps and SHIM in maps
    for key in (WEB, "www.test", "dual.test"):
        assert (client.pref64("run", "getent", "ahosts", key).stdout
                == client.run("getent", "ahosts", key).stdout)


@pytest.mark.parametrize("mode", ["none", "shim"])
def test_a_jail_can_be_filled_from_what_ldd_lists(client, mode):
    client.switch_on(sockets=mode)
    client.sh("mkdir jail; cp --parents /bin/bash $(ldd /bin/bash | grep -o '/[^ ]*') jail")
    assert client.run("chroot", "jail", "/bin/bash", "-c", "echo in").stdout == "in\n"


def test_a_loader_with_another_lib_folder_finds_the_shim(client):
    client.switch_on()
    loader, = client.sh("realpath /lib/*-gnu/ld-linux*").stdout.split()
    folder = "lib/" + loader.split("/")[-2]
    other = client.path(loader).read_bytes().replace(b"\0" + folder.encode() + b"\0",
                                                     b"\0" + b"x" * len(folder) + b"\0")
    client.write("/usr/bin/other-loader", other, 0o755)
    result = client.run("other-loader", "/usr/bin/getent", "ahosts", WEB)
    assert result.stdout.startswith(WEB6) and result.stderr == ""


@pytest.mark.parametrize("folder", ["lib/arm-linux-gnueabihf", "lib32"])
def test_the_entry_has_lib_only_while_there_is_a_second_copy(client, folder):
    client.switch_on(sockets="none")
    plain = entry(client)
    assert "$" not in plain
    client.write(f"/usr/{folder}/{RESOLVER}", "")
    assert "preload update" in client.pref64("doctor", status=None).stdout
    client.pref64("preload", "update")
    assert entry(client) == f"/usr/$LIB/{RESOLVER}" and client.addresses(WEB) == [WEB6, WEB]
    client.path(f"/usr/{folder}/{RESOLVER}").unlink()
    client.pref64("enable", "--sockets=none")
    assert entry(client) == plain
