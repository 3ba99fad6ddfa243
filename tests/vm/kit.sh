# shellcheck shell=bash
# What the scripts inside the virtual machine share: checks, and the lab's network.
prefix=2001:db8:64::/96
made=2001:db8:64::c000:201

check() {
    local name=$1
    shift
    if "$@" >output 2>&1; then
        echo "ok: $name" | tee -a results
    else
        echo "FAILED: $name" | tee -a results
        tail -n 20 output | sed 's/^/    /'
        journalctl -n 12 --no-pager -o cat 2>/dev/null | sed 's/^/    journal: /'
    fi
}

sum_up() { echo "vm: $(grep -c ^ok results) passed, $(grep -c ^FAILED results) failed"; }

eventually() {
    for _ in $(seq 90); do
        "$@" && return
        sleep 1
    done
    return 1
}

router() { ip netns exec router "$@"; }
prints() {
    local said
    said=$("${@:2}" 2>&1)
    grep -q -- "$1" <<<"$said" || { echo "$said" >&2 && false; }
}
fails() { ! "$@"; }
lacks() { ! prints "$@"; }
synthesized() { prints "^$made " "$@" ahosts 192.0.2.1; }
fetches() { prints Hello curl -sSm20 "http://$1/"; }

# Whether so many bytes come back from socat's address, in writes of the size given.
echoes() {
    head -c "$1" /dev/urandom >sent
    socat -t3 -b"$2" - "$3" <sent >received && cmp sent received
}

all_kinds_pass() {
    prints Hello busybox wget -qO- http://www.test/ &&
        busybox ping -4 -c1 -W20 192.0.2.1 &&
        echoes 4000000 65536 TCP4:192.0.2.1:7 &&
        echoes 1400 1400 UDP4:192.0.2.1:7 &&
        echoes 6000 6000 UDP4:192.0.2.1:7 &&
        prints refused socat - TCP4:192.0.2.1:9 </dev/null &&
        # With UDP_SEGMENT, as QUIC sends.
        [ "$(head -c 6000 /dev/zero |
            socat -t3 - UDP4:192.0.2.1:7,setsockopt-int=17:103:1200 | wc -c)" = 6000 ]
}

serve_dns() {
    [ ! -e named.pid ] || kill "$(cat named.pid)" 2>/dev/null
    sleep 2
    sed "s/^ipv4only.arpa. */&$1 /" root.zone >zone
    router ./named -g -n1 -c named.conf 2>>named.log &
    eventually prints c000:aa dig +short +tries=1 @2001:db8:1::64 ipv4only.arpa AAAA >/dev/null 2>&1
}

start_udp_echo() { ip netns exec server socat UDP4-RECVFROM:7,fork PIPE & }

build_network() {
    ip netns add router
    ip netns add server
    ip link add eth0 type veth peer name lan netns router
    router ip link add wan type veth peer name eth0 netns server
    router sh -c 'cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding
                  echo 0 >ipv6/conf/lan/accept_dad'
    printf 'tun-device nat\nipv4-addr 192.168.255.1\nprefix %s\ndynamic-pool 192.168.255.0/24\n' \
        $prefix >tayga.conf
    router tayga -c tayga.conf --mktun >/dev/null
    printf 'link set %s up\n' lo lan wan nat | router ip -batch -
    printf 'addr add 2001:db8:1::%s/64 dev lan\n' 1 53 64 | router ip -batch -
    printf 'route add %s dev nat\n' $prefix 192.168.255.0/24 | router ip -batch -
    router ip addr add 192.0.2.254/24 dev wan
    router tayga -c "$PWD/tayga.conf"
    printf '%s\n' 'link set eth0 up' 'addr add 192.0.2.1/24 dev eth0' \
        'route add default via 192.0.2.254' | ip -n server -batch -
    echo Hello >index.html
    ip netns exec server busybox httpd -p 192.0.2.1:80 -h "$PWD"
    start_udp_echo
    ip netns exec server socat -t9 TCP4-LISTEN:7,fork EXEC:cat &
    printf '%s\n' 'link set eth0 up' 'addr add 2001:db8:1::2/64 dev eth0 nodad' \
        'route add default via 2001:db8:1::1' | ip -6 -batch -
    cp /usr/sbin/named . # A copy, to which BIND's AppArmor profile does not apply.
    rm -f named.pid
    cat >named.conf <<END
options { directory "$PWD"; pid-file "named.pid"; listen-on { none; }; querylog yes;
    listen-on-v6 { 2001:db8:1::53; 2001:db8:1::64; }; allow-recursion { any; };
    dnssec-validation no; empty-zones-enable no; ipv4only-enable no; notify no; };
controls { };
view dns64 { match-destinations { 2001:db8:1::64; }; dns64 $prefix { };
    zone "." { type primary; file "zone"; }; };
view plain { zone "." { type primary; file "zone"; }; };
END
}
