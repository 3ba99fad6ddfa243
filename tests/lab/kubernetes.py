"""`make test-kubernetes`: the guide's recipe, with the real kubeadm, kube-apiserver and etcd.

A kubelet needs cgroups and images. So kubeadm makes a dry run, and the test starts the commands of
the manifests that it wrote.
"""

import base64
import re

from host import BUILD, wait_for
from install.test_guides import follow

PROGRAMS = BUILD / "kubernetes/bin"
FOLDER = "/etc/kubernetes/pki"
DRY_RUN = f"""#!/bin/sh
mkdir -p {FOLDER}
export KUBEADM_INIT_DRYRUN_DIR={FOLDER}
exec {PROGRAMS}/kubeadm "$@" --dry-run --skip-phases=preflight --kubernetes-version="$(
    {PROGRAMS}/kubeadm version -o short)"
"""
NODE = "2001:db8:1::2"


def start(client, name):
    options = re.findall(r"^    - (--.*)", client.read(f"{FOLDER}/{name}.yaml"), re.M)
    # kubeadm tunes a later etcd than Debian's.
    options = [option for option in options if not re.match("--(feature-gates|watch-)", option)]
    return client.start(name if name == "etcd" else PROGRAMS / name, *options)


def start_control_plane(client):
    start(client, "etcd")
    return start(client, "kube-apiserver")


def ask_for_endpoints(client):
    keys = re.findall(r"client-\w+-data: (.*)", client.read(f"{FOLDER}/super-admin.conf"))
    client.write("/run/admin.pem", b"".join(map(base64.b64decode, keys)))
    return client.run("curl", "-sS", "--cacert", f"{FOLDER}/ca.crt", "--cert", "/run/admin.pem",
                      f"https://[{NODE}]:6443/api/v1/namespaces/default/endpoints/kubernetes",
                      status=None).stdout


def test_by_itself_kubernetes_takes_the_clats_address_and_fails(own_clat, client):
    client.write("/usr/local/bin/kubeadm", DRY_RUN, 0o755)
    assert "192.0.0.6:6443" in client.sh("kubeadm init --service-cidr=fd00:10:96::/112").stdout
    server = start_control_plane(client)
    assert server.wait(60) != 0
    assert re.search(r"must match public address family.*192\.0\.0\.6", server.log.read_text())


def test_by_the_recipe_it_publishes_the_nodes_ipv6_address(own_clat, client):
    client.write("/usr/local/bin/kubeadm", DRY_RUN, 0o755)
    follow(client, "Kubernetes")
    start_control_plane(client)
    assert wait_for(lambda: re.findall(r'"ip": "(.*?)"', ask_for_endpoints(client)), 60) == [NODE]
