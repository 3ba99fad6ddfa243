/* Where the libraries are, and whether they load. */
#pragma once

#include "helper/util/output.h"

/* The folder that `make install` puts them in. */
extern const char library_folder[];

/* Whether glibc will find the module by its name. If not, gives the loader's reason. */
bool module_loads(struct text *reason);

/* A shim's entry for ld.so.preload. It has $LIB only where another architecture has a copy. */
struct text shim_entry(const char *library);

/* The entry with $LIB, or an empty one if the library folder is not one that $LIB stands for. */
struct text shim_entry_with_variable(const char *library);

/* Whether a registered entry is this installation's, and a second copy has come or gone since. */
bool shim_entry_is_outdated(const char *entry);

/* Whether a program starts with this entry preloaded, and has the shim in it. */
bool shim_loads(const char *entry, struct text *reason);

/*
 * The hidden command that module_loads() and shim_loads() run. It asks whether the library is in
 * this process.
 */
#define SELF_TEST_COMMAND "self-test"
bool library_works(const char *library);
