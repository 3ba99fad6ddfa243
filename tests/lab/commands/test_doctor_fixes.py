"""No fix that `pref64 doctor` can print weakens a VPN or a firewall, or undoes a choice."""

import functools
import re
import subprocess

import pytest
from host import BUILD, SOURCE
from network import DNS64, PREFIX, SCRIPTED, WEB, WEB6, ZONE, V
from scripted_dns import ScriptedDns, good
from traffic import add_tun, attempt, datagram, sightings
from commands.test_doctor_beside_curl import (DEAD, FIXED, IPV4, NAME, USER, apply, firewall,
                                              resolvers, settings)

# Each command and setting in a fix is in one of three tables. These are followed on a guarded host.
HARMLESS = {
    "sudo pref64 refresh": (),
    "sudo pref64 refresh --force": (),
    "sudo pref64 preload update": (),
    "sudo pref64 enable --sockets=%s%s": ("clat", " --no-preload"),
    "sudo pref64 enable%s": (" --no-preload",),
    "sudo ip link set %s mtu 1280": ("eth0",),
    "sudo ip route add SERVER via 192.0.0.8": (),
    "sudo nscd --invalidate hosts": (),
    "exclude = private": (),
}
# These reverse the choice that the finding names, and say that they are only for a mistake.
REVERSALS = {
    "enabled = yes", "sockets = yes", "validate = no", "validate = try", "wkp-private = yes",
    "sudo pref64 enable", "sudo pref64 enable --sockets=shim", "sudo chmod 644 %s", "unset %s",
    "unset PREF64_DISABLE", "sudo ip link set %s up", "sudo sysctl %s=1",
    "pref64 enable --no-preload",
}
# These send traffic another way. Each has a target, a fault that brings it up, and the addresses
# that it goes round. It must be withheld if a tunnel or a firewall has those.
FIRST_IS_DEAD = settings(f"prefix = {DEAD} {PREFIX}")
DETOURS = [
    ("synthesize = always", NAME, IPV4 + "9", WEB),
    ("synthesize = always", None, IPV4 + "9", None),
    ("exclude = %s", WEB, IPV4 + "1;" + settings(f"prefix = {DEAD}", "synthesize = always"), DEAD),
    ("exclude-aaaa = %s", "broken.test", "", DEAD),
    ("check-server = %s", WEB, FIRST_IS_DEAD, DEAD),
    ("check-server = HOST", WEB, settings(f"server = {SCRIPTED} {DNS64}"), DEAD),
    ("prefix = %s", WEB, resolvers(DNS64) + settings(f"prefix = {DEAD}"), DEAD),
    ("prefix = %s", None, resolvers(DNS64)
     + settings(f"prefix = {DEAD}", f"check-server = {WEB}:80"), DEAD),
    ("server = %s", WEB, resolvers(DNS64) + settings(f"server = {SCRIPTED}"), DEAD),
    ("prefix = PREFIX", WEB, settings(""), None),
    ("server = ADDRESS", WEB, settings(""), None),
    ("nameserver %s", NAME, resolvers(V), None),
    ("sudo ip -6 route add default via ROUTER", WEB, "ip -6 route del default", None),
    ("sudo sysctl net/ipv6/conf/%s/disable_ipv6=0", WEB,
     "echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6", None),
]
CONDITION = r"\bif [^,]*(meant|will do)"


@functools.cache
def all_texts():
    """The strings of the doctor, and of the parts whose fixes it passes on."""
    files = [*SOURCE.glob("helper/doctor/*.c"), *SOURCE.glob("helper/clat/plan/*.c"),
             SOURCE / "helper/clat/report.c", SOURCE / "helper/setup/hazards.c"]
    code = subprocess.run(["gcc", "-E", "-P", "-D_GNU_SOURCE", f"-I{SOURCE}", f"-I{BUILD}/staged",
                           *files], check=True, text=True, stdout=subprocess.PIPE).stdout
    literal = r'"((?:[^"\\\n]|\\.)*)"'
    runs = re.finditer(rf"({literal}\s*)+", code)
    texts = {"".join(re.findall(literal, run[0])) for run in runs}
    return {text for text in texts if not text.startswith("If your provider")}


def steps_in(text):
    """What it quotes, apart from commands that change no setting and no route."""
    return {step for step in re.findall(r"'([a-z][^']*)'", re.sub(r"'s\b", "", text))
            if " " in step and not re.match(r"pref64 (doctor|run|watch)|ip route$|make ", step)}


def test_each_command_and_setting_in_a_fix_has_its_row():
    steps = set().union(*map(steps_in, all_texts()))
    assert steps == {*HARMLESS, *REVERSALS, *(row[0] for row in DETOURS)}


def test_a_fix_that_reverses_a_choice_says_that_it_is_only_for_a_mistake():
    verbs = r"(^|, |or )(let|delete|take|stop it|change the route)\b"
    reversals = [text for text in all_texts()
                 if steps_in(text) & REVERSALS or re.search(verbs, text)]
    assert len(reversals) > len(REVERSALS)
    assert [text for text in reversals if not re.search(CONDITION, text)] == []


def test_the_harmless_fixes_leave_a_vpn_a_firewall_and_the_choices_as_they_were(net, bind, far_end,
                                                                                client):
    def state():
        status = client.status()
        return {"leaks": sightings(client, "eth0", datagram(client, V)),
                "lookup": client.addresses("v4.test"),
                "mode": (status["sockets"], status["preload"]),
                "stopped": [attempt(client, address) for address in (WEB, WEB6)],
                "settings": chosen in client.read("/etc/pref64.conf")}
    chosen = f"prefix = {PREFIX}\nwkp-private = yes\n"
    add_tun(net)
    client.ip("addr add 10.8.0.2/24 dev tun0", f"route add {V} dev tun0")
    client.write("/etc/pref64.conf", chosen)
    client.sh("pref64 enable --sockets=clat --no-preload; pref64 refresh; mkdir /usr/local/bin;"
              "ln -s /usr/bin/true /usr/local/bin/nscd;" + firewall("output", "tcp dport 7 reject"))
    before = state()
    assert before == {"leaks": 0, "lookup": [V], "mode": ("clat", None), "settings": True,
                      "stopped": ["ECONNREFUSED"] * 2}
    for template, values in HARMLESS.items():
        step = (template % values).replace("SERVER", "192.0.2.254")
        apply(client, f"'{step}'" if "sudo" in step else f"put '{step}' in /etc/pref64.conf")
        client.pref64("refresh")
        assert state() == before, step
    apply(client, "put 'synthesize = always' in /etc/pref64.conf, then run 'sudo pref64 refresh'")
    assert state()["lookup"] != [V] and state()["leaks"] == 1


@pytest.mark.parametrize("step, target, fault, addresses", DETOURS,
                         ids=[f"{row[0]}, {row[1]}" for row in DETOURS])
def test_a_fix_that_leads_another_way_is_withheld_where_a_vpn_or_a_firewall_has_the_traffic(
        net, client, step, target, fault, addresses):
    def is_offered():
        result = client.run(*USER, "pref64", "doctor", "--json", *[f"{target}:80"] * bool(target),
                            status=None)
        return f"'{step.split('%')[0]}" in result.stdout or "tee -a" in result.stdout
    net.start_bind(zone=ZONE + f"broken.test. A {WEB}\nbroken.test. AAAA 2001:db8:dead::1\n")
    net.start_nat64()
    net.start_web()
    net.router.ip("addr add 172.16.0.1/24 dev lan1", f"route add blackhole {DEAD}")
    ScriptedDns(net, lambda query: good(query, prefixes=[DEAD]))
    client.switch_on()
    client.sh(FIXED + fault)
    assert is_offered()
    if addresses:
        family = "ip6" if ":" in addresses else "ip"
        for verdict in ("drop", "reject with icmpx admin-prohibited"):
            client.sh(firewall("output", f"{family} daddr {addresses} tcp dport 80 {verdict}"))
            assert not is_offered(), verdict
            client.sh("nft flush ruleset")
    add_tun(net)
    client.ip(f"route add {DEAD if addresses == DEAD else '10.0.0.0/8'} dev tun0")
    assert not is_offered()
