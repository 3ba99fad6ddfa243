"""Debian's browsers, started by an ordinary user, with their sandboxes on."""

import os
import re
from contextlib import suppress
from pathlib import Path

import pytest
from host import SERVERS, wait_for
from network import PREFIX, ROUTER, WEB

AS_USER = ["setpriv", "--reuid=1234", "--regid=1234", "--clear-groups"]
BROWSERS = {
    "Chromium": ("--type=renderer", [
        "chromium", "--headless", "--disable-gpu", "--disable-dev-shm-usage",
        "--remote-debugging-port=0"]),
    "Firefox": (" tab", ["firefox-esr", "--headless"]),
}
# The script runs in a sandboxed process, and tells the page's own server which hosts answered.
PAGE = """<script>
Promise.all(location.search.slice(1).split(",").map(
    host => fetch(`http://${host}/`, {mode: "no-cors"}).then(() => host, () => "failed")
)).then(hosts => fetch(`/reached/${hosts}`));
</script>"""


def is_sandboxed(folder, session, word):
    """Whether the process is the one that runs pages, under seccomp and in an empty root."""
    with suppress(OSError):
        return (os.getsid(int(folder.name)) == session
                and word in (folder / "cmdline").read_text().replace("\0", " ")
                and "Seccomp:\t2" in (folder / "status").read_text()
                and not os.path.exists(folder / "root/usr"))


@pytest.mark.parametrize("browser", BROWSERS)
@pytest.mark.parametrize("sockets, setting, hosts", [
    ("none", "sources = set", "dual.test"),
    ("clat", f"prefix = {PREFIX}", f"dual.test,www.test,{WEB}"),
    ("shim", f"prefix = {PREFIX}", f"dual.test,www.test,{WEB}"),
], ids=["no prefix", "clat", "shim"])
def test_a_browser_starts_its_sandbox_and_loads_a_page(net, bind, client, browser, sockets, setting,
                                                       hosts):
    word, command = BROWSERS[browser]
    folder = net.router.scratch
    net.start_nat64()
    net.start_web()
    (folder / "index.html").write_text(PAGE)
    net.start_nginx(net.router, f"listen [::]:80; root {folder}; access_log {folder}/log;")
    net.router.wait_for_port(ROUTER, 80)
    client.sh(f"""cp -a {SERVERS}/etc/chromium* {SERVERS}/etc/firefox-esr /etc
                  mount -t tmpfs shm /dev/shm; useradd -ou 1234 -md /var/lab lab""")
    client.switch_on(setting, sockets=sockets)

    process = client.start(*AS_USER, *command,
                           f"http://dual.test/?{hosts}", env={"HOME": "/var/lab"})

    def report():
        assert process.poll() is None, process.log.read_text()
        return re.search(r"/reached/(\S+)", (folder / "log").read_text())
    assert wait_for(report, 180)[1] == hosts
    assert any(is_sandboxed(each, process.pid, word) for each in Path("/proc").glob("[0-9]*"))
