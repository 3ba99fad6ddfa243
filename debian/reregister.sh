# The entry has $LIB only while a second architecture's copy is installed.
# shellcheck shell=sh
if [ -z "${DPKG_ROOT:-}" ] && grep -qs libpref64- /etc/ld.so.preload && \
    command -v pref64 >/dev/null; then
    pref64 preload update || :
fi
