"""Twenty unmodified clients. Each prints "Hello" if it reaches the host in $H."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

from host import BUILD, PROGRAMS
from network import PAGE, WEB

GET = r"printf 'GET /\r\n'"
CLIENTS = {
    "curl": "curl -sS http://$H/",
    "wget": "wget -qO- http://$H/",
    "git": "git ls-remote http://$H/repository",
    "ssh": "ssh -F none -i key -oStrictHostKeyChecking=no -oUserKnownHostsFile=/dev/null "
           "-oBatchMode=yes root@$H echo Hello",
    "nc": f"{GET} | nc $H 80",
    "socat": f"{GET} | socat -t5 - TCP:$H:80,shut-none",
    "bash /dev/tcp": f"bash -c \"exec 3<>/dev/tcp/$H/80 && {GET} >&3 && cat <&3\"",
    "apt": "/usr/lib/apt/apt-helper -oAcquire::http::Proxy=DIRECT -oAcquire::Retries=0 "
           "download-file http://$H/index.html $PWD/apt-$$ && cat apt-$$",
    "ping": "ping -c1 -W3 $H && echo Hello",
    "Python urllib": "python3 -c \"import urllib.request as u; "
                     "print(u.urlopen('http://$H/').read())\"",
    "Python asyncio": "python3 fetch.py $H",
    "Python AF_INET": "python3 -c \"import socket; s = socket.socket(); s.connect(('$H', 80)); "
                      "s.send(b'GET /\\r\\n'); print(s.recv(99))\"",
    "Python UDP": "python3 -c \"import socket; s = socket.socket(type=2); s.settimeout(3); "
                  "s.sendto(b'Hello', ('$H', 7)); print(s.recvfrom(9))\"",
    "Perl HTTP::Tiny": "perl -MHTTP::Tiny -e 'print HTTP::Tiny->new->get(shift)->{content}' "
                       "http://$H/",
    "Node": "node -e \"http.get('http://$H/', reply => reply.pipe(process.stdout))\"",
    "Java": "java -Xshare:auto -XX:TieredStopAtLevel=1 -XX:-UsePerfData Fetch $H",
    "Go": "./fetch $H",
    "Go without cgo": "./fetch-static $H",
    "musl": f"{PROGRAMS}/fetch-musl $H",
    "static BusyBox": "busybox wget -qO- http://$H/",
}

SOURCES = {
    "fetch.py": """
import asyncio, sys
async def main():
    reader, writer = await asyncio.open_connection(sys.argv[1], 80)
    writer.write(b"GET /\\r\\n")
    print(await reader.read())
asyncio.run(main())
""",
    "Fetch.java": """
class Fetch {
    public static void main(String[] hosts) throws Exception {
        new java.net.URL("http://" + hosts[0] + "/").openStream().transferTo(System.out);
    }
}
""",
    "fetch.go": """
package main
import ("io"; "net/http"; "os")
func main() {
    reply, err := http.Get("http://" + os.Args[1] + "/")
    if err != nil { panic(err) }
    io.Copy(os.Stdout, reply.Body)
}
""",
}


def build_go(client):
    for name, source in SOURCES.items():
        (client.scratch / name).write_text(source)
    client.sh("go build fetch.go && CGO_ENABLED=0 go build -o fetch-static fetch.go",
              env={"GOCACHE": BUILD / "go"}, timeout=300)


def prepare(net):
    """Starts all that the clients talk to, and builds those that need it."""
    client, server = net.client, net.server
    net.start_nat64()
    net.start_bind()
    net.start_web()
    net.start_echo()
    build_go(client)
    client.sh("javac Fetch.java && ssh-keygen -qt ed25519 -N '' -f key", timeout=300)
    server.sh("""git init -qb Hello work
                  git -C work -c user.name=lab -c user.email= commit -qm lab --allow-empty
                  git clone -q --bare work repository && git -C repository update-server-info
                  ssh-keygen -qt ed25519 -N '' -f host_key && mkdir /run/sshd
                  id sshd || echo 'sshd:x:999:65534::/run/sshd:/bin/false' >>/etc/passwd
                  sed -i 's/^root:[^:]*/root:*/' /etc/shadow
                  sed -i '/^root:/s|:[^:]*:[^:]*$|:/:/bin/sh|' /etc/passwd""")
    server.start("/usr/sbin/sshd", "-De", "-f/dev/null", f"-h{server.scratch}/host_key",
                 f"-oAuthorizedKeysFile={client.scratch}/key.pub", "-oStrictModes=no")
    server.wait_for_port(WEB, 22)


def reaching(client, host, wrapper="", **environment):
    """The names of the clients that reach the host. wrapper goes before each client's program."""
    def works(command):
        before, pipe, command = command.rpartition(" | ")
        command = f"{before}{pipe}{wrapper} {command}"
        try:
            result = client.sh(command, status=None, env={"H": host, **environment}, timeout=30)
        except subprocess.TimeoutExpired:
            return False
        return result.returncode == 0 and PAGE.split()[0] in result.stdout
    with ThreadPoolExecutor(3) as pool:
        return {name for name, good in zip(CLIENTS, pool.map(works, CLIENTS.values())) if good}
