"""A lab host: network and mount namespaces of its own, with throw-away /etc, /usr, /var, /run."""

import ctypes
import inspect
import os
import pickle
import re
import signal
import socket
import subprocess
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

if "PREF64_LAB" not in os.environ or [name for _, name in socket.if_nameindex()] != ["lo"]:
    raise SystemExit("This runs only inside the lab: use 'make test-lab' or 'make demo'.")

LAB = Path(os.environ["PREF64_LAB"])
BUILD = Path(os.environ["PREF64_BUILD"])
SOURCE = Path(__file__).resolve().parents[2]
SERVERS = LAB / "servers"
PROGRAMS = LAB / "programs"
PYTHON = "/usr/bin/python3"
ENVIRONMENT = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin", "LANG": "C.UTF-8",
               "PYTHONPATH": str(LAB / "lab"), "PYTHONDONTWRITEBYTECODE": "1"}
CLONE_NEWNET = 0x40000000

BOOT = """
set -e
for folder in etc usr var; do
    mkdir "$1/$folder" "$1/$folder.work"
    lower=$PREF64_LAB/$folder
    [ $folder != usr ] || lower=$2/usr
    mount -t overlay -o "lowerdir=$lower,upperdir=$1/$folder,workdir=$1/$folder.work" lab /$folder
done
mount -t tmpfs -o mode=755 run /run
# What was installed by hand, such as another pref64, would come before the lab's own.
mount -t tmpfs -o mode=755 local /usr/local
for key in all/accept_dad default/accept_dad default/accept_ra default/router_solicitations; do
    echo 0 >/proc/sys/net/ipv6/conf/$key
done
# Or a fast machine would lose ICMP errors. Those for a route are still held to five in a burst.
echo 0 >/proc/sys/net/ipv4/icmp_ratemask
echo 0 >/proc/sys/net/ipv6/icmp/ratelimit
ip link set lo up
echo ready
exec sleep infinity
"""


def wait_for(condition, seconds=20.0, what=None):
    """Returns the condition's first true value. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.02)
    return value


class Program:
    """A Python process on a host that runs functions for the test, and stays between them."""

    def __init__(self, host, *wrapper, **environment):
        self.process = host.start(*wrapper, PYTHON, "-Sm", "agent", env=environment,
                                  stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def __call__(self, function, *arguments):
        """The function sees the names of agent.py and libc.py, and none of the test's."""
        source = textwrap.dedent(inspect.getsource(function))
        pickle.dump((source, function.__name__, arguments), self.process.stdin)
        self.process.stdin.flush()
        failure, result = pickle.load(self.process.stdout)
        assert not failure, failure
        return result

    def errors(self):
        return self.process.log.read_text()


class Host:
    def __init__(self, name, installed=False):
        self.folder = Path(tempfile.mkdtemp(prefix=name + "-", dir=LAB))
        self.folder.chmod(0o755)
        self.scratch = self.folder / "scratch"
        self.scratch.mkdir()
        self.scratch.chmod(0o1777)
        layers = (f"{LAB}/stage/usr:" if installed else "") + f"{SERVERS}/usr:"
        self.holder = subprocess.Popen(
            ["unshare", "-mn", "sh", "-c", BOOT, "boot", self.folder, layers],
            stdout=subprocess.PIPE)
        assert self.holder.stdout.readline() == b"ready\n"
        self.pid = self.holder.pid
        self.processes = []
        self.write("/etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts:   files dns\n")
        self.write("/etc/hosts", "127.0.0.1 localhost\n::1 localhost ip6-localhost\n")
        self.write("/etc/host.conf", "multi on\n")
        self.write("/etc/resolv.conf", "")

    def close(self):
        for process in [*self.processes, self.holder]:
            try:
                process.kill()
                if process is not self.holder:
                    os.killpg(process.pid, signal.SIGKILL)
            except ProcessLookupError:
                pass
            process.wait()
            for stream in (process.stdin, process.stdout):
                if stream:
                    stream.close()
        subprocess.run(["rm", "-rf", self.folder], check=False)

    def make_chroot(self):
        """Another root with this host's /etc, /usr and /var, and nothing in /proc or /dev."""
        self.sh("mkdir /run/image; cd /run/image; mkdir etc usr var run proc dev tmp;"
                "for folder in etc usr var; do mount --rbind /$folder $folder; done;"
                "for link in /bin /sbin /lib*; do [ ! -L $link ] || cp -P $link .; done")
        return "/run/image"

    def do_without_udev(self):
        """With /sys read-only, network managers do not wait for it."""
        self.sh("mount -t sysfs -o ro sys /sys")

    def path(self, path):
        return Path(f"/proc/{self.pid}/root{path}")

    def read(self, path):
        return self.path(path).read_text()

    def write(self, path, content, mode=0o644):
        """Replaces the file, so that a symbolic link is never followed out of the host."""
        new = self.path(f"{path}.lab-new")
        new.parent.mkdir(parents=True, exist_ok=True)
        new.write_bytes(content.encode() if isinstance(content, str) else content)
        new.chmod(mode)
        new.rename(self.path(path))

    def command(self, command, env):
        """The words that run a command on this host."""
        variables = {**ENVIRONMENT, "HOME": self.scratch, "TMPDIR": self.scratch, **(env or {})}
        return ["nsenter", "-t", str(self.pid), "-m", "-n",
                "env", "-i", "--default-signal", "-C", str(self.scratch),
                *(f"{name}={value}" for name, value in variables.items()), *map(str, command)]

    def run(self, *command, status=0, env=None, timeout=120, input=""):
        """Runs to the end, and checks the exit status unless that is None."""
        result = subprocess.run(self.command(command, env), capture_output=True, text=True,
                                errors="backslashreplace", timeout=timeout, input=input)
        assert status in (None, result.returncode), (
            f"{command} gave {result.returncode}:\n{result.stdout}{result.stderr}")
        return result

    def sh(self, script, **options):
        return self.run("sh", "-ec", script, **options)

    def ip(self, *lines):
        """Without nodad, an IPv6 address cannot be bound until the kernel gets round to it."""
        lines = [line + " nodad" * bool(re.match(r"addr add \S*:", line)) for line in lines]
        self.run("ip", "-batch", "-", input="\n".join(lines) + "\n")

    def start(self, *command, env=None, **streams):
        """Starts a process that ends with the host. What it prints goes to its .log."""
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                self.command(command, env), start_new_session=True,
                **{"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file, **streams})
        process.log = log
        self.processes.append(process)
        return process

    def call(self, function, *arguments, **environment):
        """Runs a function in a new program on this host."""
        program = Program(self, **environment)
        result = program(function, *arguments)
        program.process.stdin.close()
        program.process.wait()
        assert program.errors() == ""
        return result

    def in_network(self, function):
        """Runs a function of the test's own, in a thread that is in this host's network."""
        def enter():
            with open(f"/proc/{self.pid}/ns/net") as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), CLONE_NEWNET) == 0
            return function()
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(enter).result()

    def socket(self, *arguments):
        return self.in_network(lambda: socket.socket(*arguments))

    def wait_for_port(self, address, port):
        def listens():
            with self.socket(socket.AF_INET6 if ":" in address else socket.AF_INET) as probe:
                return probe.connect_ex((address, port)) == 0
        wait_for(listens, what=f"a server on {address} port {port}")
