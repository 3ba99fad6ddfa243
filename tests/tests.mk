# Everything that checks the product. The Makefile includes this.

BUILD_PACKAGES = gcc clang libc6-dev libbpf-dev libbsd-dev libcap-dev libelf-dev libjansson-dev libmnl-dev \
	libseccomp-dev libsystemd-dev libunbound-dev
DEB_PACKAGES = $(BUILD_PACKAGES) build-essential debhelper dh-nss libcmocka-dev
VM_PACKAGES = mmdebstrap qemu-system-$(if $(filter arm64,$(ARCH)),arm,x86) cpio e2fsprogs systemd
DEMO_PACKAGES = $(BUILD_PACKAGES) mount util-linux iproute2 python3 curl
DEMO_SERVERS = tayga nftables bind9 nginx busybox-static
TEST_PACKAGES = $(DEMO_PACKAGES) libcmocka-dev python3-dnspython python3-pytest \
	python3-pytest-xdist bsdutils bsdextrautils strace valgrind bind9-utils lintian man-db systemd \
	fakeroot libfaketime libclang-rt-dev $(DEB_PACKAGES) $(CLIENT_PACKAGES)
CLIENT_PACKAGES = wget git openssh-client netcat-openbsd socat iputils-ping perl nodejs \
	default-jdk-headless golang-go musl-tools libblas3
TEST_SERVERS = $(DEMO_SERVERS) unbound openssh-server tnat64 \
	libcap2-bin openssl libnet-ip-perl libjson-perl radvd iptables ethtool \
	chromium firefox-esr user-mode-linux \
	aria2 baresip-core chromium-headless-shell coturn nebula nmap python3-libtorrent syncthing tftpd-hpa \
	nscd dbus-daemon dbus-system-bus-common systemd-resolved libnss-resolve libnss-mdns network-manager chrony openvpn postfix \
	network-manager-openvpn ocserv openconnect vpnc-scripts wireguard-go wireguard-tools procps dhcpcd-base \
	strongswan-charon strongswan-swanctl libcharon-extra-plugins libstrongswan-standard-plugins prometheus \
	firewalld ufw
# Installed in a lab host by the test that runs them, so that they have Debian's own configuration.
BYSTANDERS = bind9-dnsutils bubblewrap chrony dnsmasq exim4-daemon-light haproxy nginx nscd \
	openntpd openssh-server postfix rpcbind rsync sudo tftpd-hpa traceroute unbound vsftpd
LINT_PACKAGES = $(BUILD_PACKAGES) libcmocka-dev clang-format clang-tidy cppcheck shellcheck flake8 mandoc

JOBS = $(if $(findstring jobserver,$(MAKEFLAGS)),,-j$(shell nproc))
SUBMAKE = $(MAKE) --no-print-directory -s $(JOBS)
PYTHON = /usr/bin/python3
PYTEST = $(PYTHON) -m pytest -q -rfEs -p no:cacheprovider -W error::pytest.PytestUnhandledThreadExceptionWarning
LAB = tests/lab/enter.sh $(B)
AS_ROOT = @[ "$$(id -u)" = 0 ] || { echo "The lab needs root: run make with sudo." >&2; exit 1; }
# For example: make test-lab TESTS='tests/lab/lookups -k literal'
TESTS =
# For example: make test-socket PROGRAM=thread_in_poll
PROGRAM =
# For example: make check UNIT=days
UNIT = *
# For example: make bench PARTS=lookups, or make test-vm PARTS=firewalls
PARTS =
# For test-on and test-vm.
RELEASE = $(shell sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
ARCH = amd64
# For test-on: packages that the host is to have beforehand, as a list with commas.
WITH =
# For test-vm: another release, whose kernel it is to boot.
KERNEL =

.PHONY: demo test lab test-lab test-socket test-dist test-upgrade test-on test-vm quiet-deb sanitized-libraries \
	test-cpython test-vpns test-kubernetes bench compare check check-sanitized units stage fuzz lint

demo:
	$(AS_ROOT)
	@tests/packages.sh install $(DEMO_PACKAGES)
	@tests/packages.sh unpack $(B)/servers $(DEMO_SERVERS)
	@+$(SUBMAKE) stage
	@$(LAB) $(PYTHON) tests/lab/demo.py

test:
	@tests/packages.sh install $(TEST_PACKAGES)
	@+$(SUBMAKE) check check-sanitized --output-sync=recurse
	@+if [ "$$(id -u)" = 0 ]; then $(MAKE) --no-print-directory test-lab; else \
		echo "SKIPPED: the lab tests, which need root. Run 'sudo make test'."; [ -z "$$CI" ]; fi

lab:
	$(AS_ROOT)
	@tests/packages.sh install $(TEST_PACKAGES)
	@tests/packages.sh unpack $(B)/servers $(TEST_SERVERS)
	@+$(SUBMAKE) stage programs

test-lab: lab quiet-deb sanitized-libraries
	@tests/packages.sh fetch $(B)/bystanders '$(TEST_PACKAGES)' $(BYSTANDERS)
	@tests/packages.sh borrow $(B)/releases bullseye libc6 libc-bin libc6-dev libbpf-dev
	@tests/packages.sh borrow $(B)/releases bookworm runsc
	@tests/packages.sh borrow $(B)/releases trixie libc6 busybox-static clatd
	$(LAB) $(PYTEST) -n 6 $(if $(filter tests/%,$(TESTS)),,tests/lab) $(TESTS)

test-vpns: lab
	$(LAB) $(PYTEST) -n 6 tests/lab/all_vpns.py $(TESTS)

# Debian has no kubeadm and no kube-apiserver.
test-kubernetes: lab
	@tests/packages.sh unpack $(B)/servers etcd-server
	@[ -x $(B)/kubernetes/bin/kubeadm ] || \
		micromamba create -q -y -p $(abspath $(B))/kubernetes -c conda-forge kubernetes-server || \
		{ echo "This needs micromamba, or kubeadm and kube-apiserver in $(B)/kubernetes/bin."; exit 1; }
	$(LAB) $(PYTEST) tests/lab/kubernetes.py

test-socket: lab
	@$(LAB) $(PYTHON) tests/lab/one_socket.py $(PROGRAM)

test-dist: dist
	@tests/packages.sh install $(DEB_PACKAGES) lintian
	tests/dist.sh $(B)/pref64-$(VERSION).tar.xz

RELEASES = 1c038b9 b10e616 c27d163
test-upgrade: lab quiet-deb $(RELEASES:%=$(B)/released/%/deb.log)
	$(LAB) $(PYTEST) tests/lab/upgrade.py
$(B)/released/%/deb.log:
	rm -rf $(@D) && mkdir -p $(@D)
	git archive $* | tar -x -C $(@D)
	@MAKEFLAGS= DEB_BUILD_OPTIONS=nocheck $(MAKE) -C $(@D) deb >$@ 2>&1 || { cat $@; exit 1; }

# TARGETS, such as "bench compare", are made in the root of the last run instead.
test-on:
	$(AS_ROOT)
	@tests/packages.sh install mmdebstrap
	$(if $(TARGETS),,tests/root.sh make $(B)/roots/$(RELEASE) $(RELEASE) $(WITH:%=--include=%))
	tests/root.sh enter $(B)/roots/$(RELEASE) $(if $(TARGETS),make $(TARGETS),tests/newcomer.sh)

BUILDER = $(B)/roots/$(RELEASE)-builder
test-vm:
	$(AS_ROOT)
	@tests/packages.sh install $(VM_PACKAGES)
	@apt-get -qq update || echo "Going on with the package lists that there are."
	[ -e $(BUILDER)/src ] || tests/root.sh make $(BUILDER) $(RELEASE)
	tests/root.sh enter $(BUILDER) tests/vm/build.sh $(ARCH) >$(BUILDER).log 2>&1 || \
		{ tail -n 40 $(BUILDER).log; exit 1; }
	OTHER_RELEASE=$(KERNEL) PARTS='$(PARTS)' tests/vm/boot.sh $(B)/vm/$(RELEASE)-$(ARCH)$(KERNEL:%=-%) \
		$(RELEASE) $(ARCH) $(BUILDER)/src/build/vm-files/*

# The unit tests run apart, and the build's output matters only if it fails.
quiet-deb: $(B)/deb.log
$(B)/deb.log: $(shell find Makefile README.md common nss shim clat helper docs debian -type f)
	@mkdir -p $(B)
	@DEB_BUILD_OPTIONS=nocheck $(MAKE) deb >$@ 2>&1 || { cat $@; exit 1; }

# For the lab's stress test. UBSan rides with ASan.
sanitized-libraries:
	@+$(SUBMAKE) B=$(B)/threads VARIANT_FLAGS=-fsanitize=thread libraries $(B)/threads/programs/churn
	@+$(SUBMAKE) B=$(B)/addresses VARIANT_FLAGS="$(SANITIZE)" libraries $(B)/addresses/programs/churn

test-cpython: lab
	@tests/packages.sh install lib$$(basename $$(realpath $(PYTHON)))-testsuite
	@$(LAB) $(PYTHON) tests/lab/cpython.py

bench: lab
	@$(LAB) $(PYTHON) tests/bench/bench.py $(PARTS)

compare: lab
	@$(LAB) $(PYTHON) tests/bench/peers.py

# What the lab's hosts have installed. It has its own objects, so that `make install` keeps its prefix.
stage:
	@rm -rf $(B)/stage
	@+$(SUBMAKE) B=$(B)/staged install prefix=/usr DESTDIR=$(abspath $(B))/stage >/dev/null

# Programs that the lab's tests run.
PROGRAMS = $(patsubst tests/programs/%.c,$(B)/programs/%,$(wildcard tests/programs/*.c))
.PHONY: programs
programs: $(PROGRAMS) $(addprefix $(B)/programs/,threaded-static measure-static fetch-musl libnss_lab.so.2)
$(B)/programs/fetch-musl: tests/programs/fetch.c
	@mkdir -p $(@D)
	musl-gcc -O2 -o $@ $<
$(B)/programs/%-static: tests/programs/%.c
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(CFLAGS) -static -o $@ $< 2>$@.log || { cat $@.log; exit 1; }
$(B)/programs/libnss_lab.so.2: tests/programs/service/lab.c
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(CFLAGS) -shared -fPIC -o $@ $<
# Binding a function at its first call takes more stack than this one has.
$(B)/programs/bare: private LDFLAGS += -Wl,-z,now
$(B)/programs/%: tests/programs/%.c $(wildcard tests/programs/*.h)
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(CFLAGS) $(VARIANT_FLAGS) $(LDFLAGS) -o $@ $<

# Unit tests run in a scratch folder that stands in for /.
UNIT_FLAGS = -DROOT=\\\".\\\"
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all -U_FORTIFY_SOURCE
UNIT_TESTS = $(patsubst tests/unit/%.c,$(B)/%,$(wildcard tests/unit/test_$(UNIT).c))

check: libraries
	@+$(SUBMAKE) B=$(B)/check VARIANT_FLAGS="$(UNIT_FLAGS)" units $(B)/check/load_library
	@set -e; for library in $(LIBRARIES); do \
		$(B)/check/load_library $$library tests/unit/exports/$${library##*/}.txt; done
check-sanitized:
	@+$(SUBMAKE) B=$(B)/sanitized VARIANT_FLAGS="$(UNIT_FLAGS) $(SANITIZE)" units

units: $(UNIT_TESTS)
	@set -e; for test in $(abspath $^); do \
		rm -rf $(B)/root; mkdir -p $(B)/root/etc $(B)/root/run/pref64; \
		(cd $(B)/root && SOURCE=$(CURDIR) $$test); done

# The shim's entry points stay out, or they would stand in for libc's in the tests.
$(B)/product.a: $(filter-out %/main.o,$(call objects,common nss helper)) \
		$(patsubst %.c,$(B)/obj/%.o,$(shell grep -rLE --include='*.c' 'EXPORT|wrap_syscall' shim/*/ \
			--exclude=strings.c) shim/run/hosts_line.c)
	rm -f $@ && $(AR) qcs $@ $^
$(B)/load_library: $(B)/obj/tests/unit/load_library.o
	$(CC) $(ALL_LDFLAGS) -o $@ $< -lcmocka -lelf
$(B)/test_days: $(B)/obj/tests/unit/simulation.o
$(B)/test_%: $(B)/obj/tests/unit/test_%.o $(B)/obj/tests/unit/support.o $(B)/product.a
	$(CC) $(ALL_LDFLAGS) -o $@ $(filter %.o,$^) $(B)/product.a -lcmocka $(HELPER_LIBS)

FUZZERS = $(patsubst tests/fuzz/%.c,%,$(wildcard tests/fuzz/*.c))
FUZZ_SECONDS = 300

fuzz:
	@tests/packages.sh install $(BUILD_PACKAGES) clang libclang-rt-dev python3-dnspython
	@$(PYTHON) tests/fuzz/seeds.py $(B)/fuzz/corpus
	@+$(SUBMAKE) -k B=$(B)/fuzz CC=clang VARIANT_FLAGS="$(SANITIZE) -fsanitize=fuzzer-no-link" \
		$(FUZZERS:%=run-fuzzer/%)

run-fuzzer/%: $(B)/fuzz_%
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=5 -artifact_prefix=$(B)/$*- $(B)/corpus/$* \
		>$(B)/$*.log 2>&1 || { tail -n 40 $(B)/$*.log; exit 1; }
	@echo "$*: $$(tail -n 1 $(B)/$*.log)"
$(B)/fuzz_%: $(B)/obj/tests/fuzz/%.o $(B)/product.a
	$(CC) $(ALL_LDFLAGS) -fsanitize=fuzzer -o $@ $^ $(HELPER_LIBS)

files = $(sort $(shell find $(2) -name '$(1)'))
PRODUCT = common nss shim clat helper
TIDY = $(patsubst %,tidy/%,$(call files,*.c,$(PRODUCT) tests docs))
SCRIPTS = $(shell grep -rlE '^\#(!/bin/(ba)?sh| shellcheck shell)' .ci helper tests docs debian)

lint:
	@tests/packages.sh install $(LINT_PACKAGES)
	clang-format --dry-run -Werror $(call files,*.[ch],$(PRODUCT) tests docs)
	tests/layers.sh
	shellcheck $(SCRIPTS)
	@for name in $$(grep -o '`[a-z0-9_]*_[a-z0-9_]*`' docs/conformance.md | tr -d '`'); do \
		grep -rqE "(def test_|void )$$name\(" tests || { echo "No such test: $$name"; exit 1; }; done
	mandoc -Tlint -Wwarning docs/man/*
	$(PYTHON) -m flake8 --max-line-length 100 tests
	@+$(SUBMAKE) B=$(B)/strict VARIANT_FLAGS=-Werror all
	cppcheck -q --error-exitcode=1 --enable=warning,style,performance,portability --inline-suppr \
		--std=c11 --library=posix --library=gnu --suppress=getpwnamCalled \
		--suppress=getservbynameCalled -D'ElfW(type)=Elf64_##type' \
		-D'SEC(name)=' -D'mnl_attr_for_each_nested(each,all)=if((each=all))' \
		-D'bpf_object__for_each_program(each,all)=if((each=all))' \
		-D_GNU_SOURCE -UROOT -I. -I$(B)/strict $(PRODUCT)
	@+$(SUBMAKE) -k B=$(B)/strict $(TIDY)

tidy/clat/programs.c:
	@clang-tidy --quiet clat/programs.c -- $(BPF_FLAGS) -fno-caret-diagnostics
tidy/tests/%: private BASE_FLAGS += -Wno-missing-field-initializers
tidy/%:
	@clang-tidy --quiet $* -- $(BASE_FLAGS) -Wno-unused-parameter -Ishim -fno-caret-diagnostics

# cmocka passes every test a state, which few need. A row of a table leaves out what is zero.
$(B)/obj/tests/%.o: private BASE_FLAGS += -Wno-unused-parameter -Wno-missing-field-initializers
