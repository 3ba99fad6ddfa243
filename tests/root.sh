#!/bin/sh
# A Debian release in a folder, from the host's own mirror.
#
#   root.sh make FOLDER RELEASE [OPTION...]  builds it anew, with options for mmdebstrap. Those can
#                                            name packages of $OTHER_RELEASE too
#   root.sh enter FOLDER COMMAND...          runs a command there, in /src, a copy of this tree
set -eu
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

make_root() {
    release=$1
    shift
    # shellcheck disable=SC2016 # a field of apt's
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    rm -rf "$root"
    mkdir -p "$(dirname "$root")"
    apt-config dump | sed -nE '/^Acquire::(Check-|https?::Proxy)/p' >"$root.options"
    mmdebstrap --quiet --variant=apt --aptopt="$root.options" "$@" "$release" "$root" "$mirror" \
        ${OTHER_RELEASE:+"deb $mirror $OTHER_RELEASE main"}
    rm "$root.options"
}

copy_tree() {
    mkdir -p "$root/src"
    find "$root/src" -mindepth 1 -maxdepth 1 ! -name build -exec rm -rf {} +
    tar -c -C "$(dirname "$0")/.." --exclude=./build --exclude=./.git . | tar -x -C "$root/src"
    cp --remove-destination /etc/hosts /etc/resolv.conf "$root/etc"
    printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
    chmod +x "$root/usr/sbin/policy-rc.d"
}

# Packages are installed here, so the host's devices and kernel settings are kept out of reach.
move_in() {
    mount --bind "$root" "$root"
    cd "$root"
    mount -t proc proc proc
    mount --bind -o ro proc/sys proc/sys
    mount -t sysfs -o ro sys sys
    mount -t tmpfs -o mode=755 run run
    mount -t tmpfs -o mode=755 dev dev
    mkdir dev/net dev/pts dev/shm run/old
    cp -a /dev/null /dev/zero /dev/full /dev/random /dev/urandom /dev/tty dev
    cp -a /dev/net/tun dev/net
    mount -t devpts -o ptmxmode=666 pts dev/pts
    mount -t tmpfs shm dev/shm
    ln -s pts/ptmx dev/ptmx
    ln -s /proc/self/fd dev/fd
    ln -s fd/0 dev/stdin
    ln -s fd/1 dev/stdout
    ln -s fd/2 dev/stderr
    # Not chroot, inside which no user namespace can be made.
    cp "$(command -v umount)" run # A minimal root has none.
    pivot_root . run/old
    cd /src
    /run/umount -l /run/old
    env -i PATH="$PATH" HOME=/root LANG=C.UTF-8 CI="${CI:-}" PREF64_ROOT=1 "$@"
}

action=$1
root=$(realpath -m "$2")
shift 2
case $action in
make) make_root "$@" ;;
enter)
    copy_tree
    unshare -mipuf --kill-child "$0" inside "$root" "$@"
    ;;
inside) move_in "$@" ;;
*) exit 2 ;;
esac
