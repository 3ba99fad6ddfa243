#!/bin/sh
# Prints a version script for a shim. Where libc has a function in several versions that differ, the
# wrapper gets the newest, which is the one that it calls. A program that was linked against an
# older one then goes past the wrapper.
# Usage: versions.sh LIBC OBJECT...
set -eu

libc=$1
shift
wrappers=$(readelf -Ws "$@" | awk '$5 == "GLOBAL" && $6 == "DEFAULT" && $7 != "UND" { print $NF }')
symbols=$(readelf -W --dyn-syms "$libc")
printf '%s\n' "$symbols" | WRAPPERS=$wrappers awk '
    BEGIN { for (i = split(ENVIRON["WRAPPERS"], names); i > 0; i--) wrapped[names[i]] = 1 }
    split($NF, part, /@+/) == 2 && part[1] in wrapped {
        if (part[1] in address && address[part[1]] != $2) differs[part[1]] = 1
        address[part[1]] = $2
        if ($NF ~ /@@/) newest[part[1]] = part[2]
    }
    END {
        for (name in differs) if (name in newest) print newest[name], name
    }' | sort | awk '
    $1 != version { printf "%s%s {\n", version ? "};\n" : "", $1; version = $1 }
    { print "    " $2 ";" }
    END { print version ? "};" : "{ *; };" }'
