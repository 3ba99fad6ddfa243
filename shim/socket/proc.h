/* Reads /proc without stdio or the heap, so that a signal handler may. */
#pragma once

#include "common/base.h"

/* "before" NUMBER "after", returned by value. */
struct proc_path {
    char s[64];
};

struct proc_path proc_path(const char *before, int number, const char *after);

/* Each returns false if it cannot read to the end, or once visit has returned false. */

/* Visits the entries of a folder that are numbers. */
bool proc_each_number(const char *path, bool (*visit)(int folder, int number, void *context),
                      void *context);
/* Visits the pieces of a file between separators, each cut to 159 bytes. */
bool proc_each_piece(const char *path, char separator,
                     bool (*visit)(const char *piece, void *context), void *context);

/* Reads a number after blanks and any "0x", and moves *text past it. False if there is none. */
bool proc_number(const char **text, unsigned base, uint64_t *number);
