#!/bin/sh
# Boots a real Debian under QEMU, with no network card, once for guest.sh and once for firewalls.sh.
# For an architecture other than amd64 it boots a bare one, and runs short.sh.
# Usage: boot.sh FOLDER RELEASE ARCHITECTURE FILE...
# On amd64, OTHER_RELEASE in the environment names a release to take the kernel from, and
# PARTS picks from those two scripts.
set -eu
here=$(dirname "$0")
vm=$1
release=$2
architecture=$3
shift 3
root=$vm/root
export PATH="$PATH:/usr/sbin"

packages=iproute2,tayga,bind9,bind9-dnsutils,busybox-static,curl,socat
libraries=libbpf1,libbsd0,libcap2,libelf1,libjansson4,libmnl0,libseccomp2,libsystemd0,libunbound8
packages=$packages,$libraries
full=systemd-sysv,udev,dbus,apparmor,sudo,openssh-server,openssh-client,nscd,unbound
full=$full,systemd-resolved,libnss-resolve,wireguard-tools,nftables
full=$full,firewalld,ufw,docker.io,docker-registry,podman,crun,netavark,uidmap,slirp4netns,passt
full=$full,fuse-overlayfs,dbus-user-session,libpam-systemd
[ "$release" = bookworm ] || full=$full,docker-cli
# Only unpacked, since the host may not be able to run the packages' scripts.
bare="--variant=extract --hook-dir=/usr/share/mmdebstrap/hooks/merged-usr"
bare="$bare --include=bash,coreutils,diffutils,grep,sed,mount,util-linux,libc-bin,kmod,dpkg,tar"
# Under QEMU 7.2, cmpxchg16b can garble the flags after a resume, and a second processor can hang
# the suspend or run code that the first has patched. So the guest has neither.
qemu="qemu-system-x86_64 -cpu qemu64,-cx16"
console=ttyS0
case $architecture in
amd64) options="--include=$full,linux-image-cloud-amd64${OTHER_RELEASE:+/$OTHER_RELEASE}" ;;
i386) options="$bare,linux-image-amd64,libc6:i386,libgcc-s1:i386 --architectures=amd64,i386" ;;
arm64)
    options="$bare,linux-image-cloud-arm64 --architectures=arm64 --skip=check/qemu"
    qemu="qemu-system-aarch64 -machine virt -cpu cortex-a72"
    console=ttyAMA0
    ;;
*) echo "ARCH is amd64, i386 or arm64." >&2 && exit 2 ;;
esac

if [ "$(cat "$vm/packages" 2>/dev/null)" != "$packages $options" ]; then
    # shellcheck disable=SC2086 # a list of words
    "$here/../root.sh" make "$root" "$release" --include=$packages $options
    echo "$packages $options" >"$vm/packages"
fi

rm -rf "$root/lab" "$root/etc/resolv.conf"
mkdir "$root/lab"
cp "$@" "$here"/*.sh "$here/../lab/root.zone" "$here/../../docs/containers.md" "$root/lab"
echo vm >"$root/etc/hostname"
printf '127.0.0.1 localhost vm\n::1 localhost\n' >"$root/etc/hosts"

boot() {
    # shellcheck disable=SC2086 # a list of words
    timeout 2400 $qemu -nic none -display none -monitor none -m 2048 -smp 1 \
        -kernel "$root"/boot/vmlinuz-* "$@" </dev/null | tee "$vm/results.log"
    grep -q '^vm: [0-9]* passed, 0 failed' "$vm/results.log"
}

if [ "$architecture" != amd64 ]; then
    for module in veth tun cls_bpf sch_ingress; do
        find "$root"/usr/lib/modules -name "$module.ko*" -exec cp {} "$root/lab" \;
    done
    (cd "$root" && find . \( -path ./boot -o -path ./usr/lib/modules -o -path ./usr/share/doc -o \
        -path ./usr/share/locale -o -path ./var/cache \) -prune -o -print | cpio --quiet -oH newc) >"$vm/disk"
    boot -initrd "$vm/disk" -serial stdio -no-reboot \
        -append "rdinit=/lab/short.sh console=$console quiet panic=-1"
    exit
fi

cat >"$root/etc/systemd/system/lab.service" <<'END'
[Unit]
After=multi-user.target
FailureAction=poweroff-force
[Service]
ExecStart=/lab/part
StandardOutput=file:/dev/ttyS1
END
cat >"$root/etc/systemd/system/lab-network.service" <<'END'
[Unit]
Wants=network.target
Before=network.target
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/lab/part network
END
cat >"$root/etc/systemd/system/lab-online.service" <<'END'
[Unit]
Wants=network-online.target
After=network-online.target
[Service]
Type=oneshot
ExecStart=/bin/sh -c 'getent ahosts 192.0.2.1; busybox wget -qO- 192.0.2.1'
StandardOutput=truncate:/lab/online
END
for unit in lab lab-network lab-online; do
    ln -sf ../$unit.service "$root/etc/systemd/system/multi-user.target.wants/"
done
systemctl --quiet --root="$root" disable named tayga unbound nscd systemd-resolved ssh firewalld \
    docker.socket docker containerd docker-registry 2>/dev/null

# The base image for the guide's Dockerfile, which has no mirror to install from.
[ -e "$vm/image/etc/os-release" ] || OTHER_RELEASE='' "$here/../root.sh" make "$vm/image" "$release" \
    --include=$libraries,curl,systemd-standalone-sysusers
tar -cf "$root/lab/debian.tar" -C "$vm/image" --exclude=./dev/* --exclude=./usr/share/locale .

for part in ${PARTS:-guest firewalls}; do
    ln -sf "$part.sh" "$root/lab/part"
    rm -f "$vm/disk"
    mke2fs -q -t ext4 -d "$root" "$vm/disk" 3G
    boot -initrd "$root"/boot/initrd.img-* \
        -append "root=/dev/vda rw console=$console panic=-1 pref64.lab" \
        -drive "file=$vm/disk,format=raw,if=virtio" -serial "file:$vm/console.log" -serial stdio
done
