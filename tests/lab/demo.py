"""What `make demo` shows."""

import sys

from network import DNS64, PAGE, PREFIX, WEB, WEB6, Network

FETCH = "curl -sS"
STATIC = "busybox wget -qO-"


def heading(text):
    print(f"\n# {text}")


def show(client, command, succeeds=True, expect=""):
    print(f"$ {command}", flush=True)
    result = client.sh(command, status=None)
    print(result.stdout + result.stderr, end="")
    if result.returncode:
        print(f"(exit status {result.returncode})")
    if (result.returncode == 0) != succeeds or expect not in result.stdout:
        sys.exit("The demo did not go as it should.")


def main():
    with Network() as net:
        net.start_nat64()
        net.start_bind()
        net.start_web()
        client = net.client
        print("An IPv6-only client, a router with a NAT64 (TAYGA) and DNS (BIND), and an\n"
              f"IPv4-only web server, www.test at {WEB}. All are throw-away namespaces.")

        heading("Before: the client's resolver has no DNS64, and IPv4 is out of reach")
        show(client, f"getent ahosts {WEB}", expect=f"::ffff:{WEB}")
        show(client, "getent ahosts www.test", expect=f"::ffff:{WEB}")
        show(client, f"{FETCH} http://{WEB}/", succeeds=False)
        show(client, f"{FETCH} http://www.test/", succeeds=False)
        show(client, f"{STATIC} http://www.test/", succeeds=False)

        heading("Switch pref64 on")
        show(client, "pref64 enable")

        heading("Discover the prefix from the network's DNS64 (the units do this on a real host)")
        show(client, f"echo 'server = {DNS64}' >/etc/pref64.conf")
        show(client, "pref64 refresh")
        show(client, "pref64 status", expect=PREFIX)

        heading("After: the same commands, and the same resolver")
        show(client, f"getent ahosts {WEB}", expect=WEB6)
        show(client, f"{FETCH} http://{WEB}/", expect=PAGE)
        show(client, f"{FETCH} http://www.test/", expect=PAGE)

        if client.status()["sockets"] == "clat":
            heading("A static program loads no library of ours, and gets through by the CLAT")
            show(client, f"{STATIC} http://www.test/", expect=PAGE)
        else:
            heading("This kernel allows no CLAT, so a static program falls back on pref64 run")
            show(client, f"pref64 run {STATIC} http://www.test/", expect=PAGE)


if __name__ == "__main__":
    main()
