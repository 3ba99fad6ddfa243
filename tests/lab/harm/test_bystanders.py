"""Whatever worked without pref64 works with it."""

import subprocess

import pytest
from bystanders import BYSTANDERS
from host import BUILD, wait_for
from network import ROUTER

# No daemon may set the machine's clock, and none outlives its run.
CONTAINED = ["setpriv", "--bounding-set=-sys_time",
             "unshare", "-pf", "--kill-child", "--mount-proc"]


def install(client, package):
    """Also gives the host its own /srv, where some packages make a folder."""
    client.write("/usr/sbin/policy-rc.d", "#!/bin/sh\nexit 101\n", 0o755)
    # The machine may have these too, but a lab host has none of their configuration.
    names = {deb.name.split("_")[0] for deb in BUILD.glob(f"bystanders/{package}/*.deb")}
    known = client.read("/var/lib/dpkg/status").split("\n\n")
    client.write("/var/lib/dpkg/status", "".join(
        entry + "\n\n" for entry in known if entry.strip() and entry.split()[1] not in names))
    client.sh(f"""mount -t tmpfs srv /srv
                  dpkg -i --no-triggers --force-confnew,conflicts,depends,overwrite,unsafe-io \
                      {BUILD}/bystanders/{package}/*.deb""",
              env={"DEBIAN_FRONTEND": "noninteractive"}, timeout=600)


def exercise(client, bystander, expected, state):
    def works(host, seconds):
        result = client.run("timeout", seconds, "sh", "-ec", bystander.check, status=None,
                            env={"H": host})
        log.append(result.stdout + result.stderr)
        return result.returncode == 0
    log, daemon = [], None
    if bystander.service:
        script = f"/etc/init.d/{bystander.service}"
        client.sh("find /run -name '*.pid' -delete")  # Process ids begin anew in each run.
        daemon = client.start(*CONTAINED, "sh", "-c",
                              f"{script} start </dev/null; echo started; read _; {script} stop",
                              stdin=subprocess.PIPE)
        wait_for(lambda: "started\n" in daemon.log.read_text(), 60)
        log.append(daemon.log.read_text())
    try:
        # The hosts that it cannot reach come first: trying them must do it no harm either.
        for host in sorted(bystander.hosts, key=lambda host: host in expected):
            if host in expected:
                wait_for(lambda: works(host, 20), 40, f"{host!r}, {state}")
            else:
                works(host, 2)
    finally:
        print(state, *log[:1], *log[-1:], sep="\n")
    if daemon:
        daemon.stdin.close()
        daemon.wait()


def prepare(net, name):
    bystander, client = BYSTANDERS[name], net.client
    net.start_bind()
    net.start_nat64()
    net.start_web()
    net.start_web(net.router, ROUTER)
    for host in (net.router, net.server) * bool(bystander.peer):
        host.start(*CONTAINED, "sh", "-c", bystander.peer)
    if bystander.packages:
        install(client, bystander.packages)
    client.sh(bystander.setup)
    return bystander


@pytest.mark.parametrize("name", BYSTANDERS)
def test_a_bystander_works_as_before(net, client, name):
    bystander = prepare(net, name)
    exercise(client, bystander, bystander.alone, "without pref64")
    for mode in ("none", "shim"):
        client.switch_on("sources = set", sockets=mode)
        exercise(client, bystander, bystander.alone, f"with no prefix, sockets={mode}")
    client.switch_on(sockets="none")
    exercise(client, bystander, bystander.alone, "with a prefix and the resolver shim")
    client.switch_on(sockets="clat")
    exercise(client, bystander, bystander.hosts, "with a prefix and the CLAT")
    client.switch_on(sockets="shim")
    exercise(client, bystander, bystander.alone + bystander.gains, "with a prefix and the shim")
    net.give_ipv4()
    for mode in ("none", "shim"):
        client.switch_on(sockets=mode)
        exercise(client, bystander, bystander.hosts, f"with a prefix and IPv4, sockets={mode}")


def test_chronyds_filter_allows_all_that_the_module_does_without_the_shim(net, client):
    bystander = prepare(net, "chronyd")
    client.switch_on()
    client.pref64("enable", "--sockets=none", "--no-preload")
    exercise(client, bystander, ("dual.test", "v4.test"), "with the module alone")
