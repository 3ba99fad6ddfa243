#!/bin/bash
# The test inside the virtual machine under firewalld and ufw, with Docker, all as Debian ships them.
set -u
grep -qw pref64.lab /proc/cmdline || exit 2
cd /lab || exit
# shellcheck source=tests/vm/kit.sh
. ./kit.sh
by_name=www.test:5000/hello
by_literal=192.0.2.1:5000/hello

start_registry() {
    echo '{version: 0.1, storage: {inmemory: {}}, http: {addr: "192.0.2.1:5000"}}' >registry.yml
    ip -n server link set lo up
    ip netns exec server docker-registry serve registry.yml >registry.log 2>&1 &
    mkdir -p /etc/docker image/bin
    echo '{"insecure-registries": ["www.test:5000", "192.0.2.1:5000"]}' >/etc/docker/daemon.json
    cp "$(command -v busybox)" image/bin
    ln -s busybox image/bin/wget
    eventually ip netns exec server curl -sfm9 http://192.0.2.1:5000/v2/
}

push_image() {
    tar -cC image . | docker import - $by_name && docker push $by_name && docker rmi $by_name
}

pulls() { prints 'Downloaded newer image' docker pull "$1"; }
in_container() { docker exec hello busybox "$@"; }
is_broken() { prints "the firewall $1 IPv4" pref64 status --check; }
doctor_blames() { fails pref64 doctor www.test && prints "$1" pref64 doctor www.test; }

docker_works() {
    check "$1: the CLAT is up" eventually prints Hello busybox wget -qO- 192.0.2.1
    check "$1: each kind of packet passes it" all_kinds_pass
    check "$1: status --check is content" pref64 status --check
    check "$1: the CLAT refuses no port" lacks 'firewall stops' pref64 status
    check "$1: Docker pulls by the registry's address" pulls $by_literal
    docker rmi $by_literal >/dev/null
    check "$1: and by its name" pulls $by_name
    check "$1: a container starts" docker run -d --name hello $by_name busybox sleep 9999
    check "$1: and reaches IPv4" prints Hello in_container wget -qO- 192.0.2.1
    check "$1: doctor has tried its way too" prints 'ok .* on docker0 gets to the CLAT' \
        pref64 doctor --verbose www.test
    check "$1: and is content" pref64 doctor www.test
}

remove_container() { docker rm -f hello >/dev/null && docker rmi $by_name >/dev/null; }

# The indented lines under a heading of the guide.
recipe() { sed -n "/^## $1\$/,/^## /s/^    //p" containers.md; }

# Runs those as a user. Each is to fetch the page.
follow() {
    recipe "$2" >commands
    su - "$1" -c 'sh -e /lab/commands' >fetched && [ -s commands ] &&
        [ "$(grep -c Hello fetched)" = "$(wc -l <commands)" ]
}

follow_the_guide() {
    ip -n server addr add 192.0.2.53/24 dev eth0
    echo 'example.org. A 192.0.2.1' | cat root.zone - >public.zone
    echo "options { directory \"$PWD\"; pid-file none; listen-on { 192.0.2.53; }; notify no;
          recursion no; }; controls { }; zone \".\" { type primary; file \"public.zone\"; };" >public.conf
    ip netns exec server ./named -g -n1 -c public.conf 2>public.log &
    eventually grep -q 'running$' public.log
    docker tag $by_name busybox
    check "the guide's recipe for Docker works" follow root "Docker"
    docker rmi busybox >/dev/null
    useradd -m user
    loginctl enable-linger user
    tar -cC image . >image.tar
    check "an ordinary user has Podman" su - user -c 'podman import /lab/image.tar busybox'
    check "and the guide's recipe for it works" follow user "Podman"
    podman import image.tar busybox >/dev/null 2>&1
    # Docker has that chain drop by default, and a newer Podman puts no rule of its own in it.
    iptables -P FORWARD ACCEPT
    check "as it does for root" follow root "Podman"
    iptables -P FORWARD DROP
}

under_firewalld() {
    check "firewalld starts" systemctl start firewalld
    check "with rules that reject" eventually prints reject nft list table inet firewalld
    check "Docker starts" systemctl start docker
    check "without pref64, it does not reach the registry" fails docker pull $by_literal
    check "the packages install, and pick the CLAT" prints sockets=clat dpkg -i ./*.deb
    eventually synthesized getent
    check "Docker pushes to a registry that has only IPv4" eventually push_image
    docker_works firewalld
    check "firewalld reloads" firewall-cmd --reload
    check "and the container still reaches IPv4" eventually \
        prints Hello in_container wget -qO- 192.0.2.1
    firewall-cmd -q --panic-on
    check "status sees its panic mode" eventually is_broken drops
    firewall-cmd -q --panic-off
    check "and the end of that" eventually pref64 status --check
    follow_the_guide
    remove_container
    systemctl stop docker.socket docker firewalld
}

under_ufw() {
    pref64 disable >/dev/null
    check "ufw starts" ufw --force enable
    check "with rules that drop" prints 'INPUT DROP' iptables -S
    ufw deny out to $prefix port 80 proto tcp >/dev/null
    check "enable finds a rule of ufw's for the prefix alone" prints 'stops TCP port 80' pref64 enable
    ufw delete deny out to $prefix port 80 proto tcp >/dev/null
    check "without that, it picks the CLAT" prints sockets=clat pref64 enable
    check "Docker starts" systemctl start docker
    docker_works ufw
    ufw deny out to $prefix port 80 proto tcp >/dev/null
    check "the CLAT follows a later rule for the prefix alone" eventually \
        prints 'stops TCP port 80 for' pref64 status
    check "and refuses that port" prints refused busybox wget -qO- 192.0.2.1
    check "and no other" prints '{}' curl -4sSm9 http://192.0.2.1:5000/v2/
    ufw delete deny out to $prefix port 80 proto tcp >/dev/null
    check "until the rule goes" eventually prints Hello busybox wget -qO- 192.0.2.1
    iptables -I DOCKER-USER -i docker0 ! -o eth0 -j DROP
    check "a forward rule for the uplink alone stops the container" \
        lacks Hello timeout 10 docker exec hello busybox wget -qO- 192.0.2.1
    check "and doctor names it" doctor_blames 'the firewall does not let the container'
    iptables -D DOCKER-USER 1
    ufw deny out to 192.0.2.1 port 80 proto tcp >/dev/null
    check "doctor names a rule of ufw's for IPv4 alone" prints "dropped by this host's firewall" \
        pref64 doctor www.test:80
    ufw deny out to 0.0.0.0/0 >/dev/null
    check "status sees a rule that stops all of IPv4" eventually is_broken drops
    check "and so does doctor" doctor_blames 'the firewall drops IPv4'
}

build_the_guides_image() {
    remove_container
    ufw --force disable >/dev/null
    check "the host gives pref64 up" dpkg --purge pref64-preload pref64 libnss-pref64
    check "and so has no IPv4" fails fetches 192.0.2.1
    mkdir context && cp ./*.deb context && recipe "A Dockerfile" >context/Dockerfile
    docker import debian.tar debian:12 >/dev/null
    check "the guide's Dockerfile builds" prints Hello docker build --network=host -t guide context
    check "and its container reaches IPv4" prints Hello docker run --rm --network=host guide
}

if [ "${1:-}" = network ]; then
    build_network
    serve_dns 300
    exit
fi
rm -f /etc/resolv.conf
echo 'nameserver 2001:db8:1::64' >/etc/resolv.conf
check "the registry starts" start_registry
under_firewalld
under_ufw
build_the_guides_image
sum_up
systemctl poweroff
