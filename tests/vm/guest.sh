#!/bin/bash
# The test inside the virtual machine, which is the IPv6-only client. It spans several boots.
set -u
grep -qw pref64.lab /proc/cmdline || exit 2
cd /lab || exit
# shellcheck source=tests/vm/kit.sh
. ./kit.sh
units=(pref64.service pref64-watch.service pref64-wait.service pref64-hooks.service
    pref64-clat.service)

discoveries() { grep -c 'query: ipv4only.arpa IN AAAA' named.log; }
logged() { journalctl -qb -u pref64.service -u pref64-watch.service -u pref64.timer | wc -l; }

# A Router Advertisement with PREF64 for 2001:db8:65::/96, and a lifetime given as two bytes.
advertise() {
    local zeros='\0\0\0\0\0\0'
    printf '%b' "\x86\0\0\0$zeros$zeros\x26\x02$1\x20\x01\x0d\xb8\0\x65$zeros" >advert
    router socat -u OPEN:advert 'IP6-SENDTO:[ff02::1]:58,so-bindtodevice=lan,setsockopt-int=41:18:255'
}

# No gap while DNS is asked this many more times.
no_gap() {
    local until=$(($(discoveries) + $1)) deadline=$((SECONDS + 240))
    while [ "$(discoveries)" -lt $until ]; do
        [ $SECONDS -lt $deadline ] && synthesized getent || return
        sleep 0.5
    done
}

runs_without_root() {
    local status
    status=/proc/$(systemctl show -P MainPID "$1")/status
    lacks '^Uid:.0' cat "$status" && prints 'CapPrm:.0*$' cat "$status"
}

confined_program_works() {
    cp /usr/bin/curl confined
    echo 'include <tunables/global>
          /lab/confined { include <abstractions/base>
                          include <abstractions/nameservice>
                          include <abstractions/openssl>
                          /lab/confined mr, }' | apparmor_parser -r || return
    prints /lab/confined cat /sys/kernel/security/apparmor/profiles &&
        [ "$(./confined -qsS http://192.0.2.1/ http://www.test/ 2>&1)" = $'Hello\nHello' ] &&
        lacks 'DENIED.*\(pref64\|/proc/\)' dmesg
}

asks_after_suspend() {
    local before
    sleep 3
    before=$(discoveries)
    rtcwake -m mem -s 5 && eventually lacks "^$before\$" discoveries && synthesized getent
}

ssh_works() {
    ssh-keygen -qt ed25519 -N '' -f key && install -D key.pub /root/.ssh/authorized_keys &&
        systemctl start ssh &&
        prints libpref64- cat "/proc/$(systemctl show -P MainPID ssh)/maps" &&
        synthesized ssh -i key -oStrictHostKeyChecking=no ::1 getent
}

as_nobody() { setpriv --reuid=65534 --regid=65534 --clear-groups "$@"; }

supervised_unit_works() {
    prints Hello systemd-run -qP -p DynamicUser=yes -p Type=notify -p NotifyAccess=all \
        -p 'SystemCallFilter=@system-service seccomp pidfd_getfd' -p KillMode=process \
        pref64 run --syscalls sh -c 'systemd-notify --ready; busybox wget -qO- 192.0.2.1' &&
        eventually lacks '^pref64$' ps_of_others
}

# The names of the processes that are neither root's nor the helper's.
ps_of_others() { find /proc -maxdepth 2 -name comm ! -user root ! -user _pref64 -exec cat {} +; }

clat_is_up() { prints 'up as 192.0.0.6' pref64 status && prints Hello busybox wget -qO- 192.0.2.1; }
# bash looks even a literal up, and a mapped one is not synthesized.
connect_by_ipv4() { command exec 3<>/dev/tcp/::ffff:192.0.2.1/7; }
still_echoes() { echo again >&3 && read -rt 60 line <&3 && [ "$line" = again ]; }

# The second file would take the CLAT's devices, and remove their address, if it were let.
use_networkd() {
    printf '%s\n' '[Match]' Name=eth0 '[Network]' Address=2001:db8:1::2/64 Gateway=2001:db8:1::1 \
        IPv6AcceptRA=no >/etc/systemd/network/10-eth0.network
    printf '%s\n' '[Match]' 'Name=*' '[Link]' RequiredForOnline=no '[Network]' DHCP=yes \
        >/etc/systemd/network/99-all.network
    systemctl -q enable --now systemd-networkd
    eventually prints 'eth0.*configured' networkctl
}

# wg-quick sends the ranges of the first argument into the tunnel, with a mark, rules and nftables.
# The second is the endpoint that it is to find. If that is IPv4, the tunnel runs through the CLAT.
start_wireguard() {
    local near=/etc/wireguard/near.key far=/etc/wireguard/far.key
    (umask 077 && wg genkey >$near && wg genkey >$far)
    router ip link add wg0 type wireguard
    router wg set wg0 listen-port 51820 private-key $far \
        peer "$(wg pubkey <$near)" allowed-ips 2001:db8:7::2,10.8.0.2
    printf 'addr add %s dev wg0\n' 2001:db8:7::1/64 10.8.0.1/24 | router ip -batch -
    router ip link set wg0 mtu 1500 up # Or the server's first large datagram would only find the MTU.
    printf '%s\n' '[Interface]' Address=2001:db8:7::2/64,10.8.0.2/24 "PrivateKey=$(cat $near)" \
        '[Peer]' "PublicKey=$(wg pubkey <$far)" Endpoint=192.0.2.254:51820 "AllowedIPs=$1" \
        >/etc/wireguard/wg0.conf
    wg-quick up wg0 && prints "$2" wg show wg0 endpoints
}

stop_wireguard() {
    wg-quick down wg0 2>/dev/null
    router ip link del wg0
}

all_kinds_pass_by() {
    all_kinds_pass && [ "$(cat "/sys/class/net/$1/statistics/tx_bytes")" -gt 4000000 ]
}

clat_in_wireguard() {
    check "WireGuard takes IPv6 to $1" start_wireguard ::/0 "$1"
    check "the CLAT follows the route into it" eventually prints 'over wg0' pref64 status
    check "each kind of packet passes it there" all_kinds_pass_by wg0
    stop_wireguard
    check "it follows the route out again" eventually prints 'over eth0' pref64 status
}

add_ipv4() {
    printf '%s\n' 'addr add 172.16.0.2/24 dev eth0' 'route add default via 172.16.0.1' | ip -batch -
}

# The link loses its carrier, and with it all that it had.
join_network() {
    printf '%s\n' 'link set eth0 down' 'addr flush dev eth0' 'link set eth0 up' \
        'addr add 2001:db8:1::2/64 dev eth0 nodad' 'route add default via 2001:db8:1::1' | ip -batch -
    [ "$1" = ipv6-only ] || add_ipv4
}

# Whether a fetch works, and how many of its packets the router has seen outside the tunnel.
fetches_with_leaks() {
    router nft flush ruleset
    router nft 'table inet t { chain c { type filter hook prerouting priority 0
                iifname lan tcp dport 80 counter; }; }'
    prints Hello timeout 10 busybox wget -qO- 192.0.2.1 && fetches 192.0.2.1 &&
        prints "packets $1" router nft list ruleset
}

wireguard_roams() {
    router ip addr add 172.16.0.1/24 dev lan
    connect_by_ipv4
    add_ipv4
    check "when IPv4 comes, the CLAT stays for its connection" eventually \
        prints 'another IPv4 route wins' sh -c 'pref64 refresh; pref64 status'
    check "which goes on" still_echoes
    exec 3>&-
    check "and then it goes" eventually lacks pref64 ip link
    check "without a tunnel, the router sees a fetch" fetches_with_leaks '[1-9]'
    check "WireGuard takes both families" start_wireguard 0.0.0.0/0,::/0 192.0.2.254
    for network in dual-stack ipv6-only dual-stack ipv6-only; do
        join_network $network
        check "it works on the next network, $network, and leaks nothing" eventually \
            fetches_with_leaks '0 '
        [ $network = ipv6-only ] || check "with no CLAT" eventually lacks pref64 ip link
    done
    check "the CLAT runs beneath it" prints 'over eth0.*beneath the tunnel wg0' pref64 status
    stop_wireguard
    check "and serves all once it has gone" eventually clat_is_up
    router nft flush ruleset
    router ip addr del 172.16.0.1/24 dev lan
}

clat_in_ip_tunnel() {
    ip link add tunnel0 type ip6tnl mode ip6ip6 local 2001:db8:1::2 remote 2001:db8:1::1
    router ip link add tunnel0 type ip6tnl mode ip6ip6 local 2001:db8:1::1 remote 2001:db8:1::2
    printf '%s\n' 'link set tunnel0 up' 'addr add 2001:db8:7::1/64 dev tunnel0 nodad' | router ip -batch -
    printf '%s\n' 'link set tunnel0 up' 'addr add 2001:db8:7::2/64 dev tunnel0 nodad' \
        "route add $prefix dev tunnel0" | ip -batch -
    if dpkg --compare-versions "$(uname -r)" lt 5.14; then
        check "the CLAT says that it cannot take an IP tunnel" eventually \
            prints 'cannot work on tunnel0' pref64 status
        check "and IPv4 then fails at once" prints unreachable busybox wget -qO- 192.0.2.1
    else
        check "the CLAT follows the route into an IP tunnel" eventually \
            prints 'over tunnel0' pref64 status
        check "each kind of packet passes it there" all_kinds_pass_by tunnel0
    fi
    ip link del tunnel0
    router ip link del tunnel0
    check "it is back once the tunnel has gone" eventually prints 'over eth0' pref64 status
}

clat_under_networkd() {
    check "systemd-networkd has the uplink" eventually prints 'eth0.*configured' networkctl
    check "and leaves the CLAT's device alone" prints 'pref64 .*unmanaged' networkctl
    check "the CLAT is up on Linux $(uname -r)" eventually clat_is_up
    check "each kind of packet passes it" all_kinds_pass
    connect_by_ipv4
    networkctl reconfigure eth0
    check "a connection outlasts networkctl reconfigure" still_echoes
    systemctl restart systemd-networkd
    check "and a restart of networkd" still_echoes
    check "after which the CLAT has both its rules" eventually prints '^2$' \
        sh -c 'ip rule | grep -c 192.0.0.6'
    check "watch asks again after a suspend" asks_after_suspend
    check "and the connection outlasts that too" still_echoes
    exec 3>&-
    ip link set eth0 mtu 1400
    check "the service follows the uplink's MTU" eventually prints 'mtu 1372' ip route
    ip link set eth0 mtu 1500
    check "and follows it back" eventually prints 'mtu 1472' ip route
    check "the CLAT's service has not failed" lacks failed systemctl is-failed pref64-clat.service
}

first_boot() {
    rm -f /etc/resolv.conf
    echo 'nameserver 2001:db8:1::64' >/etc/resolv.conf
    cp /etc/nsswitch.conf nsswitch.before
    serve_dns 20
    check "nothing is synthesized before" lacks $made getent ahosts 192.0.2.1
    check "the packages install" dpkg -i ./*.deb
    check "a literal works with no further step" eventually synthesized getent
    check "a static program gets through the CLAT" eventually clat_is_up
    check "curl fetches by literal" fetches 192.0.2.1
    for unit in "${units[@]}"; do
        check "$unit scores 2.5 or better" systemd-analyze security --threshold=25 "$unit"
        tail -n 1 output | sed 's/^[^A-Z]*/    /'
    done
    check "watch runs without root or capabilities" runs_without_root pref64-watch.service

    systemctl stop pref64-watch.service
    systemctl start pref64.service
    sleep 3
    local lines
    lines=$(logged)
    check "the timer's service runs without root" runs_without_root pref64.service
    check "the timer alone leaves no gap at a TTL of 20 s" no_gap 4
    check "nothing is logged while nothing changes" test "$(logged)" = "$lines"
    date -s '-1 day' >/dev/null
    check "nor after the wall clock steps back" no_gap 2
    date -s '+2 days' >/dev/null
    check "nor after it steps forward" no_gap 2
    serve_dns 90
    no_gap 1 2>/dev/null
    check "the service leaves at a TTL of 90 s" eventually lacks '^active' systemctl is-active pref64
    lines=$(logged)
    check "the timer brings it back, with no gap" no_gap 1
    check "a tick of the timer logs nothing" test "$(logged)" = "$lines"
    check "systemd-networkd takes the uplink over" use_networkd
    boot_into second_boot
}

# The time is only shown: under emulation it says little.
show_wait() { echo "    $(systemd-analyze blame | grep pref64-wait | xargs)"; }

did_not_wait() {
    check "a boot does not wait $1" prints "$2" journalctl -qb -u pref64-wait.service
    show_wait
}

boot_into() {
    echo "$1" >next_boot
    systemctl reboot
}

survives_flapping() {
    local before
    before=$(systemctl show -P MainPID unbound)
    for _ in 1 2 3 4; do
        advertise '\0\0'
        sleep 1
        advertise '\x07\x08'
        sleep 1
    done
    eventually prints '65::c000:201' dig +short @::1 www.test AAAA &&
        [ "$(systemctl show -P MainPID unbound)" = "$before" ]
}

keeps_the_prefix_through_unbound() {
    sed -i 's/::53/::64/' /etc/unbound/unbound.conf.d/lab.conf
    systemctl stop systemd-resolved
    systemctl restart unbound
    echo 'nameserver ::1' >/etc/resolv.conf
    rm /etc/pref64.conf
    eventually prints '::1 has DNS64' pref64 status && pref64 refresh --force &&
        synthesized getent && grep -q $prefix /etc/unbound/unbound.conf.d/pref64.conf
}

second_boot() {
    check "a service after network-online.target has the prefix" prints "^$made " cat online
    check "and the CLAT" prints Hello cat online
    show_wait
    check "after a reboot the units run" systemctl is-active pref64-watch.service pref64.timer
    check "and find the prefix" eventually synthesized getent
    clat_under_networkd
    systemctl -q disable --now systemd-networkd.socket systemd-networkd
    rm /etc/systemd/network/*.network
    wireguard_roams
    echo "prefix = $prefix" >/etc/pref64.conf # One that eth0 gave would not be used in a tunnel.
    eventually prints static pref64 status
    clat_in_wireguard 2001:db8:64::c000:2fe
    PREF64_DISABLE=1 clat_in_wireguard 192.0.2.254
    clat_in_ip_tunnel
    rm /etc/pref64.conf
    check "the prefix from DNS comes back" eventually prints 'Source: dns' pref64 status
    check "doctor is content" pref64 doctor 192.0.2.1
    tail -n 20 output | sed 's/^/    /'
    check "sudo works with the shim" synthesized sudo -u nobody getent
    echo 'nobody ALL=NOPASSWD: ALL' >/etc/sudoers.d/lab
    check "so does setuid sudo, with no loader error" test "$(as_nobody sudo id -u 2>&1)" = 0
    check "sshd works with the shim" ssh_works
    check "the socket layer takes the CLAT's place" pref64 enable --sockets=shim
    check "and no device is left" lacks pref64 ip link
    echo 0 >/proc/sys/kernel/yama/ptrace_scope
    check "pref64 run serves as a unit's ExecStart" supervised_unit_works
    echo 1 >/proc/sys/kernel/yama/ptrace_scope
    check "under Yama it carries a static program" prints Hello as_nobody \
        pref64 run busybox wget -qO- 192.0.2.1
    check "and nests" prints Hello as_nobody \
        pref64 run busybox sh -c 'pref64 run busybox wget -qO- 192.0.2.1; :'
    check "a whole tree is for root" fails as_nobody pref64 run --syscalls true
    check "whose orphans keep their network" prints Hello \
        pref64 run --syscalls sh -c '(sleep 2; busybox wget -qO- 192.0.2.1) &'

    echo 'nameserver 2001:db8:1::53' >/etc/resolv.conf
    systemctl start systemd-resolved
    resolvectl dns eth0 2001:db8:1::64
    check "the link's resolver is found through resolved" eventually \
        prints '::64 has DNS64' pref64 status
    echo 'server = 2001:db8:1::64' >/etc/pref64.conf
    resolvectl dns eth0 2001:db8:1::53
    check "a name is synthesized over resolved" eventually prints "^$made " getent ahosts www.test
    check "a confined program reaches a literal and a name" confined_program_works

    systemctl start nscd
    mkdir -p /etc/pref64/hooks.d
    install /usr/share/doc/pref64/examples/unbound-dns64 /etc/pref64/hooks.d
    printf 'server:\n local-zone: "test." nodefault\n domain-insecure: "."\n%s\n' \
        'forward-zone: name: "." forward-addr: 2001:db8:1::53' >/etc/unbound/unbound.conf.d/lab.conf
    rm /etc/unbound/unbound.conf.d/root-auto-trust-anchor-file.conf
    systemctl start unbound
    check "a name is synthesized through nscd" prints "^$made " getent ahosts www.test
    advertise '\x07\x08'
    check "watch takes a Router Advertisement" eventually prints '65::c000:201' getent ahosts www.test
    check "and logs it once" test "$(journalctl -qb -u pref64-watch | grep -c 'Using.*65::')" = 1
    check "the hook points Unbound at it" eventually \
        prints '65::c000:201' dig +short @::1 www.test AAAA
    check "Unbound stays up while the prefix flaps" survives_flapping
    check "the hooks service has not failed" lacks failed systemctl is-failed pref64-hooks.service
    advertise '\0\0'
    check "and its withdrawal" eventually prints "^$made " getent ahosts www.test

    systemctl stop nscd
    check "a prefix stays that comes through Unbound, the only resolver" \
        keeps_the_prefix_through_unbound
    pref64 disable >/dev/null
    check "the hook hears of disable" test ! -e /etc/unbound/unbound.conf.d/pref64.conf
    pref64 enable >/dev/null

    echo 'nameserver 2001:db8:1::53' >/etc/resolv.conf
    boot_into no_nat64
}

no_nat64() {
    did_not_wait "without a NAT64" 'none was found'
    boot_into with_ipv4
}

with_ipv4() {
    did_not_wait "with IPv4" 'has IPv4'
    boot_into no_network
}

no_network() {
    did_not_wait "without a network" 'no network'
    echo 'nameserver 2001:db8:1::64' >/etc/resolv.conf
    boot_into last_boot
}

last_boot() {
    check "the prefix is back" eventually synthesized getent
    check "and so is the CLAT" eventually clat_is_up
    check "the packages purge" dpkg --purge pref64-preload pref64 libnss-pref64
    check "nsswitch.conf is as it was" cmp nsswitch.before /etc/nsswitch.conf
    check "ld.so.preload and the cache are gone" test ! -e /etc/ld.so.preload -a ! -e /run/pref64
    check "the network is as it was" lacks 'pref64\|clsact\|6464\|4096' \
        sh -c 'ip link; tc qdisc; ip rule; cat /proc/sys/net/ipv4/ip_local_reserved_ports'
    check "no unit is left" lacks 'pref64.* active' systemctl list-units --all
    check "glibc answers by itself" lacks $made getent ahosts 192.0.2.1
    sum_up
    systemctl poweroff
}

boot=$(cat next_boot 2>/dev/null || echo first_boot)
if [ "${1:-}" != network ]; then
    "$boot"
elif [ "$boot" != no_network ]; then
    build_network
    serve_dns 300
    [ "$boot" != with_ipv4 ] || add_ipv4
fi
