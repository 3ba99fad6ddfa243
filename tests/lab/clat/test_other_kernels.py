"""Our CLAT on a kernel that has no BTF of its own."""

from host import SOURCE
from network import PREFIX
from other_kernels import in_user_mode_linux

IN_THE_GUEST = f"""
test ! -e /sys/kernel/btf/vmlinux
mountpoint -q /dev || mount -t devtmpfs dev /dev
for module in crc-ccitt ipv6 veth tun sch_ingress cls_bpf; do
    find $MODULES -name $module.ko -exec busybox insmod {{}} ';'
done
mkdir /run/lab; cd /run/lab
bash -ec '. {SOURCE}/tests/vm/kit.sh
    ip link set lo up; build_network >&2
    echo "192.0.2.1 www.test" >>/etc/hosts
    pref64 enable --no-preload --sockets=clat; pref64 refresh
    pref64 status >&2; busybox ping -4 -c1 -W9 192.0.2.1; all_kinds_pass || exit; pref64 status'
"""


def test_every_kind_of_packet_passes_under_user_mode_linux(client):
    client.configure(f"prefix = {PREFIX}")
    assert "up as 192.0.0.6 over eth0" in in_user_mode_linux(client, IN_THE_GUEST)
