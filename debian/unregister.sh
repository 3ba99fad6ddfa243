# The command restores the file exactly. Should it have been forced out first, sed must do.
# shellcheck shell=sh
preload=${DPKG_ROOT:-}/etc/ld.so.preload
entry='/usr/([$]LIB|lib/[^/[:space:]]+)/libpref64-(resolver|shim)[.]so'
if grep -Eqs "$entry" "$preload" && ! { [ -z "${DPKG_ROOT:-}" ] && pref64 preload remove; }; then
    sed -Ei --follow-symlinks -e "\%^[[:space:]]*$entry\$%d" -e "s%[ :]?$entry%%g" "$preload"
    [ -s "$preload" ] || rm -f "$preload"
fi
