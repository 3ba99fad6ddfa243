#include "helper/setup/hazards.h"

#include "helper/setup/libraries.h"
#include "helper/setup/preload.h"

#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#define WITHOUT_PRELOAD "if 'pref64 run' will do, use 'pref64 enable --no-preload'"

static void add(struct hazards *hazards, struct text problem, struct text fix)
{
    struct hazard *hazard = APPEND(*hazards);
    if (hazard)
        *hazard = (struct hazard){problem, fix};
}

static bool any_file(const char *pattern)
{
    glob_t found;
    const bool any = glob(pattern, GLOB_NOSORT | GLOB_BRACE, NULL, &found) == 0;
    globfree(&found);
    return any;
}

static bool is_our_loader(const char *path)
{
    char ours[PATH_MAX];
    Dl_info loader;
    return dladdr((const void *)getauxval(AT_BASE), &loader) && realpath(loader.dli_fname, ours) &&
           strcmp(ours, path) == 0;
}

/* A loader takes $LIB for its own folder: lib32, or lib/i386-linux-gnu. */
static void check_loader(const char *entry, const char *loader, struct hazards *hazards)
{
    char path[PATH_MAX];
    if (!realpath(loader, path) || is_our_loader(path))
        return;
    const char *library = preload_library(entry);
    const struct text general = shim_entry_with_variable(library);
    const char *variable = strstr(general.s, "$LIB");
    const char *lib = strstr(dirname(path), "/lib");
    if (!variable || !lib) {
        add(hazards,
            text_format("32-bit programs (%s) cannot load the shim, and will say so", loader),
            text_format(WITHOUT_PRELOAD));
        return;
    }
    const struct text copy =
        text_format("%.*s%s/%s", (int)(variable - general.s), general.s, lib + 1, library);
    if (access(copy.s, R_OK) != 0)
        add(hazards,
            text_format("32-bit programs will print a loader error: there is no %s", copy.s),
            text_format("install the libraries for that architecture too, or " WITHOUT_PRELOAD));
}

void hazards_find(const char *entry, struct hazards *hazards)
{
    static const char *const loaders[] = {"/lib/ld-linux.so.2", "/libx32/ld-linux-x32.so.2",
                                          "/lib/ld-linux-armhf.so.3", "/lib/ld-linux.so.3"};
    hazards->count = 0;
    for (size_t i = 0; i < COUNT(loaders); i++)
        check_loader(entry, loaders[i], hazards);
    if (any_file("/var/lib/snapd/snaps/*.snap") || any_file("/snap/bin"))
        add(hazards,
            text_format("snaps will print a loader error: they see the entry, but not the shim"),
            text_format(WITHOUT_PRELOAD));
    const bool allowed = strncmp(entry, "/usr/$LIB/", strlen("/usr/$LIB/")) == 0 ||
                         strncmp(entry, "/usr/lib", strlen("/usr/lib")) == 0;
    if (!allowed && (any_file("/sys/kernel/security/apparmor") ||
                     any_file("/etc/apparmor.d/abstractions/base")))
        add(hazards,
            text_format("programs that AppArmor confines will print a loader error: it denies %s",
                        entry),
            text_format("install the Debian packages, or with 'make install prefix=/usr'"));
}

/*
 * Kubernetes takes the address of the link that has IPv4's default route. Ours cannot go without
 * one: Linux then filters by reverse path as if that were strict, and drops the replies to
 * WireGuard.
 */
void hazards_find_for_clat(struct hazards *hazards)
{
    hazards->count = 0;
    if (any_file("/{usr/bin,usr/local/bin,opt/bin,snap/bin}/{kubelet,k3s,k0s,rke2}") ||
        any_file("/var/lib/kubelet"))
        add(hazards, text_format("Kubernetes will take the CLAT's IPv4 address for the node's"),
            text_format(
                "give the host's IPv6 address to the kubelet with --node-ip, to kubeadm with "
                "--apiserver-advertise-address, and to kube-apiserver with --advertise-address"));
}
