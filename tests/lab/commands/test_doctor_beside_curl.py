"""`pref64 doctor` beside a real curl, on broken and healthy networks."""

import json
import re
from collections import namedtuple

import pytest
from network import DNS64, PAGE, PLAIN, PREFIX, ROUTER, SCRIPTED, WEB
from scripted_dns import ScriptedDns, reply
from traffic import chain

NAME, DEAD = "www.test", "2001:db8:dead::/96"
USER = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
IPV4 = "ip addr add 172.16.0.2/24 dev eth0; ip route add default via 172.16.0."
ROUTE = f"ip -6 route replace default via {ROUTER}"
ADDRESS = f"ip addr replace 2001:db8:1::2/64 dev eth0; {ROUTE}; pref64 refresh"
NO_FIREWALL = "nft flush ruleset"

# here and there are commands for the client and the router. cause is in the first fault, and says
# that curl fails. values fill in the fix. after is what the network's manager does once it is
# applied. A fix in prose is given as its words and a command that does what they say. A fault
# that is elsewhere has no fix on this host.
Case = namedtuple("Case", "target here cause there values after elsewhere prose",
                  defaults=("", None, "", {}, "", False, None))


def settings(*lines):
    return f"printf '%s\\n' {' '.join(map(repr, lines))} >/etc/pref64.conf; pref64 refresh || :;"


def resolvers(*addresses):
    return f"printf 'nameserver %s\\n' {' '.join(addresses)} >/etc/resolv.conf;"


def firewall(hook, rule, **more):
    return chain("inet", hook, rule, **more)


FIXED = settings(f"prefix = {PREFIX}")
CASES = {
    "healthy, a literal": Case(WEB),
    "healthy, a name": Case(NAME),
    "a resolver with DNS64": Case(NAME, resolvers(DNS64) + settings("")),
    "the first resolver is dead": Case(WEB, resolvers(SCRIPTED, PLAIN)),
    "a literal needs no resolver": Case(WEB, FIXED + resolvers(SCRIPTED)),
    "a name needs no shim": Case(NAME, "pref64 enable --no-preload"),
    "a fault in the settings": Case(NAME, r"printf 'pr\351fix = 1' >>/etc/pref64.conf"),
    "not even 127.0.0.1": Case(WEB, "ip -4 addr flush dev lo"),
    "ping is rejected": Case(WEB, settings(f"prefix = {PREFIX}", f"check-server = {WEB}"),
                             there="ip rule add pref 9 ipproto icmp prohibit"),
    "native IPv4": Case(NAME, IPV4 + "1;" + settings("")),
    "native IPv4 and pref64 off": Case(WEB, IPV4 + "1; pref64 disable"),
    "IPv4 alone": Case(WEB, IPV4 + "1; ip -6 addr flush dev eth0"),
    "a deprecated address": Case(WEB, "ip addr change 2001:db8:1::2/64 dev eth0 preferred_lft 0"),
    "the second prefix is dead": Case(WEB, settings(f"prefix = {PREFIX} {DEAD}")),

    "the link is down": Case(WEB, FIXED + "ip link set eth0 down", "eth0 is down", after=ADDRESS),
    "no carrier": Case(WEB, "", "eth0 has no carrier", "ip link set lan1 down", elsewhere=True),
    "IPv6 is disabled": Case(WEB, "echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6",
                             "IPv6 is disabled on eth0", after=ADDRESS),
    "no address": Case(WEB, "ip -6 addr flush dev eth0 scope global", "no interface has a global",
                       elsewhere=True),
    "no route": Case(WEB, "ip -6 route del default", "no IPv6 default route",
                     values={"ROUTER": ROUTER}),
    "the router is gone": Case(WEB, "ip -6 neigh flush dev eth0", "does not answer Neighbor",
                               f"ip addr del {ROUTER}/64 dev lan1", elsewhere=True),
    "ICMPv6 is dropped": Case(WEB, firewall("input", "meta l4proto ipv6-icmp drop")
                              + "ip -6 neigh flush dev eth0", "ICMPv6",
                              prose=("let ICMPv6 through", NO_FIREWALL),
                              after="ip -6 neigh flush dev eth0"),
    "a dead resolver": Case(NAME, resolvers(SCRIPTED), "no resolver answers",
                            prose=("name an IPv6 resolver", resolvers(PLAIN))),
    "IPv4 nameservers": Case(NAME, resolvers(WEB), "cannot reach IPv4 nameservers"),
    "resolv.conf is private": Case(NAME, "chmod 600 /etc/resolv.conf", "cannot read /etc/resolv"),
    "a captive portal": Case(WEB, resolvers("2001:db8:1::153") + "rm /run/pref64/state;"
                             + settings(""), "captive portal", elsewhere=True),
    "no source of a prefix": Case(WEB, settings(""), "neither the routers nor the resolvers",
                                  values={"PREFIX": PREFIX}),
    "a DNS64 has come since": Case(WEB, settings("") + resolvers(DNS64), "has not been learned"),
    "no helper has run": Case(NAME, "rm -r /run/pref64", "does not exist yet"),
    "a damaged cache": Case(NAME, "echo junk | tee /run/pref64/cache /run/pref64/mirror",
                            "is damaged"),
    "turned off": Case(WEB, settings("enabled = no", f"prefix = {PREFIX}"), "enabled = no"),
    "settings not applied": Case(WEB, settings(f"prefix = {DEAD}")
                                 + f"echo 'prefix = {PREFIX}' >/etc/pref64.conf", "has changed"),
    "the first prefix is dead": Case(WEB, settings(f"prefix = {DEAD} {PREFIX}"),
                                     f"the first prefix, {DEAD}, is dead"),
    "the NAT64 is down": Case(WEB, "", "the NAT64 does not reach",
                              f"ip -6 route replace blackhole {PREFIX}", elsewhere=True),
    "not on the hosts line": Case(NAME, "pref64 disable", "pref64 is not on it"),
    "the shim alone": Case(WEB, "echo 'hosts: files dns' >/etc/nsswitch.conf", "is not on it"),
    "behind dns": Case(NAME, "echo 'hosts: files dns [!UNAVAIL=return] pref64' >/etc/nsswitch.conf;"
                       "rm /etc/ld.so.preload", "stands after dns"),
    "no shim": Case(WEB, "pref64 enable --sockets=none --no-preload", "need the shim",
                    prose=("choose another mode", "pref64 enable")),
    "ld.so.preload is private": Case(WEB, "chmod 600 /etc/ld.so.preload", "cannot read /etc/ld.so"),
    "no socket layer": Case(WEB, settings(f"prefix = {PREFIX}", "sockets = no"), "sockets = no"),
    "excluded": Case(WEB, settings(f"prefix = {PREFIX}", f"exclude = {WEB}"), "'exclude'"),
    "a dead IPv4 gateway": Case(NAME, IPV4 + "9", "default via 172.16.0.9 dev eth0, which is dead"),
    "IPv4 is dead further on": Case(WEB, IPV4 + "1", "which is dead",
                                    "ip rule add from 172.16.0.0/24 blackhole"),
    "always, without a NAT64": Case(WEB, IPV4 + "1;" + settings(f"prefix = {DEAD}",
                                                                "synthesize = always"),
                                    "but IPv4 does"),
    "this host rejects it": Case(WEB, firewall("output", "tcp dport 80 reject"), "a firewall is in",
                                 prose=("let it through", NO_FIREWALL)),
    "the router rejects it": Case(NAME, "", f"rejected by {ROUTER[:-1]}",
                                  firewall("forward", "tcp dport 80 reject"), elsewhere=True),
    "IPv4 is rejected": Case(WEB, IPV4 + "1", "which is dead",
                             firewall("forward", "ip saddr 172.16.0.2 reject"), elsewhere=True),
    "a dead CLAT": Case(WEB, "ip tuntap add clat mode tun; ip link set clat up;"
                        "ip addr add 192.0.0.1 dev clat; ip route add default dev clat",
                        "the CLAT does not reach", prose=("stop it", "ip link del clat")),
    "a blackhole route": Case(WEB, f"ip route add blackhole {WEB}", "a route or a sandbox blocks",
                              prose=("delete the blackhole", f"ip route del {WEB}")),
    "no route to the prefix": Case(WEB, f"ip route add unreachable {PREFIX};" + FIXED,
                                   "there is no route to it",
                                   prose=("or one for the prefix",
                                          f"ip route replace {PREFIX} via {ROUTER}")),
    "nsswitch.conf is private": Case(WEB, "chmod 600 /etc/nsswitch.conf", "cannot read /etc/nssw"),
    "the cache is private": Case(NAME, "chmod 600 /run/pref64/cache /run/pref64/mirror",
                                 "/run/pref64/cache"),
    "a private address": Case("private.test", settings("prefix = 64:ff9b::/96"), "(rule 3)",
                              "ip addr add 64:ff9b::10.1.2.3 dev lo"),
    "not validated": Case(WEB, settings(f"server = {DNS64}", "validate = require"),
                          "no PTR record names"),
    "no trust anchor": Case(WEB, settings(f"server = {DNS64}", "validate = require",
                                          "trust-anchor = /etc"), "cannot use the trust-anchor"),
    "a wrong prefix beside a DNS64": Case(WEB, resolvers(DNS64) + settings(f"prefix = {DEAD}"),
                                          f"{PREFIX}, which {DNS64} offers, works"),
    "a blocklist": Case("ads.test", "", "as a blocklist does", elsewhere=True),
    "/etc/hosts overrides it": Case(NAME, f"echo 203.0.113.9 {NAME} >>/etc/hosts",
                                    "line 3 of /etc/hosts",
                                    prose=("delete line 3", "sed -i 3d /etc/hosts")),
    "/etc/hosts leads to this host": Case(NAME, f"echo 127.0.0.1 {NAME} >>/etc/hosts",
                                          "overrides DNS",
                                          prose=("delete line 3", "sed -i 3d /etc/hosts")),
    "no dns on the hosts line": Case(NAME, "sed -i s/dns// /etc/nsswitch.conf", "neither dns nor",
                                     prose=("add dns", "sed -i '$s/$/ dns/' /etc/nsswitch.conf")),
    "no-aaaa": Case("v6.test", "echo options no-aaaa >>/etc/resolv.conf", "no-aaaa",
                    prose=("take no-aaaa out", resolvers(PLAIN))),
    "a full /run": Case(NAME, "mount -t tmpfs -o size=4k,mode=755 run /run/pref64;"
                        "head -c4096 /dev/zero >/run/pref64/junk; ! pref64 refresh", "is full",
                        prose=("make room", "rm /run/pref64/junk; umount /run/pref64;"
                                            "pref64 refresh")),
    "a read-only /run": Case(NAME, "rm -r /run/pref64; mount -o remount,ro /run", "is read-only",
                             prose=("for writing", "mount -o remount,rw /run; pref64 refresh")),
    "a literal with the resolver shim alone": Case(WEB, "pref64 enable --sockets=none",
                                                   "need the shim",
                                                   prose=("another mode", "pref64 enable")),
    "no such name": Case("missing.test", "", "does not resolve", elsewhere=True),
}


def apply(client, fix):
    """Follows a fix to the letter."""
    steps = re.findall(r"put (.*?) in (/[\w./]+\w)|out of (\w+) in (/[\w./]+\w)|'sudo (.*?)'", fix)
    assert steps, fix
    for quoted, path, key, source, command in steps:
        lines = re.findall("'(.*?)'", quoted)
        if command:
            client.sh(command)
            continue
        key, path = key or lines[0].split()[0], path or source
        lines += [line for line in client.read(path).splitlines() if not line.startswith(key)]
        client.write(path, "\n".join(lines) + "\n")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_doctor_agrees_with_curl_and_its_fix_works(net, bind, client, case):
    def curl_works(seconds=20):
        return client.run(*USER, "curl", "-qsm", seconds, case.target, status=None).stdout == PAGE
    net.start_nat64()
    net.start_web()
    if case.target in ("private.test", "v6.test"):
        net.start_web(net.router, "::1")
    net.router.ip("addr add 172.16.0.1/24 dev lan1")
    ScriptedDns(net, lambda query: reply(query, "2001:db8::1"), "2001:db8:1::153")
    if "nameservers" in (case.cause or ""):
        net.start_unbound(WEB, f'access-control: 0.0.0.0/0 allow\nlocal-zone: "." static\n'
                               f'local-data: "{NAME} A {WEB}"', net.server)
    client.switch_on(f"server = {DNS64}")
    net.router.sh(case.there)
    client.sh(case.here)

    result = client.run(*USER, "pref64", "doctor", "--json", f"{case.target}:80", status=None)
    report = json.loads(result.stdout)
    faults = [finding for finding in report["findings"] if finding["grade"] == "fault"]
    healthy = case.cause is None
    assert curl_works(20 if healthy else 2) == healthy
    assert (report["works"], result.returncode) == (healthy, not healthy)
    assert faults == [] if healthy else case.cause in faults[0]["text"], report
    if healthy or case.elsewhere:
        return
    fix = faults[0]["fix"]
    for name, value in case.values.items():
        fix = fix.replace(name, value)
    if case.prose:
        assert case.prose[0] in fix
        client.sh(case.prose[1])
    else:
        apply(client, fix)
    client.sh(case.after)
    assert curl_works(), fix
