/* Reads /proc without stdio or the heap, so that a signal handler may. */
#pragma once

#include "common/base.h"

/* "before" NUMBER "after", returned by value. */
struct proc_path {
    char s[64];
};

struct proc_path proc_path(const char *before, int number, const char *after);

/*
 * Hands over lines, each cut to 159 bytes. False if it cannot read them all, or if take is false.
 */
bool proc_each_line(const char *path, bool (*take)(const char *line, void *context), void *context);

/* Reads the number after a label and blanks. */
bool proc_field(const char *line, const char *label, unsigned base, uint64_t *number);

/* Whether a child of this process has a socket open. Gives in_doubt if we may not look. */
bool proc_children_may_hold(uint64_t inode, bool in_doubt);
