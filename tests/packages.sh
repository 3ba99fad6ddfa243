#!/bin/sh
# Gets the Debian packages that a make target needs.
#
#   packages.sh install PACKAGE...        installs those that are missing
#   packages.sh unpack FOLDER PACKAGE...  unpacks servers under FOLDER, because installing one
#                                         would start it or rewrite the host's resolver set-up
set -eu
export DEBIAN_FRONTEND=noninteractive

install_missing() {
    missing=
    for package; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if [ "$(id -u)" != 0 ]; then
        echo "Not root, so these packages stay missing:$missing" >&2
        return 0
    fi
    apt-get -q update || echo "Going on with the package lists that there are." >&2
    # shellcheck disable=SC2086 # a list of words
    apt-get -qy install --no-install-recommends $missing
}

unpack() {
    folder=$1
    shift
    for package; do
        [ -e "$folder/have/$package" ] && shift && continue
        set -- "$@" "$package"
        shift
    done
    [ $# -gt 0 ] || return 0
    apt-get -q update || echo "Going on with the package lists that there are." >&2
    # With whatever they need that the host lacks, but on the host's own glibc.
    plan=$(apt-get -s install --reinstall --no-install-recommends "$@")
    needed=$(echo "$plan" | awk '$1 == "Inst" && $2 !~ /^(libc6|libc-|locales)/ { print $2 }')
    rm -rf "$folder/debs"
    mkdir -p "$folder/debs" "$folder/have" "$folder/root/usr/bin" "$folder/root/usr/sbin" \
        "$folder/root/usr/lib"
    for merged in bin sbin lib; do
        ln -sfn "usr/$merged" "$folder/root/$merged"
    done
    # shellcheck disable=SC2086 # a list of words
    (cd "$folder/debs" && apt-get -q -o APT::Sandbox::User=root download $needed)
    for deb in "$folder"/debs/*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$folder/root"
    done
    rm -rf "$folder/debs"
    for package; do
        touch "$folder/have/$package"
    done
}

action=$1
shift
if ! command -v apt-get >/dev/null; then
    echo "This is not Debian; install the equivalents of: $*" >&2
    [ "$action" = install ]
elif [ "$action" = install ]; then
    install_missing "$@"
else
    unpack "$@"
fi
