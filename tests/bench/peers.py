"""Which of the clients each alternative to pref64 serves. Prints the table of docs/clients.md."""

import glob

import clients
import neighbours
from host import SERVERS
from network import DNS64, PLAIN, PREFIX, WEB, Network


def column(client, *wrapper, **environment):
    return [clients.reaching(client, host, *wrapper, **environment) for host in (WEB, "www.test")]


def main():
    columns = {}
    with Network() as net:
        client = net.client
        clients.prepare(net)
        columns["Stock glibc"] = column(client)
        client.resolver(DNS64)
        columns["Network DNS64"] = column(client)
        client.resolver(PLAIN)
        client.write("/etc/tnat64.conf", f"nat64_prefix = {PREFIX.split('/')[0]}\n")
        library, *_ = glob.glob(f"{SERVERS}/usr/lib/**/libtnat64.so", recursive=True)
        columns["tnat64"] = column(client, LD_PRELOAD=library)
        for name, mode in (("Resolver shim alone", "none"), ("Socket layer", "shim")):
            client.switch_on(sockets=mode)
            columns[name] = column(client)
        columns["pref64 run"] = column(client, "pref64 run")
        client.switch_on(sockets=None)
        columns["pref64"] = column(client)
        client.pref64("disable")
        net.start_clat()
        columns["TAYGA CLAT"] = column(client)
        if neighbours.has("network-manager", "1.58~"):
            client.ip("link del clat")
            client.sh("echo 0 >/proc/sys/net/ipv6/conf/all/forwarding")
            neighbours.start_network_managers_clat(net)
            columns["NetworkManager's CLAT"] = column(client)

    words = {(True, True): "both", (True, False): "literal", (False, True): "name",
             (False, False): "-"}
    print("| Client |", " | ".join(columns), "|\n|---" + "|---" * len(columns) + "|")
    for name in clients.CLIENTS:
        cells = [words[name in literal, name in named] for literal, named in columns.values()]
        print(f"| {name} |", " | ".join(cells), "|")
    totals = [f"**{len(literal)} / {len(named)}**" for literal, named in columns.values()]
    print("| **Literal / name** |", " | ".join(totals), "|")


if __name__ == "__main__":
    main()
