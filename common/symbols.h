/*
 * Reads the loader's symbol tables. dlsym() takes the loader's lock, may free memory and clears
 * dlerror(), none of which a connect() in a signal handler may do. This needs no lock as long as
 * the search ends at libc, because objects that were loaded at start-up never change or go.
 */
#pragma once

#include "common/base.h"

#include <link.h>

/* The head of the loader's list, or NULL where there is no loader. */
const struct link_map *symbols_first_object(void);

/* Whether the object defines the name. *function is NULL if only the loader can resolve it. */
bool symbols_find(const struct link_map *object, const char *name, void **function);
