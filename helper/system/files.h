/* Reading and replacing whole files. */
#pragma once

#include "helper/util/bytes.h"

/* Returns 0 or an errno value: EFBIG past the limit, EINVAL for anything but a regular file. */
int file_read(const char *path, size_t limit, struct bytes *bytes);

/* Reads a text file; one that is missing is empty, with data NULL. */
bool file_read_text(const char *path, size_t limit, struct bytes *bytes, struct fault *fault);

/*
 * Each replaces the file by rename, so that it is always whole, and returns 0 or an errno value.
 * The caller must hold a lock that keeps other writers away.
 */

/* For our own files in /run: readable by all. */
int file_publish(const char *path, const struct bytes *bytes);
/* For the host's files: follows links, keeps owner, mode and attributes, and reaches the disk. */
int file_rewrite(const char *path, const struct bytes *bytes);

/* Like file_publish(), but in place and never shorter, for a file that others have mapped. */
int file_overwrite(const char *path, const struct bytes *bytes);

/* Whether file_publish() would change nothing. */
bool file_is_published(const char *path, const struct bytes *bytes);

/*
 * Waits for a lock that only its owner can take, and returns its descriptor. Complains and gives
 * -1.
 */
int file_lock(const char *path);
