#include "helper/setup/edit.h"

#include "helper/system/files.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define EDIT_LOCK_PATH ROOT "/run/pref64.lock"

bool edit_lock(void)
{
    return file_lock(EDIT_LOCK_PATH) >= 0;
}

/* Holds the original where removing our entry would not give it back: a newline was added, say. */
static struct text original_path(const struct edit *edit)
{
    return text_format(STATE_FOLDER "%s", strrchr(edit->path, '/'));
}

/* Holds the vendor's file as it was when we made a copy of it to edit. */
static struct text copy_path(const struct edit *edit)
{
    return text_format("%s.vendor", original_path(edit).s);
}

static bool lacks_own_file(const struct edit *edit)
{
    return edit->vendor_path && access(edit->path, F_OK) != 0 &&
           access(edit->vendor_path, F_OK) == 0;
}

static bool is_mere_copy(const struct edit *edit, const struct bytes *text)
{
    struct bytes copied;
    const bool same =
        file_read(copy_path(edit).s, edit->limit, &copied) == 0 && bytes_equal(&copied, text);
    bytes_free(&copied);
    return same;
}

static enum exit_status refuse(const struct edit *edit, const struct fault *fault)
{
    complain("%s", fault_show(edit->path, fault).s);
    return EXIT_USAGE;
}

static enum exit_status failed(const char *path, int error)
{
    complain("cannot write %s: %s; it is unchanged", path, strerror(error));
    return EXIT_NO;
}

static enum exit_status prepare(const struct edit *edit, struct bytes *before, struct bytes *after)
{
    struct fault fault;
    *after = (struct bytes){0};
    if (!file_read_text(lacks_own_file(edit) ? edit->vendor_path : edit->path, edit->limit, before,
                        &fault))
        return refuse(edit, &fault);
    *after = bytes_copy(before->data, before->size);
    return edit->add(after, &fault) ? EXIT_YES : refuse(edit, &fault);
}

enum exit_status edit_check(const struct edit *edit)
{
    struct bytes before;
    struct bytes after;
    const enum exit_status status = prepare(edit, &before, &after);
    bytes_free(&before);
    bytes_free(&after);
    return status;
}

static int keep_original(const struct edit *edit, const struct bytes *before,
                         const struct bytes *after)
{
    struct bytes original = bytes_copy(before->data, before->size);
    struct bytes undone = bytes_copy(after->data, after->size);
    edit->remove(&original);
    edit->remove(&undone);
    int error = 0;
    /* A file left empty is removed, so one that was there and empty needs a record too. */
    if (!bytes_equal(&original, &undone) || (before->data && before->size == 0)) {
        mkdir(STATE_FOLDER, 0755);
        error = file_rewrite(original_path(edit).s, &original);
    }
    if (!error && lacks_own_file(edit)) {
        mkdir(STATE_FOLDER, 0755);
        error = file_rewrite(copy_path(edit).s, before);
    }
    bytes_free(&original);
    bytes_free(&undone);
    return error;
}

enum exit_status edit_apply(const struct edit *edit, bool *changed)
{
    struct bytes before;
    struct bytes after;
    enum exit_status status = prepare(edit, &before, &after);
    *changed = status == EXIT_YES && !bytes_equal(&before, &after);
    if (*changed) {
        int error = keep_original(edit, &before, &after);
        if (error)
            status = failed(original_path(edit).s, error);
        else if ((error = file_rewrite(edit->path, &after)))
            status = failed(edit->path, error);
    }
    bytes_free(&before);
    bytes_free(&after);
    return status;
}

/* Gives the recorded original, unless the file has been edited since. */
static bool recall_original(const struct edit *edit, const struct bytes *now,
                            struct bytes *original)
{
    struct fault fault;
    if (!file_read_text(original_path(edit).s, edit->limit, original, &fault) || !original->data)
        return false;
    struct bytes again = bytes_copy(original->data, original->size);
    const bool same = edit->add(&again, &fault) && bytes_equal(&again, now);
    bytes_free(&again);
    if (!same)
        bytes_free(original);
    return same;
}

enum exit_status edit_undo(const struct edit *edit, bool *changed)
{
    struct bytes now;
    struct bytes undone;
    struct fault fault;
    *changed = false;
    if (!file_read_text(edit->path, edit->limit, &now, &fault))
        return refuse(edit, &fault);
    const bool recorded = recall_original(edit, &now, &undone);
    if (!recorded) {
        undone = bytes_copy(now.data, now.size);
        edit->remove(&undone);
    }
    int error = 0;
    *changed = !bytes_equal(&now, &undone);
    if (*changed && ((undone.size == 0 && !recorded) || is_mere_copy(edit, &undone)))
        error = unlink(edit->path) == 0 ? 0 : errno;
    else if (*changed)
        error = file_rewrite(edit->path, &undone);
    bytes_free(&now);
    bytes_free(&undone);
    if (error)
        return failed(edit->path, error);
    unlink(original_path(edit).s);
    unlink(copy_path(edit).s);
    rmdir(STATE_FOLDER);
    return EXIT_YES;
}
