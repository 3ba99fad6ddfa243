"""The socket layer."""

import ctypes
import errno
import fcntl
import os
import select
import socket
import struct
import threading
import time

import libc
import pytest
from host import PROGRAMS, PYTHON, Program, wait_for
from network import PAGE, PREFIX, ROUTER, WEB, WEB6, S, V
from sockets import kit

pytestmark = pytest.mark.usefixtures("online")
MAPPED = "::ffff:" + WEB
LOCAL, DUMMY = "127.0.0.64", "192.0.0.8"


def connect_error(address, port=80):
    with socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as s:
        return s.connect_ex((address, port)), s.getsockname()[0]


@pytest.mark.parametrize("address, local", [(WEB, LOCAL), (MAPPED, "::ffff:" + LOCAL)])
@pytest.mark.parametrize("blocking", [True, False])
def test_a_stream_is_carried_and_speaks_ipv4(client, address, local, blocking):
    def fetch(address, blocking):
        s = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
        s.setblocking(blocking)
        first = s.connect_ex((address, 80))
        select.select([], [s], [])
        assert s.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) == 0
        assert s.connect_ex((address, 80)) in (0, errno.EISCONN)
        assert s.getsockopt(socket.SOL_SOCKET, socket.SO_DOMAIN) == s.family
        assert os.get_blocking(s.fileno()) == blocking
        s.setblocking(True)
        s.send(b"GET /\r\n")
        return first, s.getpeername()[:2], s.getsockname()[0], s.recv(99).decode()
    assert client.call(fetch, address, blocking) == (
        0 if blocking else errno.EINPROGRESS, (address, 80), local, PAGE)


@pytest.mark.parametrize("address", [WEB, MAPPED])
def test_datagrams_are_carried_and_speak_ipv4(client, address):
    def talk(address):
        senders = []
        for way in ("sendto", "sendmsg", "connect"):
            s = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, 2)
            for _ in range(2):
                if way == "connect":
                    s.connect((address, 7))
                    s.send(b"ab")
                elif way == "sendto":
                    s.sendto(b"ab", (address, 7))
                else:
                    s.sendmsg([b"a", b"b"], [], 0, (address, 7))
                assert s.recvmsg(9, 0, socket.MSG_PEEK)[::3] == (reply := s.recvfrom(9))
                senders.append((reply[0], reply[1][:2]))
        return senders
    assert client.call(talk, address) == [(b"ab", (address, 7))] * 6


@pytest.mark.parametrize("case", ["signal", "fork", "batch", "cancel", "vfork"])
def test_calls_work_from_awkward_places(client, case):
    client.run(PROGRAMS / "awkward", case, WEB)


def test_the_program_keeps_the_socket_that_it_made(client):
    def connect(address):
        options = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1), (socket.SOL_SOCKET, 36, 5),
                   (socket.SOL_SOCKET, socket.SO_RCVBUF, 30000), (0, socket.IP_TOS, 0x20),
                   (socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 3)),
                   (socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 9, 0)),
                   (6, socket.TCP_NODELAY, 1), (6, socket.TCP_KEEPIDLE, 33), (0, socket.IP_TTL, 9),
                   (6, socket.TCP_CONGESTION, b"reno"), (socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)]
        s = socket.socket()
        for option in options:
            s.setsockopt(*option)
        s.bind(("0.0.0.0", 40000))
        s.set_inheritable(True)
        early = s.dup()
        fcntl.fcntl(s, fcntl.F_SETOWN, os.getpid())
        poll = select.epoll()
        poll.register(early, select.EPOLLIN | select.EPOLLET)

        def state():
            return ([s.getsockopt(level, name, 16) for level, name, _ in options],
                    [fcntl.fcntl(f, command) for f in (s, early)
                     for command in (fcntl.F_GETFD, fcntl.F_GETFL, fcntl.F_GETOWN)],
                    s.getsockname()[1], os.listdir("/proc/self/fd"))
        before = state()
        s.connect((address, 80))
        assert state() == before
        early.send(b"GET /\r\n")
        assert poll.poll(20) == [(early.fileno(), select.EPOLLIN)]
        return s.recv(99).decode()
    assert client.call(connect, WEB) == PAGE


def test_ip_options_reach_the_wire_and_ancillary_data_comes_back_as_ipv4(net, client):
    def talk(address):
        s = socket.socket(type=socket.SOCK_DGRAM)
        s.setsockopt(0, socket.IP_TOS, 0x20)
        s.setsockopt(0, 8, 1)  # IP_PKTINFO
        s.sendto(b"1", (address, 9))
        s.setsockopt(0, socket.IP_TOS, 0x40)
        s.setsockopt(0, 12, 1)  # IP_RECVTTL
        s.sendto(b"2", (address, 9))
        s.sendmsg([b"3"], [(0, socket.IP_TOS, b"\x60")], 0, (address, 9))
        s.sendto(b"4", (address, 7))
        _, items, flags, _ = s.recvmsg(9, socket.CMSG_SPACE(12) + socket.CMSG_SPACE(4))
        s.setsockopt(0, 11, 1)  # IP_RECVERR
        s.sendto(b"5", (address, 10))
        select.select([s], [], [], 20)
        _, errors, _, destination = s.recvmsg(9, 512, socket.MSG_ERRQUEUE)
        error = struct.unpack_from("IBBB", [e for e in errors if e[:2] == (0, 11)][0][2])
        return ([item[:2] for item in items], socket.inet_ntoa(items[0][2][8:]), flags,
                error, destination)
    with net.server.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind((WEB, 9))
        sink.setsockopt(0, socket.IP_RECVTOS, 1)
        assert client.call(talk, WEB) == (
            [(0, 8), (0, socket.IP_TTL)], LOCAL, 0, (errno.ECONNREFUSED, 2, 3, 3), (WEB, 10))
        assert [sink.recvmsg(9, 99)[1][0][2] for _ in range(3)] == [b"\x20", b"\x40", b"\x60"]


def test_the_ipv4_view_follows_dup_and_fork_and_never_a_reused_number(client):
    def look(address, native):
        s = socket.socket()
        s.connect((address, 80))
        seen = [s.dup().getpeername()[0]]
        if (child := os.fork()) == 0:
            os._exit(s.getpeername() != (address, 80))
        assert os.waitpid(child, 0)[1] == 0
        real = socket.create_connection((native, 80))
        libc.C.syscall(436, s.fileno(), s.fileno(), 0)  # close_range, which no wrapper sees
        reused = socket.socket(fileno=os.dup2(real.fileno(), s.detach()))
        return seen + [reused.getpeername()[0], reused.getsockname()[0]]
    assert client.call(look, WEB, WEB6) == [WEB, WEB6, "2001:db8:1::2"]


def test_a_connection_keeps_its_peer_after_the_prefix_has_gone(client):
    def connect(address):
        libc.kept = socket.socket()
        libc.kept.connect((address, 80))

    def peer():
        time.sleep(1)
        return libc.kept.getpeername()
    program = Program(client)
    program(connect, WEB)
    client.switch_on("enabled = no")
    assert program(peer) == (WEB, 80)


def test_a_datagram_socket_goes_on_talking_to_loopback_and_lan_peers(net, client):
    def talk(addresses):
        s = socket.socket(type=socket.SOCK_DGRAM)
        s.settimeout(20)
        heard = []
        for address in addresses:
            s.sendto(b"x", (address, 7))
            heard.append((s.recvfrom(9)[1][0], s.getsockname()))
        for address in addresses[1:3]:
            s.connect((address, 7))
            s.send(b"x")
            heard.append((s.recvfrom(9)[1][0], ("0.0.0.0", s.getsockname()[1])))
        return heard
    net.give_ipv4(default_route=False)
    net.start_echo(client, "127.0.0.1")
    net.start_echo(net.router, "172.16.0.1")
    order = ["127.0.0.1", WEB, "172.16.0.1", WEB, "127.0.0.1"]
    peers, own = zip(*client.call(talk, order))
    assert list(peers) == order + order[1:3] and len(set(own)) == 1


def test_a_carried_datagram_socket_is_not_open_to_ipv6_peers(net, client):
    def open_it(addresses):
        libc.kept = socket.socket(type=socket.SOCK_DGRAM)
        libc.kept.bind(("", 4000))
        for address in addresses:
            libc.kept.sendto(b"x", (address, 7))
            assert libc.kept.recvfrom(9)[1] == (address, 7)

    def first_to_arrive(address):
        libc.kept.sendto(b"echo", (address, 7))
        return libc.kept.recv(9)
    net.start_nat64("2001:db8:6500::/40", 1)
    net.start_echo(address=V)
    client.switch_on(f"prefix = {PREFIX}", f"map = {V} 2001:db8:6500::/40")
    program = Program(client)
    program(open_it, [WEB, V])
    with net.router.socket(socket.AF_INET6, socket.SOCK_DGRAM) as stranger:
        stranger.sendto(b"stranger", ("2001:db8:1::2", 4000))
    assert program(first_to_arrive, WEB) == b"echo"


def test_what_cannot_be_carried_keeps_the_kernels_error_and_its_socket(net, client):
    def attempt(address, case):
        s = socket.socket(type=socket.SOCK_DGRAM)
        s.bind(("172.16.0.2" if case == "source" else "", 0))
        if case == "unread":
            s.sendto(b"keep", ("127.0.0.1", s.getsockname()[1]))
        elif case == "multicast":
            s.setsockopt(0, socket.IP_ADD_MEMBERSHIP, bytes([224, 0, 0, 251, 172, 16, 0, 2]))
        elif case == "IP options":
            s.setsockopt(0, socket.IP_OPTIONS, b"\1\1\1\1")
        elif case == "twin":
            twin = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
            twin.setsockopt(41, socket.IPV6_V6ONLY, 1)
            twin.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            twin.bind(("::", s.getsockname()[1]))
        elif case == "child":
            reader, writer = os.pipe()
            if os.fork() == 0:
                os.close(writer)
                os._exit(len(os.read(reader, 1)))
        elif case == "unknown option":
            s.setsockopt(0, 23, 1)  # IP_CHECKSUM
        elif case == "huge select":
            wanted = (ctypes.c_ulong * 64)(1 << s.fileno())
            threading.Thread(target=libc.C.select, args=(4096, wanted, None, None, None),
                             daemon=True).start()
            time.sleep(0.5)
        inode = os.fstat(s.fileno()).st_ino
        try:
            s.sendto(b"x", (address, 7))
        except OSError as error:
            return error.errno, os.fstat(s.fileno()).st_ino == inode
    net.give_ipv4(default_route=False)
    assert client.call(attempt, WEB, "nothing") is None
    for case in ("source", "unread", "multicast", "IP options", "twin", "child", "unknown option",
                 "huge select"):
        assert client.call(attempt, WEB, case) == (errno.ENETUNREACH, True), case


def test_errors_of_the_carried_connection_reach_the_program_which_may_try_again(client):
    def twice(address):
        s = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
        return [s.connect_ex((address, port)) for port in (81, 81, 80)]
    for address in (WEB, MAPPED):
        assert client.call(twice, address) == [errno.ECONNREFUSED, errno.ECONNREFUSED, 0]


def test_fast_open_is_carried(client):
    def fetch(address):
        s = socket.socket()
        s.sendto(b"GET /\r\n", socket.MSG_FASTOPEN, (address, 80))
        return s.recv(99).decode()
    assert client.call(fetch, WEB) == PAGE


def test_an_ipv6_only_socket_stays_refused(client):
    def connect(address):
        s = socket.socket(socket.AF_INET6)
        s.setsockopt(41, socket.IPV6_V6ONLY, 1)
        return s.connect_ex((address, 80))
    assert client.call(connect, MAPPED) == errno.ENETUNREACH


def test_the_rule_and_the_settings_decide(client):
    refused = (errno.ENETUNREACH, "0.0.0.0")
    assert client.call(connect_error, WEB) == (0, LOCAL)
    assert client.call(connect_error, WEB, PREF64_DISABLE=1) == refused
    for setting in ("sockets = no", f"exclude = {WEB}"):
        client.switch_on(f"prefix = {PREFIX}", setting)
        assert client.call(connect_error, WEB) == refused
    client.ip("route del default via " + ROUTER)
    client.switch_on()
    assert client.call(connect_error, WEB) == refused
    client.ip(f"route add {PREFIX} via {ROUTER}")
    client.switch_on("prefix = 2001:db8:dead::/96", f"prefix = {PREFIX}")
    assert client.call(connect_error, WEB) == (0, LOCAL)


def test_where_ipv4_works_no_call_costs_a_further_system_call(net, client):
    def calls():
        script = (f"import socket, select, threading; a = ('{WEB}', 7); e = select.epoll()\n"
                  "threading.Thread().start()\n"
                  "for _ in range(200):\n"
                  " s = socket.socket(); e.register(s); s.connect((a[0], 80)); s.dup().close()\n"
                  " s.getpeername(); s.getsockname(); s.setsockopt(0, 1, 8); s.getsockopt(1, 39)\n"
                  " u = socket.socket(type=2); u.sendto(b'x', a); select.select([u], [], [])\n"
                  " u.recvfrom(9); u.sendmsg([b'x'], [], 0, a); u.recvmsg(9, 99)")
        trace = client.run("strace", "-ttt", PYTHON, "-Sc", script).stderr.splitlines()
        return len(trace), float(trace[-1].split()[0]) - float(trace[0].split()[0])
    net.give_ipv4()
    with_shim, seconds = calls()
    client.pref64("disable")
    # It loads, and looks at its files and the default route twice a second.
    assert 0 < with_shim - calls()[0] < 80 + 50 * seconds


def test_another_preloaded_library_still_sees_the_calls(client):
    (client.scratch / "spy.c").write_text("int connect() { return -77; }")
    client.run("gcc", "-shared", "-o", "spy.so", "spy.c")
    client.sh("echo $PWD/spy.so >>/etc/ld.so.preload")

    def connect():
        return ctypes.CDLL(None).connect(-1, None, 0)
    assert client.call(connect) == -77


def test_no_peer_can_pass_for_loopback(net, client):
    def open_it(address):
        libc.kept = socket.socket(type=socket.SOCK_DGRAM)
        libc.kept.bind(("", 4000))
        libc.kept.sendto(b"x", (address, 9))

    def sender():
        return libc.kept.recvfrom(9)[1][0]
    program = Program(client)
    program(open_it, WEB)
    net.router.ip("addr add 2001:db8:64::7f00:1/128 dev lo")
    with net.router.socket(socket.AF_INET6, socket.SOCK_DGRAM) as stranger:
        stranger.bind(("2001:db8:64::7f00:1", 0))
        stranger.sendto(b"x", ("2001:db8:1::2", 4000))
    assert program(sender) == DUMMY


def test_one_ipv6_socket_keeps_mapped_synthetic_and_loopback_peers_apart(net, client):
    def talk(addresses):
        s = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        for address in addresses:
            s.sendto(b"x", (address, 7))
        heard, port = {s.recvfrom(9)[1][0] for _ in addresses}, s.getsockname()[1]
        s.connect((addresses[1], 7))
        s.connect(("::ffff:127.0.0.1", 7))
        return heard, s.getsockname()[1] == port
    net.start_echo(address=V)
    assert client.call(talk, [S, MAPPED, S]) == ({S, MAPPED}, True)


def test_a_program_may_bind_to_the_address_that_it_was_shown(client):
    def connect(address):
        probe, s = socket.socket(type=socket.SOCK_DGRAM), socket.socket()
        probe.connect((address, 9))
        s.bind((probe.getsockname()[0], 0))
        s.connect((address, 80))
        refused = socket.socket()
        refused.connect_ex((address, 81))
        refused.bind(("0.0.0.0", 4555))
        return s.getpeername(), refused.getsockname()
    assert client.call(connect, WEB) == ((WEB, 80), ("0.0.0.0", 4555))


def test_a_stream_message_that_is_cut_short_ends_its_batch(client):
    client.run(PROGRAMS / "awkward", "cut", WEB)


def keep_talking(address):
    """The first call makes a connected and an unconnected socket. Each gives who answers them."""
    if not hasattr(libc, "kept"):
        libc.kept = [socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, 2)
                     for _ in range(2)]
        libc.kept[0].connect((address, 7))
    else:
        time.sleep(1)
    for s in libc.kept:
        s.settimeout(20)
        s.sendto(b"x", (address, 7))
    return [s.recvfrom(9)[1][0] for s in libc.kept]


@pytest.mark.parametrize("address", [WEB, MAPPED])
def test_a_datagram_socket_keeps_its_peer(net, client, address):
    program = Program(client)
    for change in [
        lambda: None,
        lambda: client.switch_on("prefix = 2001:db8:dead::/96"),
        lambda: client.sh("rm -r /run/pref64"),
        lambda: (client.switch_on(), client.ip("addr add 172.16.0.2/24 dev eth0",
                                               "route add default via 172.16.0.99")),
    ]:
        change()
        assert program(keep_talking, address) == [address] * 2


def test_a_socket_that_hears_nothing_follows_a_new_prefix_in_the_end(net, client):
    def send_until_answered(address):
        s = getattr(libc, "kept", None) or socket.socket(type=socket.SOCK_DGRAM)
        libc.kept = s
        for _ in range(120):
            s.sendto(b"x", (address, 7))
            if select.select([s], [], [], 0.5)[0]:
                return s.recvfrom(9)[1][0]
    program = Program(client)
    assert program(send_until_answered, WEB) == WEB
    net.start_nat64("2001:db8:65::/96", 1)
    net.router.ip(f"route replace blackhole {PREFIX}")
    client.switch_on("prefix = 2001:db8:65::/96")
    assert program(send_until_answered, WEB) == WEB


def test_openvpn_does_not_send_into_its_own_tunnel(net, client):
    def start(host, *arguments):
        return host.start("openvpn", "--dev", "tun", "--cipher", "AES-256-CBC", "--secret",
                          client.scratch / "key", "--ignore-unknown-option", consent,
                          f"--{consent}", *arguments)
    consent = "allow-deprecated-insecure-static-crypto"  # OpenVPN 2.7 asks for it.
    client.run("openvpn", "--genkey", "secret", "key")
    start(net.server, "--local", WEB, "--ifconfig", "10.8.0.1", "10.8.0.2")
    wait_for(lambda: f"{WEB}:1194" in net.server.run("ss", "-Hlun").stdout)
    start(client, "--remote", WEB, "--ifconfig", "10.8.0.2", "10.8.0.1", "--ping", "1",
          "--redirect-gateway", "local", "def1", "--route-delay", "1")
    wait_for(lambda: "128.0.0.0/1" in client.run("ip", "route").stdout, 60)
    time.sleep(1)
    assert client.run("curl", "-sSm20", "-w%{local_ip}", V).stdout == PAGE + "10.8.0.2"


JAVA = """
import java.net.*; import java.nio.*; import java.nio.channels.*;
class Talk {
    public static void main(String[] hosts) throws Exception {
        new URL("http://" + hosts[0] + "/").openStream().transferTo(System.out);
        var far = new InetSocketAddress(hosts[0], 7);
        for (int round = 0; round < 300; round++)
            try (var selector = Selector.open();
                 var channel = DatagramChannel.open(StandardProtocolFamily.INET)) {
                channel.bind(null).configureBlocking(false);
                channel.register(selector, SelectionKey.OP_READ);
                new Thread(() -> {
                    try { channel.send(ByteBuffer.allocate(1), far); } catch (Exception e) { }
                }).start();
                if (selector.select(20000) != 1
                    || !far.equals(channel.receive(ByteBuffer.allocate(9))))
                    System.exit(1);
            }
    }
}
"""


@pytest.mark.parametrize("route, settings", [
    ([], []),
    (["addr add 172.16.0.2/24 dev eth0", "route add default via 172.16.0.99"],
     ["synthesize = always"]),
    (["addr add 169.254.3.4/16 dev eth0", "route add 0.0.0.0/0 dev eth0"], []),
], ids=["no route", "a dead route", "a link-local route"])
def test_sockets_follow_the_same_rule_as_lookups(net, bind, client, route, settings):
    client.ip(*route)
    client.switch_on(f"prefix = {PREFIX}", *settings)
    (client.scratch / "Talk.java").write_text(JAVA)
    assert client.run("curl", "-sSm20", WEB).stdout == PAGE
    assert client.run("java", "-XX:-UsePerfData", "-XX:TieredStopAtLevel=1", "Talk.java",
                      "www.test").stdout == PAGE


def test_synthesize_always_leaves_the_lan_and_a_servers_replies_alone(net, client):
    def source_for(address):
        s = socket.socket(type=socket.SOCK_DGRAM)
        s.connect((address, 7))
        return s.getsockname()[0]
    net.give_ipv4()
    client.switch_on(f"prefix = {PREFIX}", "synthesize = always")
    assert [client.call(source_for, host) for host in (WEB, "172.16.0.1")] == [LOCAL, "172.16.0.2"]
    net.start_echo(client, "0.0.0.0")
    with net.server.socket(socket.AF_INET, socket.SOCK_DGRAM) as caller:
        caller.settimeout(20)
        caller.sendto(b"x", ("172.16.0.2", 7))
        assert caller.recvfrom(9) == (b"x", ("172.16.0.2", 7))


def test_a_connection_among_thousands_takes_no_more_system_calls(client):
    def calls(idle):
        script = (f"import socket, select, os; e = select.epoll()\n"
                  f"for s in (idle := [socket.socket() for _ in range({idle})]): e.register(s)\n"
                  f"def one(): s = socket.socket(); e.register(s); s.connect(('{WEB}', 80))\n"
                  "one(); os.getppid(); one(); os.getppid()")
        trace = client.run("prlimit", "-n9000", "strace", PYTHON, "-Sc", script).stderr
        assert "/proc/" not in trace.split("\nepoll_create")[1]
        return trace.split("\ngetppid")[1].count("\n")
    assert calls(5000) < calls(0) + 50  # It may be time to look at the files again.


def test_a_socket_that_was_made_before_the_prefix_came_is_carried(client):
    def wait():
        s, libc.got = socket.socket(type=socket.SOCK_DGRAM), []
        s.settimeout(60)
        libc.kept = s, threading.Thread(target=lambda: libc.got.append(s.recvfrom(9)))
        libc.kept[1].start()

    def send(address):
        time.sleep(1)
        libc.kept[0].sendto(b"x", (address, 7))
        libc.kept[1].join()
        return libc.got
    client.switch_on("sources = set")
    program = Program(client)
    program(wait)
    client.switch_on()
    assert program(send, WEB) == [(b"x", (WEB, 7))]


@pytest.mark.parametrize("blocking", [True, False])
def test_a_connection_that_fast_open_puts_off_does_not_wait(client, blocking):
    def fetch(blocking):
        s = kit.tcp((socket.IPPROTO_TCP, 30, 1), (socket.IPPROTO_TCP, 34, 1))  # With no cookie.
        s.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", kit.PATIENCE, 0))
        s.setblocking(blocking)
        error = s.connect_ex(kit.at(port=80))
        s.setblocking(True)
        s.sendall(b"GET /\r\n")
        return error, s.recv(99).decode()
    assert client.call(fetch, blocking) == (0, PAGE)


def test_a_socket_that_is_shut_for_reading_is_carried_and_stays_so(net, client):
    def log():
        s = kit.udp()
        kit.error_of(s.shutdown, socket.SHUT_RD)
        return s.sendto(b"line", kit.at(port=514)), s.recv(9)
    with net.server.socket(socket.AF_INET, socket.SOCK_DGRAM) as syslog:
        syslog.bind((WEB, 514))
        syslog.settimeout(kit.PATIENCE)
        assert client.call(log) == (4, b"") and syslog.recv(9) == b"line"


@pytest.mark.parametrize("family", ["inet", "mapped"])
def test_a_thread_in_recvmmsg_since_before_the_prefix_gets_the_reply(client, family):
    def listen(family):
        from sockets.datagrams import _batch
        kit.use(family)
        libc.s, (into, libc.names, libc.kept) = kit.udp(port=4000), _batch([bytes(28)] * 3)
        libc.count = kit.in_thread(kit.c_call, "recvmmsg", libc.s.fileno(), into, 3, 0x10000, None)

    def send():
        time.sleep(0.6)
        libc.s.sendto(b"x", kit.at())
        return libc.count(), libc.names[0].raw.startswith(kit.raw_address())
    client.switch_on("enabled = no")
    program = Program(client)
    program(listen, family)
    client.switch_on()
    assert program(send) == ([1], True)


@pytest.mark.parametrize("carried", [False, True])
def test_a_batch_counts_its_timeout_down_and_is_one_call_unless_carried(client, carried):
    script = f"""if True:
        import ctypes, socket, threading
        from sockets import datagrams, kit
        threading.Thread().start()
        kit.use("mapped")
        s = kit.udp((socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, {not carried}), port=4000)
        into, names, kept = datagrams._batch([bytes(28)] * 8)
        for _ in names: s.sendto(b"x", kit.at() if {carried} else ("::1", 4000))
        timeout = (ctypes.c_long * 2)(9, 0)
        print(kit.c_call("recvmmsg", s.fileno(), into, 8, 0, timeout), timeout[0])"""
    result = client.run("strace", "-erecvmmsg", PYTHON, "-Sc", script)
    assert (result.stdout, result.stderr.count("recvmmsg(")) == ("8 8\n", 8 if carried else 1)


def test_no_wait_hangs_on_a_clock_that_stands_still(client):
    script = """if True:
        import ctypes, os, socket, time
        from sockets import kit
        print(kit.in_child(kit.ask, kit.udp())())
        s, thread = kit.udp(port=4000), ctypes.c_ulong()
        wait = ctypes.CFUNCTYPE(None)(lambda: s.recv(9))
        kit.C.pthread_create(ctypes.byref(thread), None, wait, None)
        time.sleep(0.2)
        kit.C.pthread_cancel(thread)  # It stays counted as a sleeper.
        kit.C.pthread_join(thread, None)
        print(kit.ask(s), flush=True)
        os._exit(0)"""
    library = client.sh("echo /usr/lib/*/faketime/libfaketime.so.1").stdout.strip()
    result = client.run(PYTHON, "-Sc", script, timeout=60,
                        env={"LD_PRELOAD": library, "FAKETIME": "2020-01-01 00:00:00"})
    assert result.stdout == f"{(b'x', (WEB, 7))}\n" * 2
