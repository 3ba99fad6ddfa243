VERSION = 0.4.0

prefix = /usr/local
bindir = $(prefix)/bin
libdir = $(prefix)/lib$(MULTIARCH:%=/%)
includedir = $(prefix)/include
datadir = $(prefix)/share
mandir = $(datadir)/man
docdir = $(datadir)/doc/pref64
unitdir = $(prefix)/lib/systemd/system
networkdir = $(prefix)/lib/systemd/network
managerdir = $(prefix)/lib/NetworkManager
# Debian has moved dhcpcd's hooks since release 13.
dhcpcddirs = $(prefix)/lib/dhcpcd/dhcpcd-hooks $(prefix)/libexec/dhcpcd-hooks
sysusersdir = $(prefix)/lib/sysusers.d
tmpfilesdir = $(prefix)/lib/tmpfiles.d

MULTIARCH := $(shell $(CC) -print-multiarch 2>/dev/null)
B = build

CFLAGS ?= -O2 -g -fstack-protector-strong -D_FORTIFY_SOURCE=2
BASE_FLAGS = -std=gnu11 -D_GNU_SOURCE -I. -I$(B) -Wall -Wextra
ALL_CFLAGS = $(BASE_FLAGS) -fPIC -fvisibility=hidden -ffunction-sections -fdata-sections \
	$(CPPFLAGS) $(CFLAGS) $(VARIANT_FLAGS)
ALL_LDFLAGS = -fno-lto $(CFLAGS) $(VARIANT_FLAGS) -Wl,--as-needed,--gc-sections,-z,relro,-z,now $(LDFLAGS)
# nodelete: a thread's last lookup is freed by code in the library. nostartfiles: we need none.
# symbolic-functions: a call of our own entry point does not go through another library's wrapper.
LIBRARY_LDFLAGS = -shared -nostartfiles \
	-Wl,-soname,$(@F),-z,nodelete,-z,noseparate-code,-Bsymbolic-functions
# A thread may be cancelled inside any call that the shim wraps. common/weak.h explains the last
# flag, and why GCC may optimize at link time only in one partition.
SHIM_CFLAGS = -fno-plt -funwind-tables -fno-lto
ONE_PARTITION := $(shell $(CC) -Werror -flto-partition=one -E -xc /dev/null >/dev/null 2>&1 && \
	echo -flto -flto-partition=one -ffat-lto-objects)
# The CLAT is compiled for eBPF, with the byte order and the kernel headers of $(CC)'s target.
CLANG = clang
BPF_ORDER := $(shell echo __BYTE_ORDER__ | $(CC) -E -P - | sed 's/1234/el/; s/4321/eb/')
BPF_FLAGS = -target bpf$(BPF_ORDER) -std=gnu11 -Wall -Wextra -I. \
	$(MULTIARCH:%=-idirafter /usr/include/%) $(MULTIARCH:%=-idirafter /usr/%/include)
HELPER_LIBS = -lresolv -lbpf -lbsd -lcap -lelf -ljansson -lm -lmnl -lseccomp -lsystemd -lunbound

objects = $(patsubst %.c,$(B)/obj/%.o,$(sort $(shell find $(1) -name '*.c')))
MODULE = $(B)/libnss_pref64.so.2
RESOLVER = $(B)/libpref64-resolver.so
SHIM = $(B)/libpref64-shim.so
LIBRARIES = $(MODULE) $(RESOLVER) $(SHIM)
UNITS = $(patsubst helper/dist/%.in,$(B)/%,$(wildcard helper/dist/*.service.in)) \
	$(wildcard helper/dist/*.timer helper/dist/*.socket)

.PHONY: all libraries install uninstall dist deb clean FORCE
.DELETE_ON_ERROR:
.SECONDARY:

all: libraries $(B)/pref64 $(UNITS)
libraries: $(LIBRARIES)

$(MODULE): $(call objects,nss common)
# In this order the cache's large buffer comes last, and the small variables share two pages.
$(RESOLVER): $(call objects,shim/base shim/resolver shim/resolver_only.c) $(call objects,common)
$(SHIM): $(call objects,shim/base shim/resolver shim/run shim/socket) $(call objects,common)
$(LIBRARIES): shim/versions.sh | $(B)/unversioned/libc.so
	shim/versions.sh "$$($(CC) $(CFLAGS) -print-file-name=$$(cat $(B)/unversioned/libc.so.name))" \
		$(filter %.o,$^) >$(B)/obj/$(@F).versions
	$(CC) $(LIBRARY_LDFLAGS) $(ALL_LDFLAGS) $(LINK_TIME) -Wl,--version-script=$(B)/obj/$(@F).versions -o $@ \
		$(filter %.o,$^) -L$(B)/unversioned -Wl,--no-as-needed -lc -Wl,--as-needed -lc_nonshared

# A program may bring an older glibc, and would not start if the libraries asked it for newer symbol
# versions. Linked against this empty libc, they ask for none. See also common/weak.h.
$(B)/unversioned/libc.so:
	@mkdir -p $(@D)
	printf '#include <gnu/lib-names.h>\nLIBC_SO\n' | $(CC) -E -P - | tr -d '"\n' >$@.name
	$(CC) -shared -nostdlib -Wl,-soname,$$(cat $@.name) -o $@ -xc /dev/null

# A static program would load a second libc for the module, and crash unless that is the version it
# was built with. This way it finds none, and goes on to the next service.
$(MODULE): private LIBRARY_LDFLAGS += -Wl,-z,nodefaultlib

$(call objects,nss shim common): private ALL_CFLAGS += $(SHIM_CFLAGS)
# Every process maps the resolver shim, and a lookup's time goes to the kernel and the network.
$(filter-out $(call objects,common/socket),$(call objects,shim/base shim/resolver common)): \
	private ALL_CFLAGS += -Os $(ONE_PARTITION)
LINK_TIME = -fno-lto
$(RESOLVER): private LINK_TIME = -Os -fno-plt $(ONE_PARTITION)
$(call objects,shim/base/strings.c): private ALL_CFLAGS += -fno-builtin -fno-lto
# The wrappers of bare system calls run these, perhaps without the thread-local storage in which the
# stack protector keeps its value. See shim/base/caller.h.
BARE = common/libc.c common/process.c common/root.c common/symbols.c shim/base/caller.c \
	shim/base/confinement.c shim/base/next.c shim/resolver_only.c shim/socket/entry/syscall.c \
	shim/socket/state/record.c
$(call objects,$(BARE)): private ALL_CFLAGS += -fno-stack-protector -fno-lto

$(B)/pref64: $(call objects,helper common)
	$(CC) -pie $(ALL_LDFLAGS) -o $@ $^ $(HELPER_LIBS)

# Linux 5.10 takes version 2 of the instructions on every architecture. libbpf needs -g.
$(B)/clat.bpf.o: $(wildcard clat/*) $(B)/flags
	$(CLANG) $(BPF_FLAGS) $(filter -Werror,$(VARIANT_FLAGS)) -mcpu=v2 -O2 -g -fno-strict-aliasing \
		-fdebug-compilation-dir=. -c -o $@ clat/programs.c
$(call objects,helper/clat/object.c): $(B)/clat.bpf.o
$(call objects,helper/clat/object.c): private ALL_CFLAGS += -Wa,-I$(B) -fno-lto

$(B)/obj/%.o: %.c $(B)/flags | $(B)/paths.h
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

# These two are rewritten only when they change, so that another prefix or flag rebuilds what it must.
update = mkdir -p $(@D); printf '%s\n' $(1) | cmp -s - $@ || printf '%s\n' $(1) >$@
$(B)/flags: FORCE
	@$(call update,'$(subst ','\'',$(CC) $(ALL_CFLAGS) $(SHIM_CFLAGS) $(ALL_LDFLAGS))')
$(B)/paths.h: FORCE
	@$(call update,'#define VERSION "$(VERSION)"' '#define BINDIR "$(bindir)"' \
		'#define LIBDIR "$(libdir)"' '#define MULTIARCH "$(MULTIARCH)"')

$(B)/%.service: helper/dist/%.service.in helper/dist/sandbox.conf $(B)/paths.h
	sed -e 's|@bindir@|$(bindir)|' -e '/^@sandbox@$$/{r helper/dist/sandbox.conf' -e 'd}' $< >$@

# What is installed, as MODE:SOURCE:DESTINATION.
into = $(foreach file,$(2),$(1):$(file):$(3)/$(notdir $(file)))
FILES = $(call into,755,$(B)/pref64,$(bindir)) \
	$(call into,644,$(LIBRARIES),$(libdir)) \
	$(call into,644,shim/pref64.h,$(includedir)) \
	$(call into,644,$(wildcard docs/examples/*.c docs/examples/*.conf),$(docdir)/examples) \
	$(call into,755,docs/examples/clatd docs/examples/unbound-dns64,$(docdir)/examples) \
	$(call into,644,$(UNITS),$(unitdir)) \
	$(call into,644,helper/dist/apparmor,$(docdir)/examples) \
	$(call into,644,$(wildcard docs/man/*.8),$(mandir)/man8) \
	$(call into,644,$(wildcard docs/man/*.5),$(mandir)/man5) \
	644:helper/dist/completion.bash:$(datadir)/bash-completion/completions/pref64 \
	644:helper/dist/pref64.network:$(networkdir)/00-pref64.network \
	644:helper/dist/network-manager.conf:$(managerdir)/conf.d/00-pref64.conf \
	755:helper/dist/network-manager-dispatcher:$(managerdir)/dispatcher.d/10-pref64 \
	$(dhcpcddirs:%=644:helper/dist/dhcpcd-hook:%/05-pref64) \
	644:helper/dist/pref64.sysusers:$(sysusersdir)/pref64.conf \
	644:helper/dist/pref64.tmpfiles:$(tmpfilesdir)/pref64.conf
field = $(word $(1),$(subst :, ,$(2)))

# By rename: a program that starts meanwhile must never find half a preloaded library.
define install_file
install -D -m $(call field,1,$(1)) $(call field,2,$(1)) "$(DESTDIR)$(call field,3,$(1)).new"
@mv -f "$(DESTDIR)$(call field,3,$(1)).new" "$(DESTDIR)$(call field,3,$(1))"

endef
LDCONFIG = $(if $(DESTDIR),,[ "$$(id -u)" != 0 ] || PATH="$$PATH:/sbin" ldconfig)

install: all
	$(foreach file,$(FILES),$(call install_file,$(file)))
	$(LDCONFIG)

uninstall:
	@if grep -qs '^[^#]*$(prefix)/[$$lL].*libpref64-' "$(DESTDIR)/etc/ld.so.preload"; then \
		echo "A shim is in /etc/ld.so.preload. Run 'pref64 disable' first." >&2; exit 1; fi
	@if [ -e "$(DESTDIR)/var/lib/pref64/clat" ]; then \
		echo "The CLAT is enabled. Run 'pref64 disable' first." >&2; exit 1; fi
	rm -f $(foreach file,$(FILES),"$(DESTDIR)$(call field,3,$(file))")
	$(LDCONFIG)

# The same bytes each time: the files are in order, and have the changelog's date.
DIST_FILES = .ci .clang-format .clang-tidy .gitignore LICENSE Makefile README.md clat common debian \
	docs helper nss shim tests
# The top folder has an entry, or its mode would come from the umask and reach the source package.
dist:
	@tests/packages.sh install xz-utils
	@mkdir -p $(B)
	tar --create --xz --file=$(B)/pref64-$(VERSION).tar.xz --transform='s|^|pref64-$(VERSION)/|S;s|/\.$$||S' \
		--sort=name --owner=0 --group=0 --numeric-owner --mode=u+w,go=rX --exclude=__pycache__ \
		--mtime="$$(sed -n '/^ -- /{s/.*>  //p;q}' debian/changelog)" \
		--no-recursion . --recursion $(DIST_FILES)

# From the tarball, so that the packages get no file of this tree's own build.
deb: dist
	@tests/packages.sh install $(DEB_PACKAGES)
	rm -rf $(B)/pref64-$(VERSION) $(B)/*.deb $(B)/*.dsc
	tar --extract --file=$(B)/pref64-$(VERSION).tar.xz --directory=$(B)
	cd $(B)/pref64-$(VERSION) && MAKEFLAGS= DEB_BUILD_OPTIONS="$$DEB_BUILD_OPTIONS noautodbgsym" \
		dpkg-buildpackage --no-sign $(DEB_FLAGS)

clean:
	rm -rf $(B)

-include tests/tests.mk
-include $(wildcard $(B)/obj/*/*.d $(B)/obj/*/*/*.d $(B)/obj/*/*/*/*.d)
