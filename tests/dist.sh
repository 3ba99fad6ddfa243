#!/bin/sh
# Checks a source tarball: it builds and checks by itself, and its Debian packages are clean under
# lintian and come out the same in another folder, at another time, under other settings.
# Usage: dist.sh TARBALL
set -eu
tarball=$(realpath "$1")
name=$(basename "$tarball" .tar.xz)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset MAKEFLAGS MAKELEVEL

# Usage: build FOLDER [OPTION...]
build() {
    mkdir -p "$scratch/$1"
    tar -xf "$tarball" -C "$scratch/$1"
    cd "$scratch/$1/$name"
    shift
    dpkg-buildpackage --no-sign "$@" >../log 2>&1 || { tail -n 40 ../log && exit 1; }
    cd ..
}

# The first build runs `make check`.
(build first && lintian --allow-root --fail-on error,warning ./*.changes)
(umask 002 && export TZ=Pacific/Kiritimati LC_ALL=C DEB_BUILD_OPTIONS=nocheck && build the/second)
cd "$scratch/first"
for file in *.dsc *.tar.xz *.deb; do
    cmp "$file" "../the/second/$file"
    echo "The same twice: $file"
done
