"""Real programs that no preloaded library can help, after a plain `enable`."""

import re

import pytest
from host import PYTHON, wait_for
from network import PAGE, WEB, V

TORRENT = """
import libtorrent, sys, time
session = libtorrent.session({"enable_dht": False, "enable_lsd": False, "enable_upnp": False,
                              "enable_natpmp": False})
torrent = session.add_torrent({"ti": libtorrent.torrent_info(sys.argv[1]), "save_path": "."})
while len(sys.argv) == 2 or not torrent.status().is_seeding:
    if len(sys.argv) == 3:
        torrent.connect_peer((sys.argv[2], 6881))
    time.sleep(0.5)
"""
MAKE_TORRENT = """
import libtorrent
files = libtorrent.file_storage()
libtorrent.add_files(files, "index.html")
torrent = libtorrent.create_torrent(files)
libtorrent.set_piece_hashes(torrent, ".")
open("torrent", "wb").write(libtorrent.bencode(torrent.generate()))
"""
# Each end logs its description, and fetches the other's once the test has put it on the server.
CALL = """<script type=module>
const peer = new RTCPeerConnection(), calls = location.hash == "#offer";
const channel = peer.createDataChannel("lab", {negotiated: true, id: 0});
channel.onopen = () => calls && channel.send("hello".repeat(4000));
channel.onmessage = ({data}) => calls ? console.log("echo of " + data.length) : channel.send(data);
peer.onicecandidate = ({candidate}) =>
    candidate || console.log("description " + btoa(peer.localDescription.sdp));
async function take(type) {
    let reply;
    while (!(reply = await fetch(type, {cache: "no-store"})).ok)
        await new Promise(done => setTimeout(done, 100));
    await peer.setRemoteDescription({type, sdp: atob(await reply.text())});
}
if (!calls) await take("offer");
await peer.setLocalDescription();
if (calls) await take("answer");
</script>"""


@pytest.fixture(autouse=True)
def enabled(net, bind):
    net.start_nat64()
    net.start_web()
    net.client.switch_on(sockets=None)


@pytest.mark.parametrize("command, output", [
    (f"ip route get {V}", "dev pref64"),
    ("ping -4 -nc1 -W20 v4.test", f"from {V}"),
    (f"nmap -n -sS -p80 {V}", "80/tcp open"),
    ("aria2c -q --async-dns=true http://v4.test/index.html; cat index.html", PAGE),
    ("busybox wget -qO- http://v4.test/", PAGE),
], ids=["ip route get", "ping -4", "nmap", "aria2", "static"])
def test_a_tool_reaches_ipv4(client, command, output):
    assert output in client.sh(command).stdout


def test_go_fetches_with_its_own_resolver(net, client):
    versions = net.server.scratch / "example.test/module/@v"
    versions.mkdir(parents=True)
    (versions / "list").write_text("v1.2.3\n")
    (versions / "v1.2.3.info").write_text('{"Version": "v1.2.3"}')
    (versions / "v1.2.3.mod").write_text("module example.test/module\n")
    found = client.run("go", "list", "-m", "example.test/module@latest", env={
        "GODEBUG": "netdns=go", "GOPROXY": "http://v4.test", "GOSUMDB": "off"})
    assert found.stdout == "example.test/module v1.2.3\n"


def test_the_resolver_may_be_an_ipv4_address(net, client):
    net.start_unbound(V, f'access-control: 0.0.0.0/0 allow\nlocal-data: "far.test A {WEB}"',
                      net.server)
    client.resolver(V)
    assert client.run("curl", "-sS", "far.test").stdout == PAGE


def test_a_container_fetches_a_page(container):
    assert container.run("curl", "-sS", V).stdout == PAGE


def test_nebula_joins_its_lighthouse(net, client):
    keys = client.scratch
    client.sh("""nebula-cert ca -name lab
                 for n in 1 2; do nebula-cert sign -name $n -ip 10.9.0.$n/24; done""")
    for number, host in ((1, net.server), (2, client)):
        (host.scratch / "nebula.yml").write_text(f"""
            pki: {{ca: {keys}/ca.crt, cert: {keys}/{number}.crt, key: {keys}/{number}.key}}
            static_host_map: {{10.9.0.1: ["{WEB}:4242"]}}
            lighthouse: {{am_lighthouse: {number == 1}, hosts: [{'10.9.0.1' * (number == 2)}]}}
            listen: {{host: 0.0.0.0, port: 4242}}
            firewall:
              outbound: [{{port: any, proto: any, host: any}}]
              inbound: [{{port: any, proto: any, host: any}}]""")
        host.start("nebula", "-config", "nebula.yml")
    wait_for(lambda: client.sh("ping -4 -c1 -W1 10.9.0.1", status=None).returncode == 0)


def test_syncthing_connects_by_quic(net, client):
    def make_identity(host):
        host.run("syncthing", "generate", "--home=home")
        return re.search(r'<device id="([^"]+)"', (host.scratch / "home/config.xml").read_text())[1]

    def start(host, peer, address):
        config = host.scratch / "home/config.xml"
        device = f'<device id="{peer}"><address>{address}</address></device>'
        config.write_text(re.sub(r"<(\w*(Announce|relays|nat|Reporting)Enabled)>true", r"<\1>false",
                                 config.read_text()).replace("<gui ", device + "<gui ")
                          .replace("<listenAddress>default", "<listenAddress>quic://0.0.0.0:22000"))
        return host.start("syncthing", "serve", "--home=home", "--no-browser")
    near, far = map(make_identity, (client, net.server))
    start(net.server, near, "dynamic")
    wait_for(lambda: ":22000 " in net.server.run("ss", "-Hlun").stdout, 60)
    log = start(client, far, f"quic://{WEB}:22000").log
    wait_for(lambda: re.search(f"Established secure connection.*{WEB}.*quic", log.read_text()), 60)


def test_libtorrent_downloads_from_a_peer(net, client):
    net.server.run(PYTHON, "-c", MAKE_TORRENT)
    net.server.start(PYTHON, "-c", TORRENT, "torrent")
    net.server.wait_for_port(WEB, 6881)
    client.run(PYTHON, "-c", TORRENT, net.server.scratch / "torrent", WEB, timeout=90)
    assert (client.scratch / "index.html").read_text() == PAGE


def test_baresip_makes_a_call_and_hears_the_other_end(net, client):
    def start(host, settings, account, *arguments):
        (host.scratch / "config").write_text(
            "module_path /usr/lib/baresip/modules\nmodule g711.so\nmodule ausine.so\n"
            "module stun.so\nmodule_app account.so\nmodule_app menu.so\naudio_source ausine,400\n"
            f"ausrc_srate 48000\nausrc_channels 2\n{settings}\n")
        (host.scratch / "accounts").write_text(f"<sip:lab@lab.test>;regint=0;{account}\n")
        return host.start("stdbuf", "-oL", "baresip", "-f", ".", *arguments).log
    start(net.server, f"sip_listen {WEB}:5060\nnet_interface {WEB}", "answermode=auto")
    net.server.start("turnserver", "-n", "--stun-only", "--no-cli", "--log-file=stdout", "-L", V)
    for address in (f"{WEB}:5060 ", f"{V}:3478 "):
        wait_for(lambda: address in net.server.run("ss", "-Hlun").stdout)
    log = start(client, "", f"medianat=stun;stunserver=stun:{V}", "-e", f"/dial sip:lab@{WEB}")
    wait_for(lambda: "Call established" in log.read_text())
    wait_for(lambda: f"receiving from {WEB}" in log.read_text())


def test_chromium_opens_a_webrtc_channel(net, client):
    def start(host, role):
        log = host.start(
            "chromium-headless-shell", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
            "--user-data-dir=profile", "--enable-logging=stderr", "--remote-debugging-port=0",
            "--disable-features=WebRtcHideLocalIpsWithMdns", f"http://{V}/call.html#{role}").log
        said = wait_for(lambda: re.search(r'"description (\S+)"', log.read_text()), 90)
        net.server.write(net.server.scratch / role, said[1])
        return log
    net.server.write(net.server.scratch / "call.html", CALL)
    log = start(client, "offer")
    start(net.server, "answer")
    wait_for(lambda: "echo of 20000" in log.read_text(), 60)
