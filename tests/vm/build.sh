#!/bin/sh
# Builds what the virtual machine needs in build/vm-files, inside root.sh.
# Usage: build.sh ARCHITECTURE
set -eu
[ -n "${PREF64_ROOT:-}" ] || { echo "This runs only inside root.sh." >&2 && exit 2; }
export DEBIAN_FRONTEND=noninteractive DEB_BUILD_OPTIONS=nocheck
architecture=$1
out=build/vm-files
rm -rf $out
mkdir -p $out

dpkg --add-architecture "$architecture"
tests/packages.sh install make
if [ "$architecture" != arm64 ]; then
    make deb
    cp build/*.deb $out
fi
[ "$architecture" != amd64 ] || exit 0

apt-get -q update
apt-get -qy install --no-install-recommends "crossbuild-essential-$architecture"
apt-get -qy build-dep --no-install-recommends -a "$architecture" -P cross,nocheck ./
make deb DEB_PACKAGES= DEB_FLAGS="--host-arch=$architecture --build-profiles=cross,nocheck"

compile() {
    name=$1
    shift
    "$(dpkg-architecture -a "$architecture" -q DEB_HOST_GNU_TYPE 2>/dev/null)-gcc" -O2 -I. \
        -D_GNU_SOURCE -D_FORTIFY_SOURCE=2 "$@" -o "$out/$name" "tests/programs/${name%%-*}.c"
}
compile portable
compile bare -Wl,-z,now
if [ "$architecture" = i386 ]; then
    compile portable-time64 -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64
    cp build/libnss-pref64_*.deb $out
else
    compile portable-static -static
    cp build/*.deb $out
fi
