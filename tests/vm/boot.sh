#!/bin/sh
# Boots a real Debian under QEMU, with no network card, and runs guest.sh in it.
# Usage: boot.sh BUILD_FOLDER
set -eu
here=$(dirname "$0")
build=$1
vm=$build/vm
export PATH="$PATH:/usr/sbin"

packages=systemd-sysv,udev,dbus,apparmor,iproute2,linux-image-cloud-amd64,tayga,bind9,busybox-static,curl
packages=$packages,socat,sudo,openssh-server,openssh-client,nscd,libnss-resolve,unbound,bind9-dnsutils
packages=$packages,libbsd0,libjansson4,libmnl0,libelf1,libseccomp2,libunbound8

if [ "$(cat "$vm/packages" 2>/dev/null)" != "$packages" ]; then
    rm -rf "$vm"
    mkdir -p "$vm"
    # shellcheck disable=SC2016 # apt's own placeholders
    apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' 'Origin: Debian' \
        'Component: main' 'Identifier: Packages' | sort -u |
        mmdebstrap --quiet --variant=apt --include="$packages" \
            "$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)" "$vm/root" -
    echo "$packages" >"$vm/packages"
fi

root=$vm/root
rm -rf "$root/lab" "$root/etc/resolv.conf"
mkdir "$root/lab"
cp "$build"/*.deb "$here/guest.sh" "$here/../lab/root.zone" "$root/lab"
echo vm >"$root/etc/hostname"
printf '127.0.0.1 localhost vm\n::1 localhost\n' >"$root/etc/hosts"
cat >"$root/etc/systemd/system/lab.service" <<'END'
[Unit]
After=multi-user.target
FailureAction=poweroff-force
[Service]
ExecStart=/lab/guest.sh
StandardOutput=file:/dev/ttyS1
END
cat >"$root/etc/systemd/system/lab-network.service" <<'END'
[Unit]
Wants=network.target
Before=network.target
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/lab/guest.sh network
END
cat >"$root/etc/systemd/system/lab-online.service" <<'END'
[Unit]
Wants=network-online.target
After=network-online.target
[Service]
Type=oneshot
ExecStart=/usr/bin/getent ahosts 192.0.2.1
StandardOutput=truncate:/lab/online
END
for unit in lab lab-network lab-online; do
    ln -sf ../$unit.service "$root/etc/systemd/system/multi-user.target.wants/"
done
systemctl --quiet --root="$root" disable named tayga unbound nscd systemd-resolved ssh 2>/dev/null

rm -f "$vm/disk"
mke2fs -q -t ext4 -d "$root" "$vm/disk" 2G
timeout 1500 qemu-system-x86_64 -nic none -display none -monitor none -m 1024 -smp 2 \
    -kernel "$root"/boot/vmlinuz-* -initrd "$root"/boot/initrd.img-* \
    -append 'root=/dev/vda rw console=ttyS0 panic=-1' -drive "file=$vm/disk,format=raw,if=virtio" \
    -serial "file:$vm/console.log" -serial stdio </dev/null | tee "$vm/results.log"
grep -q '^vm: [0-9]* passed, 0 failed' "$vm/results.log"
