#!/bin/sh
# Runs a command in the lab: namespaces that no packet leaves and no process outlives.
# Usage: enter.sh BUILD_FOLDER COMMAND...
set -eu

if [ "$1" != --inside ]; then
    scratch=$(mktemp -d)
    trap 'rmdir "$scratch"' EXIT
    trap 'exit 130' INT TERM
    unshare -mnipf --mount-proc --kill-child "$0" --inside "$scratch" "$@"
    exit
fi

PREF64_LAB=$2
PREF64_BUILD=$(realpath "$3")
shift 3
mount -t tmpfs -o mode=755 lab "$PREF64_LAB"
cp -a "$PREF64_BUILD/servers/root" "$PREF64_LAB/servers"
cp -a "$PREF64_BUILD/servers/have" "$PREF64_LAB/have"
cp -a "$PREF64_BUILD/stage" "$PREF64_LAB/stage"
cp -a "$(dirname "$0")" "$PREF64_LAB/lab"
[ ! -d "$PREF64_BUILD/programs" ] || cp -a "$PREF64_BUILD/programs" "$PREF64_LAB/programs"
chmod -R a+rX "$PREF64_LAB"

# Of the host's /etc, lab hosts get only the accounts and what its programs need to start.
mkdir -p "$PREF64_LAB/etc/default"
for entry in /etc/passwd /etc/group /etc/shadow /etc/gshadow /etc/login.defs /etc/adduser.conf \
    /etc/pam.d /etc/security /etc/shells /etc/alternatives /etc/ld.so.cache /etc/ld.so.conf* \
    /etc/ld-musl-* /etc/os-release /etc/debian_version /etc/debconf.conf /etc/ucf.conf /etc/dpkg \
    /etc/protocols /etc/services /etc/rpc /etc/netconfig /etc/iproute2 /etc/manpath.config \
    /etc/fonts /etc/groff /etc/perl /etc/python3* /etc/java-*; do
    [ ! -e "$entry" ] || cp -a "$entry" "$PREF64_LAB/etc"
done
rm -f "$PREF64_LAB"/etc/dpkg/dpkg.cfg.d/*
for accounts in "$PREF64_LAB"/etc/passwd "$PREF64_LAB"/etc/group "$PREF64_LAB"/etc/*shadow; do
    [ ! -e "$accounts" ] || sed -i '/^_pref64:/d' "$accounts"
done

# Of its /var they get only dpkg's database, and so none of the state of a server that it has.
for folder in backups cache/debconf lib/dpkg lib/misc lib/ucf log mail spool tmp; do
    mkdir -p "$PREF64_LAB/var/$folder"
done
chmod 1777 "$PREF64_LAB/var/tmp"
ln -s /run "$PREF64_LAB/var/run"
ln -s /run/lock "$PREF64_LAB/var/lock"
[ ! -d /var/lib/dpkg ] || cp -a /var/lib/dpkg "$PREF64_LAB/var/lib"

# Lab hosts write to overlays. Should anything miss those, it must fail and not reach the machine.
mount -t tmpfs run /run
for folder in /etc /usr /var; do
    mount --rbind "$folder" "$folder"
    mount -o remount,bind,ro "$folder"
done

PYTHONPATH=$(realpath "$(dirname "$0")")
export PREF64_LAB PREF64_BUILD PYTHONPATH PYTHONDONTWRITEBYTECODE=1
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
umask 022
# Not exec: as process 1, this shell reaps the orphans.
"$@"
