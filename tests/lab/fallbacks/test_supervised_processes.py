"""`pref64 run` with a supervisor: when there is one, and that the program cannot tell."""

import os
import pty
import signal
import subprocess
import sys

import pytest
from host import PROGRAMS, wait_for
from network import PAGE, PREFIX, WEB

USER = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
FETCH = f"busybox wget -qO- {WEB}"
FILTERED = ["grep", "-c", "^Seccomp:.2", "/proc/self/status"]


def yama(scope):
    """Only the setting. `make test-vm` has the real thing."""
    return ("mount -t tmpfs yama /proc/sys/kernel; mkdir /proc/sys/kernel/yama;"
            f"echo {scope} >/proc/sys/kernel/yama/ptrace_scope")


def supervisors(client):
    """The lab's tests share their processes, but not their networks."""
    def is_one(pid):
        try:
            return (os.readlink(f"/proc/{pid}/exe").endswith("/pref64")
                    and os.readlink(f"/proc/{pid}/ns/net") == network)
        except OSError:
            return False
    network = os.readlink(f"/proc/{client.pid}/ns/net")
    return [pid for pid in os.listdir("/proc") if pid.isdigit() and is_one(pid)]


@pytest.fixture
def run(online, client):
    """The start of a command line. Afterwards no supervisor may be left."""
    yield ["pref64", "run", "--syscalls"]
    wait_for(lambda: not supervisors(client))


@pytest.mark.parametrize("change, command, supervised", [
    ("", ["busybox"], True),
    ("", [], False),
    ("", ["--syscalls"], True),
    (yama(1), ["busybox"], True),
    ("", ["--no-syscalls", "busybox"], False),
    ("echo sockets = no >>/etc/pref64.conf; pref64 refresh", ["busybox"], False),
    ("rm -r /run/pref64", ["busybox"], False),
    ("rm -r /run/pref64;" + yama(0), ["--syscalls"], True),
    ("ip addr add 10.0.0.2/8 dev eth0; ip route add default via 10.0.0.1", ["busybox"], False),
])
def test_only_a_program_that_needs_it_is_supervised(client, change, command, supervised):
    client.switch_on()
    client.sh(change or yama(0))
    result = client.run(*USER, "pref64", "run", *command, *FILTERED, status=None)
    assert result.stdout == f"{supervised:d}\n"
    if "rm -r /run/pref64" in change:
        assert result.stderr.startswith("pref64: no prefix:") and result.stderr.count("\n") == 1
    else:
        assert result.stderr == ""


@pytest.mark.parametrize("grant", ["chmod u+s", "setcap cap_net_raw=p"])
def test_a_program_that_gains_privileges_is_supervised_for_root_alone(online, client, grant):
    client.sh(f"cp /usr/bin/busybox .; {grant} busybox")
    assert client.sh(f"pref64 run ./{FETCH}").stdout == PAGE
    result = client.run(*USER, "pref64", "run", "./busybox", *FILTERED, status=None)
    assert result.stdout == "0\n" and "would lose the privileges" in result.stderr


def test_the_program_has_our_process_id_and_nothing_else_of_ours(client):
    def facts(*wrapper):
        # By exec, since bash blocks signals while it forks.
        script = 'echo $(($$ - $0)); ls /proc/$$/fd; cd /proc/$$; ' \
                 'exec grep -hE "^(Sig[BIC]|S..Pnd|NoNew|[0-9])" status task/$$/children'
        return client.run("env", "--ignore-signal=CHLD,HUP", "--block-signal=USR1", "bash", "-c",
                          'exec "$@" $$', "-", *wrapper, "bash", "-c", script).stdout
    client.switch_on()
    assert facts("pref64", "run", "--syscalls") == facts() and facts().startswith("0\n0\n1\n2\n")


def test_the_status_is_the_programs(client, run):
    assert client.run(*run, "sh", "-c", f"{FETCH}; exit 7", status=7).stdout == PAGE
    client.run(*run, "sh", "-c", "kill -USR1 $$", status=-signal.SIGUSR1)
    client.run(*run, "no-such-program", status=127)
    client.run(*run, "--no-syscalls", "true", status=2)


def test_signals_reach_it(client, run):
    script = "trap 'echo caught' TERM; echo ready; while :; do sleep 0.05; done"
    process = client.start(*run, "sh", "-c", script)
    wait_for(lambda: "ready" in process.log.read_text())
    process.terminate()
    wait_for(lambda: "caught" in process.log.read_text())
    process.kill()
    assert process.wait() == -signal.SIGKILL and process.log.read_text() == "ready\ncaught\n"


def test_job_control_and_the_terminal_work(client, run):
    def see(text):
        def seen():
            try:
                screen.extend(os.read(terminal, 999))
            except BlockingIOError:
                pass
            return text.encode() in screen
        wait_for(seen, what=(text, screen))
        screen.clear()

    def answer(keys, text):
        os.write(terminal, keys.encode())
        see(text)
    screen, (terminal, line) = bytearray(), pty.openpty()
    os.set_blocking(terminal, False)
    shell = subprocess.Popen(client.command(["setsid", "-c", "bash", "--norc", "-i"], {"PS1": "?"}),
                             stdin=line, stdout=line, stderr=line)
    client.processes.append(shell)
    see("?")
    answer(f"{' '.join(run)} sh -c 'echo $((6 * 7)); read word; {FETCH}; exec sleep 99'\n", "42")
    answer("\x1a", "Stopped")
    answer("fg\n", "sleep 99")
    answer("word\n", PAGE.strip())
    answer("\x03", "?")
    answer("echo status $?\n", "status 130")


def test_children_that_outlive_it_keep_their_network_and_hold_up_nobody(client, run):
    client.run(*run, "sh", "-c", f"(until [ -e go ]; do sleep 0.05; done; {FETCH}) >page 2>&1 &")
    (client.scratch / "go").touch()
    wait_for(lambda: (client.scratch / "page").read_text() == PAGE)


def test_it_nests(client, run):
    for inner in ("--syscalls", "--"):
        result = client.run(*run, "pref64", "run", inner, *FETCH.split())
        assert (result.stdout, result.stderr) == (PAGE, "")


@pytest.mark.parametrize("call, error, reason", [
    ("seccomp", "ENOSYS", "seccomp notification is refused"),
    ("pidfd_open", "ENOSYS", "may not look into another"),
    ("pidfd_getfd", "EPERM", "may not look into another"),
    ("process_vm_readv", "EPERM", "may not look into another"),
])
def test_where_it_is_forbidden_the_shim_goes_on_alone(online, client, call, error, reason):
    def run(*command, status):
        return client.run("strace", "-fo/dev/null", f"-einject={call}:error={error}", *USER,
                          "pref64", "run", *command, status=status)
    client.sh(yama(0))
    result = run("busybox", "sh", "-c", f"curl -sS {WEB}; grep NoNew /proc/$$/status", status=0)
    assert result.stdout == PAGE + "NoNewPrivs:\t0\n" and reason in result.stderr
    result = run("--syscalls", "echo", "ran", status=1)
    assert result.stdout == "" and reason in result.stderr


def test_an_older_kernel_serves_threads_too(online, client):
    """Before Linux 6.9, pidfd_open() takes no thread."""
    code = "import threading, socket; threading.Thread(target=lambda: print(" \
           f"socket.create_connection(('{WEB}', 80)).getpeername()[0])).start()"
    assert client.run(PROGRAMS / "older", "pref64", "run", "--syscalls", "env", "PREF64_DISABLE=1",
                      sys.executable, "-Sc", code).stdout == f"{WEB}\n"


@pytest.mark.parametrize("enabled", [True, False])
def test_a_musl_program_starts_with_the_libraries_preloaded(client, enabled):
    client.configure(f"prefix = {PREFIX}")
    client.pref64("refresh")
    if enabled:
        client.pref64("enable", "--sockets=shim")
    result = client.pref64("run", "--no-syscalls", PROGRAMS / "fetch-musl", WEB, status=1)
    assert result.stderr == "fetch: Network unreachable\n"


def test_another_programs_listener_is_named(client):
    result = client.run(PROGRAMS / "older", "--listening", "pref64", "run", "--syscalls", "true",
                        status=1)
    assert "another program supervises" in result.stderr


def test_under_yama_a_users_whole_tree_is_refused(client):
    client.sh(yama(1))
    assert "yama" in client.run(*USER, "pref64", "run", "--syscalls", "true", status=1).stderr
    client.run("pref64", "run", "--syscalls", "true")


def test_process_1_does_not_find_the_supervisor_among_its_children(online, client):
    result = client.run("unshare", "-pf", "--mount-proc", "pref64", "run", "--syscalls", "perl",
                        "-e", f"system '{FETCH}'; print $$, ' ', wait")
    assert result.stdout == PAGE + "1 -1"


def test_a_new_pid_namespace_is_left_for_the_program(online, client):
    result = client.run("unshare", "-p", "pref64", "run", "busybox", "sh", "-c",
                        "/bin/sh -c 'echo $$'; :")
    assert result.stdout == "1\n" and "PID namespace" in result.stderr
