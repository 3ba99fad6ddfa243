"""Programs that are static, wrap libc, switch stacks or bring a glibc of their own."""

import re
import sys

import pytest
from host import BUILD, PROGRAMS, SOURCE
from network import ROUTER, S, V

OLD, NEW = BUILD / "releases/bullseye", BUILD / "releases/trixie"


def libraries(client):
    return client.sh("echo /usr/lib/*/libnss_pref64.* /usr/lib/*/libpref64-*").stdout.split()


def under(release):
    """The command that starts a program with that release's glibc, as snaps and bundles do."""
    libc, = release.glob("**/libc.so.6")
    loader, = libc.parent.glob("ld-linux*.so.*")
    return [loader, "--library-path", libc.parent]


def outcome(client, *command, **environment):
    result = client.run(*command, status=None, env=environment)
    return result.returncode, result.stdout, result.stderr


@pytest.mark.parametrize("case", ["lock", "fibres", "longjmp"])
def test_the_inner_lookup_is_safe_and_still_synthesizes(bind, client, case):
    client.write("/etc/nsswitch.conf", "hosts: files lab dns\n")
    client.switch_on()
    client.run(PROGRAMS / "unusual", case, env={"LD_LIBRARY_PATH": PROGRAMS, "MALLOC_PERTURB_": 85})


def test_static_programs_of_any_glibc_get_its_own_answers(net, bind, client):
    def outcomes():
        names = ["localhost", "dual.test", "v4.test", "missing.test"]
        return [outcome(client, PROGRAMS / "threaded-static", *names),
                outcome(client, *as_on_debian_13, PROGRAMS / "threaded-static", *names),
                outcome(client, PROGRAMS / "threaded-static", *names, LD_LIBRARY_PATH=host_libc),
                *(outcome(client, busybox, "wget", "-qO-", f"http://{name}/")
                  for busybox in ("busybox", NEW / "usr/bin/busybox") for name in names)]
    loader, _, folder = under(NEW)
    host_libc = f"/usr/lib/{folder.name}"  # On the library path, it is loaded as a second libc.
    as_on_debian_13 = ["unshare", "-m", "busybox", "sh", "-ec",
                       f"for file in libc.so.6 {loader.name}; do "
                       f"busybox mount --bind {folder}/$file {host_libc}/$file; done; exec $@",
                       "sh"]
    net.start_web(net.router, ROUTER)
    stock = outcomes()
    assert stock[0] == stock[1] == stock[2]
    assert stock[0][0] == 0 and stock[0][1].count(ROUTER) == 6 and stock[-3][0] == 0
    client.switch_on()
    assert outcomes() == stock


def test_the_libraries_ask_nothing_of_libc_that_2_17_lacks(client):
    libc, = OLD.glob("**/libc.so.6")
    oldest = {}
    for name, version in re.findall(r" (\w+)@@?GLIBC_([\d.]+)$",
                                    client.run("nm", "-D", "--defined-only", libc).stdout, re.M):
        number = tuple(map(int, version.split(".")))
        oldest[name] = min(oldest.get(name, number), number)
    present = client.sh("nm -Dj --defined-only /lib/*/libc.so.6 /lib/*/ld-linux* "
                        "/lib/*/libpref64-resolver.so").stdout
    present = set(re.findall(r"^\w+", present, re.M))
    for library in libraries(client):
        assert "Version needs" not in client.run("readelf", "-V", library).stdout
        wanted = re.findall(r"(\w) (\w+)", client.run("nm", "-Du", library).stdout)
        assert ("U", "__errno_location") in wanted
        assert [name for binding, name in wanted
                if binding == "U" and oldest.get(name, (9,)) > (2, 17)] == []
        # The linker cannot tell a weak reference from a misspelt one.
        assert [name for _, name in wanted
                if name not in present and not name.startswith(("_ITM_", "__gmon_"))] == []


PLUG_IN = """
int __res_query(const char *, int, int, void *, int);
int ask(void) { char reply[512]; return __res_query("dual.test", 1, 28, reply, sizeof reply); }
"""
HOST = """
void *dlopen(const char *, int), *dlsym(void *, const char *), _exit(int);
int dlclose(void *);
__attribute__((force_align_arg_pointer)) void _start(void) {
    for (int i = 0; i < 2; i++) {
        void *plug_in = dlopen("./plug-in.so", 2);
        if (!plug_in || ((int (*)(void))dlsym(plug_in, "ask"))() <= 0 || dlclose(plug_in))
            _exit(1);
    }
    _exit(0);
}
"""


def test_programs_under_debian_11s_glibc_work_as_they_did(bind, client):
    def outcomes(*run):
        getent = [*run, *under(OLD), OLD / "usr/bin/getent"]
        return [outcome(client, *getent, "--version"), outcome(client, *run, *under(OLD), "./host"),
                *(outcome(client, *getent, database, key) for database in ("ahosts", "hosts")
                  for key in ("localhost", "dual.test", "v4.test", V, S))]
    folder = under(OLD)[2]
    client.run("gcc", "-nostdlib", "-shared", "-fPIC", "-oplug-in.so", "-xc", "-", "-xnone",
               folder / "libresolv.so.2", input=PLUG_IN)
    client.run("gcc", "-nostdlib", "-ohost", "-xc", "-", "-xnone", folder / "libdl.so.2",
               folder / "libc.so.6", f"-Wl,-rpath-link,{folder}", input=HOST)
    stock = outcomes()
    assert "2.31" in stock[0][1] and stock[1][0] == 0 and ROUTER in stock[3][1]
    client.switch_on()
    assert outcomes() == stock
    client.pref64("disable")
    assert outcomes("pref64", "run") == stock


def test_a_program_with_a_newer_glibc_is_served(bind, client):
    client.switch_on()
    assert client.run(*under(NEW), PROGRAMS / "threaded", "v4.test", V).stdout.split() == [S] * 12


@pytest.mark.parametrize("sockets", ["none", "shim"])
def test_a_library_that_is_loaded_below_its_link_address_is_read_rightly(client, sockets):
    """No process can have the address that it is linked for, so its load bias is negative."""
    address = "0xffff800000000000" if sys.maxsize > 2**32 else "0xffff0000"
    client.sh(f"""echo 'int nothing;' | gcc -shared -o high.so -xc - -Wl,-Ttext-segment={address}
                  gcc -o program {SOURCE}/tests/programs/threaded.c -I{SOURCE} -D_GNU_SOURCE \
                      -Wl,--no-as-needed $PWD/high.so""")
    client.switch_on(sockets=sockets)
    assert set(client.run("./program", V).stdout.split()) == {S}
