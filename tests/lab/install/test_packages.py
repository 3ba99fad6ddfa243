"""The Debian packages, `make install`, and the files that they bring."""

import itertools
import re
import shutil

import pytest
from host import BUILD, SOURCE
from network import DNS64, PAGE, WEB, Network
from traffic import network_state

PACKAGES = ["pref64-preload", "pref64", "libnss-pref64"]
FILES = ["/etc/nsswitch.conf", "/etc/ld.so.preload"]


def files(client):
    return [client.read(path) if client.path(path).exists() else None for path in FILES]


@pytest.fixture
def bare():
    """A network whose client has the packages at hand, and nothing of pref64 installed."""
    with Network(installed=False) as network:
        for package in BUILD.glob("*.deb"):
            shutil.copy(package, network.client.scratch)
        yield network


def dpkg(client, arguments):
    result = client.sh(f"dpkg --no-triggers {arguments}")
    assert "cannot be preloaded" not in result.stderr


def does_the_main_job(net):
    net.start_nat64()
    net.start_bind()
    net.start_web()
    net.client.configure(f"server = {DNS64}")
    net.client.pref64("refresh")
    assert net.client.run("getent", "ahosts", WEB).stdout.startswith("2001:db8:64::c000:201")
    assert net.client.run("curl", "-sS", WEB, "www.test").stdout == PAGE * 2
    net.client.pref64("doctor", WEB)


def test_the_packages_are_clean_under_lintian(bare):
    assert bare.client.sh(f"lintian --allow-root --fail-on error,warning *.deb {BUILD}/*.dsc"
                          ).stdout == ""


def test_the_libraries_depend_on_the_glibc_that_they_need(bare):
    assert re.fullmatch(r"libc6\S* \(>= 2\.34\)\n",
                        bare.client.sh("dpkg-deb -f libnss*.deb Depends").stdout)


def test_the_autopkgtest_passes_and_can_fail(bare):
    def autopkgtest(status):
        client.sh(f"AUTOPKGTEST_TMP=$(mktemp -d) {SOURCE}/debian/tests/main-job", status=status)
    client = bare.client
    dpkg(client, "-i *.deb")
    autopkgtest(0)
    client.pref64("disable")
    autopkgtest(1)


def test_the_packages_do_the_main_job_and_survive_a_reinstall(bare):
    client = bare.client
    dpkg(client, "-i *.deb")
    does_the_main_job(bare)
    assert "/run/pref64/cache r" in client.read("/etc/apparmor.d/abstractions/nameservice.d/pref64")
    assert client.sh("find /usr/lib/*/libnss_pref64* -size +65535c").stdout == ""
    assert client.sh("find /usr/lib/*/libpref64-resolver.so -size +44000c").stdout == ""
    assert client.status()["own_clat"]["up"] and "libpref64-resolver.so" in files(client)[1]
    installed = files(client)
    assert installed[0].endswith("hosts:   pref64 [!UNAVAIL=return] files dns\n")
    dpkg(client, "-i *.deb")
    assert files(client) == installed
    client.pref64("disable")
    dpkg(client, "-i *.deb")
    assert "pref64" not in str(files(client))


@pytest.mark.parametrize("packages, firewall, mode, preload", [
    ("*.deb", False, "clat", "libpref64-resolver.so"), ("*.deb", True, "shim", "libpref64-shim.so"),
    ("pref64_*.deb libnss*.deb", False, "clat", None),
    ("pref64_*.deb libnss*.deb", True, "none", None)])
def test_the_packages_pick_the_mode_as_enable_does(bare, packages, firewall, mode, preload):
    if firewall:
        bare.client.sh("ip6tables-nft -A OUTPUT -p tcp --dport 25 -j DROP")
    dpkg(bare.client, f"-i {packages}")
    status = bare.client.status()
    assert (status["sockets"], status["preload"]) == (mode, preload)


@pytest.mark.parametrize("mode", ["clat", "shim", "none"])
def test_an_upgrade_keeps_the_mode_the_entry_and_the_cache(bare, mode):
    client = bare.client
    dpkg(client, "-i *.deb")
    client.switch_on("prefix = 64:ff9b::/96", sockets=mode)
    installed = files(client)
    client.sh("""mkdir next; for deb in *.deb; do
                 dpkg-deb -R $deb tree; sed -i 's/^Version: .*/&.1/' tree/DEBIAN/control
                 dpkg-deb -Znone -b tree next; rm -r tree; done""")
    dpkg(client, "-i next/*.deb")
    assert files(client) == installed and client.addresses(WEB)[0] == "64:ff9b::c000:201"
    assert client.status()["sockets"] == mode


@pytest.mark.parametrize("order", list(itertools.permutations(PACKAGES)), ids=" ".join)
def test_removal_in_any_order_leaves_both_files_as_they_were(bare, order):
    client = bare.client
    if order[0] != "pref64-preload":
        client.write("/etc/ld.so.preload", "libm.so.6\n")
    before, network = files(client), network_state(client)
    dpkg(client, "-i *.deb")
    client.sh("echo 'prefix = 64:ff9b::/96' >/etc/pref64.conf; pref64 refresh; rm /etc/pref64.conf")
    assert client.status()["own_clat"]["up"]
    for package in order:
        dpkg(client, f"--force-depends -r {package}")
        assert client.run("true").stderr == ""
    assert files(client) == before and network_state(client) == network
    dpkg(client, "--purge " + " ".join(order))
    assert files(client) == before
    assert client.sh("find /etc /run /var/lib/pref64* -name '*pref64*' || true").stdout == ""


def test_the_entry_follows_a_second_architectures_package(bare):
    client = bare.client
    dpkg(client, "-i *.deb")
    plain = files(client)
    client.sh("""dpkg --add-architecture hppa; dpkg-deb -R libnss*.deb tree; cd tree
                 sed -i '/^Depends/d; s/^Architecture: .*/Architecture: hppa/' DEBIAN/control
                 mv usr/lib/* usr/lib/hppa-linux-gnu; rm DEBIAN/md5sums; cd ..
                 dpkg-deb -Znone -b tree second.pkg""")
    dpkg(client, "-i second.pkg")
    assert "$" not in plain[1] and files(client)[1].startswith("/usr/$LIB/libpref64-")
    dpkg(client, "-r libnss-pref64:hppa")
    assert files(client) == plain


@pytest.mark.parametrize("mode", ["shim", "none"])
def test_removing_the_libraries_takes_out_what_enable_put_in(bare, mode):
    client = bare.client
    before = files(client)
    dpkg(client, "-i pref64_*.deb libnss*.deb")
    assert files(client)[1] is None
    client.pref64("enable", f"--sockets={mode}")
    dpkg(client, "-r libnss-pref64")
    assert files(client) == before


def test_make_install_and_enable_do_the_main_job_at_the_default_prefix(bare):
    client = bare.client
    make = ["make", "-sj2", "-C", SOURCE, f"B={client.scratch}/build"]
    before = files(client)
    client.run(*make, "install", timeout=600)
    assert files(client) == before
    client.write("/etc/apparmor.d/abstractions/base", "")
    assert "AppArmor" in client.pref64("enable").stderr
    does_the_main_job(bare)
    assert "disable" in client.run(*make, "uninstall", status=2).stderr
    client.pref64("disable")
    client.run(*make, "uninstall")
    assert client.sh("find /usr/local -type f -path '*pref64*'").stdout == ""


def test_the_packages_install_in_a_chroot_without_proc(bare):
    image = bare.client.make_chroot()
    bare.client.sh(f"cp *.deb {image}/tmp; chroot {image} sh -c 'dpkg --no-triggers -i /tmp/*.deb'")
    does_the_main_job(bare)


def test_the_units_are_valid_and_well_confined(client):
    folder = "/usr/lib/systemd/system"
    client.sh(f"systemd-analyze verify --man=no {folder}/pref64*")
    for unit in ("pref64", "pref64-watch", "pref64-wait", "pref64-hooks", "pref64-clat"):
        client.run("systemd-analyze", "security", "--offline=yes", "--threshold=25",
                   f"{folder}/{unit}.service")


def test_the_example_the_manual_and_the_completion_cover_everything(client):
    keys = re.findall(r'{"([a-z0-9-]+)", KEY_', (SOURCE / "helper/config/keys.c").read_text())
    example = client.read("/usr/share/doc/pref64/examples/pref64.conf")
    example = re.findall(r"^#(\w.*)", example, re.M)
    assert sorted(line.split()[0] for line in example) == sorted(keys)
    client.configure(*(line for line in example if not line.startswith("check-server")))
    client.pref64("refresh")
    manual = client.read("/usr/share/man/man5/pref64.conf.5")
    assert [key for key in keys if f".It Ic {key} " not in manual] == []
    commands = re.findall(r"^  (\w+)", client.pref64("--help").stdout, re.M)
    manual = client.read("/usr/share/man/man8/pref64.8")
    hidden = ["preload", "clat", "trial", "self-test"]
    assert len(commands + hidden) == (SOURCE / "helper/main.c").read_text().count(", command_")
    assert [command for command in commands + hidden if f".It Cm {command}" not in manual] == []
    offered = client.run("bash", "-c", ". /usr/share/bash-completion/completions/pref64;"
                         "COMP_WORDS=(pref64 ''); COMP_CWORD=1; _pref64; echo ${COMPREPLY[*]}")
    assert offered.stdout.split() == commands + ["--help", "--version"]
