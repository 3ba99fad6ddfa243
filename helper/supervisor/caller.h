/* The thread whose system call waits for the supervisor: its memory and its descriptors. */
#pragma once

#include "helper/util/output.h"

#include <sys/types.h>

struct caller {
    int listener;
    uint64_t id; /* Of the notification. */
    pid_t thread;
    int call;
    uint64_t arguments[6];
};

/* What the call returns: a number, minus an errno value, or this, to let the kernel make it. */
#define LEAVE_TO_KERNEL INT64_MIN
typedef int64_t handler(const struct caller *caller);

/* Each fails with errno where the kernel does not let us look into the process. */

bool caller_read(const struct caller *caller, uint64_t address, void *data, size_t size);
bool caller_write(const struct caller *caller, uint64_t address, const void *data, size_t size);

/* A descriptor of our own for one of the caller's, or -1. */
int caller_take(const struct caller *caller, int fd);
/* The path of its page in /proc. */
struct text caller_fdinfo(const struct caller *caller, int fd);

/* Gives the caller our file under fd, or a new descriptor for -1. Returns that, or -1. */
int caller_give(const struct caller *caller, int ours, int fd, bool close_on_exec);
/* Puts our file in the place of one of the caller's. */
bool caller_replace(const struct caller *caller, int fd, int ours);

/* Whether the call still waits. If not, the thread's id may have gone to another. */
bool caller_waits(const struct caller *caller);
/* Whether the caller is in the supervisor's network namespace. */
bool caller_shares_network(const struct caller *caller);

/* 0 if we may look into a process that has the descriptor, and else an errno value. */
int caller_try(pid_t thread, int fd);
