#!/bin/bash
# Process 1 of a bare virtual machine: the main job, carried sockets and the CLAT, on another architecture.
set -u
[ $$ = 1 ] || exit 2
export PATH=/usr/sbin:/usr/bin
cd /lab || exit
# shellcheck source=tests/vm/kit.sh
. ./kit.sh

mkdir -p /proc /sys /dev /run /tmp /var
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
mount -t tmpfs -o mode=755 run /run
ln -sfn /run /var/run
ln -sf bash /usr/bin/sh
ln -s /proc/self/fd /dev/fd
for module in ./*.ko*; do insmod "$module"; done
for package in ./*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C /
done
printf '%s\n' 'root:x:0:0::/:/bin/sh' 'nobody:x:65534:65534::/:/bin/sh' >/etc/passwd
printf '%s: files\n' passwd group >/etc/nsswitch.conf
echo 'hosts: files dns' >>/etc/nsswitch.conf
echo 'nameserver 2001:db8:1::53' >/etc/resolv.conf
echo 'server = 2001:db8:1::64' >/etc/pref64.conf
ip link set lo up
build_network
serve_dns 300

check "pref64 is enabled" pref64 enable --sockets=shim
check "and finds the prefix" eventually sh -c 'pref64 refresh --force && pref64 status'
check "curl fetches by literal" fetches 192.0.2.1
check "doctor is content" pref64 doctor www.test:80
for program in ./portable*; do
    if [ "$program" = ./portable-static ]; then
        check "$program is carried under pref64 run" pref64 run ./portable-static sockets
    else
        check "$program fails without pref64" fails env PREF64_DISABLE=1 "$program" sockets
        check "$program looks up a literal and a name" "$program" lookups
        check "$program has its sockets carried" "$program" sockets datagrams
    fi
    sed 's/^/    /' output
done
echo '198.51.100.7 v4.test' >/etc/hosts
check "the wrappers of bare system calls are safe in any state" ./bare served
check "the CLAT comes up, with nothing preloaded" pref64 enable --sockets=clat --no-preload
for program in ./portable*; do
    check "$program gets through it" "$program" sockets datagrams
done
check "and so does each kind of packet" all_kinds_pass
sum_up
busybox poweroff -f
