/* Reads /proc without stdio or the heap, so that a signal handler may. */
#pragma once

#include "common/base.h"

#include <sys/epoll.h>
#include <sys/types.h>

/* "before" NUMBER "after", returned by value. */
struct proc_path {
    char s[64];
};

struct proc_path proc_path(const char *before, int number, const char *after);

/* Visits lines, each cut to 159 bytes. False if it cannot read them all, or if visit is false. */
bool proc_each_line(const char *path, bool (*visit)(const char *line, void *context),
                    void *context);

/* Reads the number after a label and blanks. */
bool proc_field(const char *line, const char *label, unsigned base, uint64_t *number);

/* A line of an epoll instance's fdinfo. */
struct proc_registration {
    int fd;
    uint64_t inode;
    struct epoll_event event;
};

bool proc_registration(const char *line, struct proc_registration *registration);

/* Whether a process has a socket open. True also if we may not look. */
bool proc_may_hold(pid_t process, uint64_t inode);

/* Visits the children of this thread. */
void proc_each_child(void (*visit)(pid_t child));
