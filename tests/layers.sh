#!/bin/sh
# Fails on an include that goes upwards, on a file in no layer, on a crowded folder of the socket
# layer, and on a pure layer that reads the clock or speaks. Run it from the top of the tree.
set -eu

MOST_MODULES=12

# Usage: layers FOLDER LAYER..., from the top down.
layers() {
    folder=$1
    shift
    above=
    for layer; do
        [ -z "$above" ] || grep -rnE "^# *include *[\"<]$folder/(${above#|})/" "$folder/$layer" || :
        above="$above|$layer"
    done
    find "$folder" -name '*.[ch]' | grep -vE "^(helper/main\.c|$folder/(${above#|})/)" |
        sed 's/$/: in no layer/'
}

faults() {
    # Those from policy on are pure.
    layers helper commands supervisor doctor status setup daemon clat store net netlink system \
        policy wire config util
    layers shim/socket entry translate replace state
    for folder in shim/socket/*/ common/socket/ helper/supervisor/; do
        modules=$(find "$folder" -name '*.[ch]' | sed 's/..$//' | sort -u | wc -l)
        [ "$modules" -le $MOST_MODULES ] || echo "$folder: more than $MOST_MODULES modules"
    done
    grep -rnE '^# *include *["<](\.|(nss|shim)/)' helper || :
    grep -rnE '^# *include *["<]clat/' helper common nss shim | grep -vE '^helper/.*layout' || :
    grep -rnE '^# *include *["<](\.|(common|helper|nss|shim)/)' clat || :
    grep -rnE '^# *include *["<](\.|(helper|shim)/)' nss || :
    grep -rnE '^# *include *["<](\.|(helper|nss)/)' shim || :
    grep -rnE '^# *include *["<](\.|(helper|nss|shim)/)' common || :
    grep -rnE '^# *include *["<](shim/(resolver|run|socket)|common/socket)/' shim/base || :
    grep -rnE '^# *include *["<](shim/(run|socket)|common/socket)/' \
        shim/resolver shim/resolver_only.c common/*.[ch] || :
    grep -rnE '\<(clock_[a-z]+|time|say|complain)\(' helper/policy/*.c helper/wire helper/config \
        helper/clat/plan || :
    grep -rnE '^# *include *"helper/(netlink|system)/' helper/clat/plan | grep -v entries.h || :
}

found=$(faults)
[ -z "$found" ] || {
    printf '%s\nThese break the layers of docs/architecture.md.\n' "$found" >&2
    exit 1
}
