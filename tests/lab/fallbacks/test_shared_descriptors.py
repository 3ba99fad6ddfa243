"""Sockets whose descriptors are reused, duplicated or held by a child."""

import os
import signal
import socket
import time

import libc
import pytest
from host import PROGRAMS
from network import WEB6, V
from sockets import kit

pytestmark = pytest.mark.usefixtures("online")
IP_RECVFRAGSIZE = 25
WORK_ON_A_DUPLICATE = """
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>
void work(int fd) {
    for (int i = 0; i < 1000; i++) {
        const int copy = dup(fd);
        setsockopt(copy, SOL_SOCKET, i % 2 ? SO_KEEPALIVE : SO_DONTROUTE, &i, sizeof i);
        close(copy);
    }
}
int main(int count, char **words) {
    for (int i = atoi(words[1]); i > 0; i--) socket(AF_INET, SOCK_DGRAM, 0);
    work(socket(AF_INET, SOCK_DGRAM, 0));
}
"""


def test_a_program_may_define_a_wrapped_function_by_its_system_call(net, client):
    net.start_echo(address=V)
    client.run(PROGRAMS / "compatible")


@pytest.mark.parametrize("successor", ["socketpair", "file"])
def test_what_takes_the_number_of_a_socket_that_a_child_has_left_can_be_read(client, successor):
    def reuse(successor):
        s = socket.socket(type=socket.SOCK_DGRAM)
        if os.fork() == 0:
            os._exit(s.sendto(b"x", kit.at()) - 1)
        assert os.wait()[1] == 0
        number = s.detach()
        os.close(number)
        if successor == "file":
            assert os.open("/dev/zero", os.O_RDWR) == number
        else:
            pair = socket.socketpair()
            assert pair[1].send(b"\0") and pair[0].fileno() == number
        return os.read(number, 1)
    assert client.call(reuse, successor) == b"\0"


def test_under_a_filter_a_client_is_not_taken_for_the_socket_that_had_its_number(client):
    def serve():
        server = socket.create_server(("::1", 4000), family=socket.AF_INET6)
        caller = socket.create_connection(("::1", 4000))
        with socket.socket() as carried:
            carried.connect(kit.at(port=80))
        seccomp = libc.ctypes.CDLL("libseccomp.so.2")
        seccomp.seccomp_init.restype = libc.c_void_p
        assert seccomp.seccomp_load(libc.c_void_p(seccomp.seccomp_init(0x7fff0000))) == 0
        return server.accept()[0].getpeername() == caller.getsockname()
    assert client.call(serve)


def test_a_child_that_has_moved_a_socket_to_another_number_keeps_it(client):
    def share():
        s, (ours, theirs) = kit.udp(port=4000), socket.socketpair()
        if os.fork() == 0:
            os.dup2(s.fileno(), 40)
            s.close()
            theirs.send(b"!")
            theirs.send(os.read(40, 9))
            os._exit(0)
        ours.recv(1)
        error = kit.error_of(s.sendto, b"x", kit.at())
        assert error and s.sendto(b"hi", ("127.0.0.1", 4000))
        return error, ours.recv(9)
    assert client.call(share) == ("ENETUNREACH", b"hi")


@pytest.mark.parametrize("way", ["popen", "system", "posix_spawn", "a spawn action", "_Fork",
                                 "fork twice"])
@pytest.mark.parametrize("sleeper", [False, True])
def test_a_socket_that_another_process_holds_serves_both_as_before(client, way, sleeper):
    def share(way, sleeper):
        s = kit.udp(port=4000)
        s.set_inheritable(way != "a spawn action")
        os.mkfifo("go")
        reader, writer = os.pipe2(0)
        script = f"read _ <go; head -c2 <&{s.fileno()} >&{writer}"
        if way in ("popen", "system"):
            getattr(libc.C, way)(f"({script}) &".encode() if way == "system" else script.encode(),
                                 b"r")
        elif "spawn" in way:
            actions = [(os.POSIX_SPAWN_DUP2, s.fileno(), s.fileno())] * ("action" in way)
            os.posix_spawn("/bin/sh", ["sh", "-c", script], {}, file_actions=actions)
        elif (libc.C._Fork() if way == "_Fork" else os.fork()) == 0:
            if way == "_Fork" or os.fork() == 0:
                os.execv("/bin/sh", ["sh", "-c", script])
            os._exit(0)
        elif way == "fork twice":
            os.wait()
        ours = kit.in_thread(s.recv, 9) if sleeper else lambda: [s.recv(9)]
        error = kit.error_of(s.sendto, b"x", kit.at())
        s.sendto(b"me", ("127.0.0.1", 4000))
        heard = ours()
        open("go", "w").close()
        s.sendto(b"hi", ("127.0.0.1", 4000))
        return error, heard, os.read(reader, 9)
    assert client.call(share, way, sleeper) == ("ENETUNREACH", [b"me"], b"hi")


def test_a_holder_that_cannot_be_found_keeps_its_socket_all_the_same(client):
    def share():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # So no child is accounted for.
        s = kit.udp(port=4000)
        s.set_inheritable(True)
        reader, writer = os.pipe2(0)
        os.system(f"(head -c2 <&{s.fileno()} >&{writer}) &")
        reply = kit.ask(s)
        kit.udp().sendto(b"hi", ("127.0.0.1", 4000))
        return reply, os.read(reader, 9)
    assert client.call(share) == ((b"x", kit.at()), b"hi")


def test_a_client_from_before_the_fork_is_carried_in_each_living_process(client):
    def work():
        s, (ours, theirs) = kit.udp(), socket.socketpair()
        near = kit.udp(port=4100)

        def talk():
            far = kit.ask(s)[0]
            s.sendto(b"y", kit.at("127.0.0.1", 4100))
            near.sendto(*near.recvfrom(9))
            return far + s.recv(9)
        found = []
        for _ in range(3):
            kit.in_child(lambda: (theirs.send(talk()), time.sleep(60)))
            found.append(ours.recv(9))
        return found + [talk()]
    assert client.call(work) == [b"xy"] * 4


@pytest.mark.parametrize("forks", [1, 2])
def test_a_daemon_is_carried_once_those_that_it_came_from_have_gone(client, forks):
    def start(forks):
        ours, theirs = socket.socketpair()
        if os.fork() == 0:
            s = kit.udp(port=4000)
            s.set_inheritable(True)
            for _ in range(forks):
                if os.fork():
                    os._exit(0)
            theirs.recv(1)
            reply = kit.in_thread(s.recv, 9)
            for _ in range(200):
                if not kit.error_of(s.sendto, b"x", kit.at()):
                    break
                time.sleep(0.05)
            os._exit(theirs.send(reply()[0]))
        os.wait()
        theirs.close()
        return ours.send(b"!") and ours.recv(9)
    assert client.call(start, forks) == b"x"


def test_a_record_that_has_outlived_its_socket_leaves_the_next_alone(net, client):
    def reuse(synthetic):
        carried = kit.udp()
        kit.ask(carried)
        own = libc.ctypes.CDLL("libc.so.6").socket(socket.AF_INET6, socket.SOCK_DGRAM, 0)
        s = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM, 0, os.dup2(own, carried.detach()))
        s.sendto(b"x", (synthetic, 7))
        return s.recvfrom(9)
    assert client.call(reuse, WEB6) == (b"x", (WEB6, 7, 0, 0))


def test_what_takes_the_number_of_a_duplicate_does_not_hold_the_socket_back(client):
    def reuse():
        s, pair = kit.udp(), socket.socketpair()
        number = os.dup(s.fileno())
        os.close(number)
        assert os.eventfd(0) == number
        poll = kit.watching(number)
        socket.send_fds(pair[0], [b"x"], [number])
        return kit.ask(s), os.eventfd_write(number, 1), kit.events(poll)
    assert client.call(reuse) == ((b"x", kit.at()), None, [1])


def test_work_on_a_duplicate_costs_the_same_among_thousands_of_sockets(client):
    def instructions(idle):
        client.sh(f"prlimit -n9000 valgrind --tool=callgrind --toggle-collect=work "
                  f"--callgrind-out-file=count ./program {idle}")
        return int(client.sh("awk '/^summary/ { print $2 }' count").stdout)
    client.write(client.scratch / "program.c", WORK_ON_A_DUPLICATE)
    client.sh("gcc -o program program.c")
    assert 0 < instructions(5000) < 1.5 * instructions(1)


def test_a_child_that_has_ended_holds_nothing(client):
    def run_one():
        os.setuid(65534)
        s, child = kit.udp(port=4000), os.posix_spawn("/bin/true", ["true"], {})
        os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
        return kit.error_of(s.sendto, b"x", kit.at()), os.wait()[1]
    assert client.call(run_one) == (None, 0)


def test_an_option_outlives_the_descriptor_that_it_was_set_through(client):
    def connect():
        with socket.socket() as first:
            second = first.dup()
            first.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with socket.socket():
            second.connect(kit.at(port=80))
        return second.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    assert client.call(connect) == 1


@pytest.mark.parametrize("name, value, error", [
    (IP_RECVFRAGSIZE, 1, None),
    (socket.IP_MULTICAST_IF, bytes(8) + bytes([1, 0, 0, 0]), "ENETUNREACH")])
def test_a_socket_is_carried_only_if_its_options_can_be_read_back(client, name, value, error):
    def send(name, value):
        s = kit.udp(port=4000)
        s.setsockopt(socket.IPPROTO_IP, name, value)
        return kit.error_of(s.sendto, b"x", kit.at())
    assert client.call(send, name, value) == error
