#!/bin/sh
# Fails on an include that goes upwards, on a loose file in helper/, and on a pure layer that reads
# the clock or speaks. Run it from the top of the tree.
set -eu

# From the top down. Those from policy on are pure.
LAYERS='commands supervisor doctor setup daemon clat store net system policy wire config util'

faults() {
    above=
    for layer in $LAYERS; do
        [ -z "$above" ] || grep -rnE "^# *include *[\"<]helper/(${above#|})/" "helper/$layer" || :
        above="$above|$layer"
    done
    find helper -name '*.[ch]' | grep -vE "^helper/(main\.c|(${above#|})/)" | sed 's/$/: in no layer/'
    grep -rnE '^# *include *["<](\.|(nss|shim)/)' helper || :
    grep -rnE '^# *include *["<]clat/' helper common nss shim | grep -vE '^helper/.*layout' || :
    grep -rnE '^# *include *["<](\.|(common|helper|nss|shim)/)' clat || :
    grep -rnE '^# *include *["<](\.|(helper|shim)/)' nss || :
    grep -rnE '^# *include *["<](\.|(helper|nss)/)' shim || :
    grep -rnE '^# *include *["<](\.|(helper|nss|shim)/)' common || :
    grep -rnE '^# *include *["<](shim/(resolver|run|socket)|common/socket)/' shim/base || :
    grep -rnE '^# *include *["<](shim/(run|socket)|common/socket)/' \
        shim/resolver shim/resolver_only.c common/*.[ch] || :
    grep -rnE '\<(clock_[a-z]+|time|say|complain)\(' helper/policy/*.c helper/wire helper/config || :
}

found=$(faults)
[ -z "$found" ] || {
    printf '%s\nThese break the layers of docs/architecture.md.\n' "$found" >&2
    exit 1
}
