"""Runs a script on a lab host's files, under another kernel."""

import re

from host import BUILD, SERVERS

# That of sid panics by itself, even on a loop of /bin/true.
RUNSC = BUILD / "releases/bookworm/usr/bin/runsc"


def in_gvisor(host, script):
    """It has no network but loopback."""
    return host.run(RUNSC, "--root", host.scratch / "runsc", "--network=none", "--ignore-cgroups",
                    "do", "sh", "-ec", script, timeout=300).stdout


def in_user_mode_linux(host, script):
    """It has no network card, and no BTF of its own. It can write to the host's overlays."""
    modules, = (SERVERS / "usr/lib/uml/modules").iterdir()
    host.write(host.scratch / "script", script)
    host.write(host.scratch / "init", f"""#!/bin/sh
        export PATH=/usr/sbin:/usr/bin MODULES={modules}/kernel
        cd {host.scratch}
        mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t tmpfs -o mode=755 run /run
        sh -e script >output 2>errors; echo "status $?" >>errors
        sync; busybox poweroff -f""", 0o755)
    console = host.run("linux.uml", "mem=512M", "rootfstype=hostfs", "rw", "con=null",
                       "con0=null,fd:1", f"uml_dir={host.scratch}", f"init={host.scratch}/init",
                       timeout=600, status=None)
    errors = host.scratch / "errors"
    assert errors.exists(), console.stdout[-3000:] + console.stderr
    assert re.search(r"^status 0\n\Z", errors.read_text(), re.M), errors.read_text()
    return (host.scratch / "output").read_text()
