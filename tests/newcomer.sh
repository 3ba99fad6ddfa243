#!/bin/sh
# Follows the README on a minimal Debian, inside root.sh: the demo, the tests, the packages and
# their removal.
set -eu
[ -n "${PREF64_ROOT:-}" ] || { echo "This runs only inside root.sh." >&2 && exit 2; }
export DEBIAN_FRONTEND=noninteractive

step() {
    printf '\n### %s\n' "$*"
    "$@"
}

# With no way to the host's network, where the packages could send something.
try_packages() {
    cp /etc/nsswitch.conf /run/nsswitch.before
    step apt-get -qy install ./build/*.deb
    echo 'prefix = 64:ff9b::/96' >/etc/pref64.conf
    step pref64 refresh
    step getent ahosts 192.0.2.1 | grep '^64:ff9b::c000:201 '
    rm /etc/pref64.conf
    step apt-get -qy purge pref64-preload pref64 libnss-pref64
    step cmp /run/nsswitch.before /etc/nsswitch.conf
    step test ! -e /etc/ld.so.preload -a ! -e /run/pref64
}

if [ $# -gt 0 ]; then
    try_packages
    exit
fi
apt-get -q update
step apt-get -qy install make
step make demo
step make test
step make deb
apt-get -qy install --download-only ./build/*.deb
unshare -n "$0" packages
printf '\nAll went well on %s.\n' "$(sed -n 's/^PRETTY_NAME=//p' /etc/os-release)"
