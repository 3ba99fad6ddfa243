#!/bin/sh
# Gets the Debian packages that a make target needs.
#
#   packages.sh install PACKAGE...        installs those that are missing
#   packages.sh unpack FOLDER PACKAGE...  unpacks servers under FOLDER, because installing one
#                                         would start it or rewrite the host's resolver set-up
#   packages.sh fetch FOLDER BASE PACKAGE...
#                                         puts each in FOLDER/PACKAGE/*.deb, with all that it needs
#                                         beyond the installed packages that BASE lists
#   packages.sh borrow FOLDER RELEASE PACKAGE...
#                                         unpacks packages of another release under FOLDER/RELEASE
set -eu
export DEBIAN_FRONTEND=noninteractive

updated=
update() {
    [ -n "$updated" ] || apt-get -q update ||
        echo "Going on with the package lists that there are." >&2
    updated=yes
}

# The packages that apt would install, with the options and packages given. glibc stays the host's.
plan() {
    steps=$(apt-get -s install --no-install-recommends "$@")
    echo "$steps" | awk '$1 == "Inst" { print $2 }' |
        grep -vxE 'libc6([.-].*)?|libc-(bin|dev-bin|devtools|gconv.*|l10n)|locales(-all)?' || :
}

plan_from_nothing() {
    plan -o Dir::State::Status=/dev/null "$@"
}

# download FOLDER PACKAGE...: with whatever they need that the host lacks.
download() {
    into=$1
    shift
    update
    needed=$(plan --reinstall "$@")
    [ -n "$needed" ]
    rm -rf "$into"
    mkdir -p "$into"
    # shellcheck disable=SC2086 # a list of words
    (cd "$into" && apt-get -q -o APT::Sandbox::User=root download $needed)
}

install_missing() {
    missing=
    for package; do
        # A copy for another architecture, as a cross-build leaves one, does not count.
        wanted=$(dpkg --print-architecture)
        [ "${package#*:}" = "$package" ] || wanted=${package#*:}
        dpkg-query -W -f '${db:Status-Status} ${Architecture}\n' "$package" 2>/dev/null |
            grep -qxE "installed (all|$wanted)" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if [ "$(id -u)" != 0 ]; then
        echo "Not root, so these packages stay missing:$missing" >&2
        return 0
    fi
    update
    # shellcheck disable=SC2086 # a list of words
    apt-get -qy install --no-install-recommends $missing
}

unpack() {
    folder=$1
    shift
    for package; do
        [ -s "$folder/have/$package" ] && shift && continue
        set -- "$@" "$package"
        shift
    done
    [ $# -gt 0 ] || return 0
    download "$folder/debs" "$@"
    mkdir -p "$folder/have" "$folder/root/usr/bin" "$folder/root/usr/sbin" "$folder/root/usr/lib"
    for merged in bin sbin lib; do
        ln -sfn "usr/$merged" "$folder/root/$merged"
    done
    for deb in "$folder"/debs/*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$folder/root"
    done
    for package; do
        dpkg-deb -f "$folder/debs/$package"_*.deb Version >"$folder/have/$package"
    done
    rm -rf "$folder/debs"
}

fetch() {
    folder=$1
    base=$2
    shift 2
    given=
    for package; do
        [ ! -d "$folder/$package" ] || continue
        update
        # shellcheck disable=SC2086 # a list of words
        [ -n "$given" ] || given=$(plan_from_nothing '?essential' $base)
        # shellcheck disable=SC2046 # a list of words
        download "$folder/new" "$package" $(plan_from_nothing "$package" | grep -vxF "$given")
        mv "$folder/new" "$folder/$package"
    done
}

# From the host's own mirror, with package lists of its own.
borrow() {
    folder=$(realpath -m "$1/$2")
    release=$2
    shift 2
    [ "$(cat "$folder/have" 2>/dev/null)" != "$*" ] || return 0
    update
    # shellcheck disable=SC2016 # a field of apt's
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    rm -rf "$folder"
    mkdir -p "$folder/apt/lists/partial"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $release main" \
        >"$folder/apt/sources.list"
    for step in update "download $*"; do
        # shellcheck disable=SC2086 # a list of words
        (cd "$folder/apt" && apt-get -q -o Dir::Etc::SourceList="$PWD/sources.list" \
            -o Dir::Etc::SourceParts=- -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" \
            -o Dir::State::Status=/dev/null -o APT::Sandbox::User=root $step)
    done
    for deb in "$folder"/apt/*.deb; do
        dpkg-deb -x "$deb" "$folder"
    done
    rm -rf "$folder/apt"
    echo "$*" >"$folder/have"
}

action=$1
shift
if ! command -v apt-get >/dev/null; then
    echo "This is not Debian; install the equivalents of: $*" >&2
    [ "$action" = install ]
elif [ "$action" = install ]; then
    install_missing "$@"
else
    case $action in
    unpack) unpack "$@" ;;
    fetch) fetch "$@" ;;
    borrow) borrow "$@" ;;
    *) exit 2 ;;
    esac
fi
