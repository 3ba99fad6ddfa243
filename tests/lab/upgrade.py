"""From each release's packages to these, with programs running. See `make test-upgrade`."""

import socket

import libc
import pytest
import traffic
from host import BUILD, Program, wait_for
from network import DNS64, PAGE, PLAIN, PREFIX, WEB, WEB6, Network, S, V
from install.test_packages import PACKAGES, dpkg, files

OTHER, OTHER_WEB6 = "2001:db8:65::/96", "2001:db8:65::c000:201"


def connect(host):
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    libc.kept = [socket.socket(family, kind) for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM)]
    for s in libc.kept:
        s.settimeout(20)
        s.connect((host, 7))


def echo():
    return [(s.send(b"x"), s.recv(9)) for s in libc.kept]


def first_address(name):
    return libc.addresses(name)[0]


def all_addresses(name):
    return libc.addresses(name)


def runs_replaced(library):
    return any(library in line and "deleted" in line for line in open("/proc/self/maps"))


@pytest.mark.parametrize("release", sorted(path.name for path in BUILD.glob("released/*")))
def test_programs_and_the_helper_run_across_the_upgrade(release):
    with Network(installed=False) as net:
        client = net.client
        net.start_nat64()
        net.start_nat64(OTHER, 1)
        net.start_bind()
        net.start_web()
        net.start_far_end(net.server, V)
        before = files(client)
        dpkg(client, f"-i {BUILD}/released/{release}/build/*.deb")
        if release == "c27d163":  # The first whose packages may pick another mode.
            client.pref64("enable", "--sockets=shim")
        old_version, installed = client.pref64("--version").stdout, files(client)
        client.configure(f"server = {DNS64}")
        watch = client.watch()
        client.wait_for_prefixes(PREFIX)
        # The second has the old shim, and will load the new module.
        old, mixed = Program(client), Program(client)
        assert old(first_address, "v4.test") == S and mixed(first_address, WEB) == WEB6
        old(connect, V)

        dpkg(client, f"-i {BUILD}/*.deb")
        assert client.pref64("--version").stdout != old_version and files(client)[0] == installed[0]
        assert client.sh("find /etc/systemd -name 'pref64-hooks*' -printf %f").stdout == (
            "pref64-hooks.socket")
        assert client.status()["sockets"] == "shim" and "pref64" not in client.sh("ip link").stdout
        assert old(runs_replaced, "libnss_pref64") and mixed(runs_replaced, "libpref64-shim")
        assert client.status()["prefixes"][0]["source"] == "dns"  # By the old cache and state.
        assert client.run("curl", "-sS", WEB, "www.test").stdout == PAGE * 2
        assert mixed(first_address, "v4.test") == S and old(echo) == [(1, b"x")] * 2

        # The old helper has yet to be restarted, and takes turns with the new one.
        client.pref64("set", "--interface", "eth0", "--lifetime", "600", OTHER)
        wait_for(lambda: old(first_address, "www.test") == OTHER_WEB6)
        client.pref64("set", "--interface", "eth0", "--lifetime", "0")
        client.wait_for_prefixes(PREFIX)
        assert watch.poll() is None
        watch.terminate()
        watch.wait()

        client.switch_on(f"prefix = {OTHER}", "bypass-clat = no")
        for program in (old, mixed):
            wait_for(lambda: program(first_address, WEB) == OTHER_WEB6)
            wait_for(lambda: program(first_address, "www.test") == OTHER_WEB6)

        # The resolver's DNS64 goes on naming a prefix that has failed.
        client.resolver(DNS64)
        net.router.ip(f"route replace blackhole {PREFIX}")
        client.switch_on(f"prefix = {PREFIX} {OTHER}", f"check-server = {WEB}")
        for program in (old, mixed):
            wait_for(lambda: program(all_addresses, "www.test") == [OTHER_WEB6, WEB])
        net.router.ip(f"route replace {PREFIX} dev nat0")
        client.resolver(PLAIN)

        assert "--sockets=clat" in client.pref64("enable").stdout
        assert client.run("busybox", "wget", "-qO-", "www.test").stdout == PAGE
        mixed(connect, V)
        assert mixed(echo) == old(echo) == [(1, b"x")] * 2 and old.errors() == mixed.errors() == ""
        dpkg(client, "--purge " + " ".join(PACKAGES))
        assert files(client) == before


def test_a_clat_that_is_up_keeps_its_connections_and_gives_its_ports_back():
    reserved = "/proc/sys/net/ipv4/ip_local_reserved_ports"
    with Network(installed=False) as net:
        client = net.client
        net.start_nat64()
        net.start_far_end(net.server, WEB, V)
        client.sh(f"echo 22,5000-5009,50000 >{reserved}")
        dpkg(client, f"-i {BUILD}/released/c27d163/build/*.deb")
        client.switch_on(f"prefix = {PREFIX}", sockets="clat")
        assert client.sh(f"cat {reserved}").stdout == "22,4096-32767,50000\n"
        sockets = [traffic.connect(client, kind=kind)
                   for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM)]
        assert all(map(traffic.echoes, sockets))

        dpkg(client, f"-i {BUILD}/*.deb")
        client.pref64("refresh")  # The lab has no systemd, which would restart the units.
        assert client.sh(f"cat {reserved}").stdout == "22,5000-5009,50000\n"
        assert all(map(traffic.echoes, sockets)) and traffic.attempt(client) == "works"
        assert client.status()["own_clat"]["drops"]["no_port"] == 0


@pytest.mark.parametrize("options", ["--sockets=clat", "--sockets=clat --no-preload",
                                     "--sockets=shim", "--sockets=none",
                                     "--sockets=none --no-preload"])
def test_each_mode_and_its_programs_outlast_an_upgrade_from_the_first_release_with_modes(options):
    def mode():
        return [client.status()[key] for key in ("enabled", "sockets", "preload")]
    with Network(installed=False) as net:
        client = net.client
        net.start_nat64()
        net.start_nat64(OTHER, 1)
        net.start_bind()
        net.start_far_end(net.server, WEB, V)
        dpkg(client, f"-i {BUILD}/released/c27d163/build/*.deb")
        client.configure(f"server = {DNS64}")
        client.sh(f"pref64 enable {options}; pref64 refresh")
        before, watch, old = mode(), client.watch(), Program(client)
        client.wait_for_prefixes(PREFIX)
        assert old(first_address, "v4.test") == S
        old(connect, S if "none" in options else V)
        assert old(echo) == [(1, b"x")] * 2

        dpkg(client, f"-i {BUILD}/*.deb")
        assert mode() == before and old(echo) == [(1, b"x")] * 2
        watch.terminate()  # As systemd would restart it.
        watch.wait()
        client.watch()
        client.pref64("wait")
        client.pref64("status", "--check")
        assert mode() == before and old(echo) == [(1, b"x")] * 2
        assert (traffic.attempt(client) == "works") == ("clat" in options)
        client.configure(f"prefix = {OTHER}")
        wait_for(lambda: old(first_address, "www.test") == OTHER_WEB6)
        assert old(runs_replaced, "libnss_pref64") and old.errors() == ""


def test_hooks_that_were_turned_off_stay_off():
    with Network(installed=False) as net:
        dpkg(net.client, f"-i {BUILD}/released/c27d163/build/*.deb")
        net.client.sh("systemctl disable pref64-hooks.path")
        for _ in range(2):
            dpkg(net.client, f"-i {BUILD}/*.deb")
            assert net.client.sh("find /etc/systemd -name 'pref64-hooks*'").stdout == ""
