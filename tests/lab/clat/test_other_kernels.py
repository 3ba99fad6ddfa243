"""Our CLAT on a kernel that has no BTF of its own, and built with an older libbpf."""

from host import BUILD, SOURCE
from network import PREFIX
from other_kernels import in_user_mode_linux
from traffic import attempt

# Under this kernel, sid's socat stops echoing after its first datagram.
UDP_ECHO = """use IO::Socket;
$socket = IO::Socket::INET->new(LocalAddr => "192.0.2.1:7", Proto => "udp") or die;
fork and exit;
$socket->send($data) while defined $socket->recv($data, 65535);"""
IN_THE_GUEST = f"""
test ! -e /sys/kernel/btf/vmlinux
mountpoint -q /dev || mount -t devtmpfs dev /dev
for module in crc-ccitt ipv6 veth tun sch_ingress cls_bpf; do
    find $MODULES -name $module.ko -exec busybox insmod {{}} ';'
done
mkdir /run/lab; cd /run/lab
bash -ec '. {SOURCE}/tests/vm/kit.sh
    start_udp_echo() {{ ip netns exec server perl /etc/echo.pl; }}
    ip link set lo up; build_network >&2
    echo "192.0.2.1 www.test" >>/etc/hosts
    pref64 enable --no-preload --sockets=clat; pref64 refresh
    pref64 status >&2; busybox ping -4 -c1 -W9 192.0.2.1; all_kinds_pass || exit; pref64 status'
"""


def test_every_kind_of_packet_passes_under_user_mode_linux(client):
    client.configure(f"prefix = {PREFIX}")
    client.write("/etc/echo.pl", UDP_ECHO)
    assert "up as 192.0.0.6 over eth0" in in_user_mode_linux(client, IN_THE_GUEST)


def test_it_builds_and_runs_with_the_libbpf_of_debian_11(far_end, client):
    """That is 0.3. No Debian release has 0.5, which is the oldest that we support."""
    old = BUILD / "releases/bullseye/usr"
    client.sh(f"""mkdir old; cp -r {old}/include/bpf {old}/lib/*/libbpf.a old
                  echo "INPUT($PWD/old/libbpf.a -lz)" >old/libbpf.so
                  CPATH=$PWD/old make -s -C {SOURCE} B=$PWD prefix=/usr CFLAGS=-O0 \\
                      LDFLAGS=-L$PWD/old $PWD/pref64
                  cp pref64 "$(command -v pref64)" """, timeout=600)
    assert "libbpf" not in client.sh("ldd $(command -v pref64)").stdout
    client.switch_on(sockets="clat")
    assert attempt(client) == "works"
