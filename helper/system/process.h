/* Runs other programs, never through a shell. */
#pragma once

#include "helper/util/output.h"

struct process {
    const char *const *arguments;   /* The first is looked up in PATH. */
    const char *const *environment; /* NULL for ours. */
    unsigned seconds;               /* After this its whole process group is killed. */
    struct text *output;            /* If set, gets the start of what it prints. */
};

#define PROCESS_TIMED_OUT (-1)
#define PROCESS_NOT_STARTED (-2)

/* Returns its exit status, 128 plus the signal that ended it, or one of the above. */
int process_run(const struct process *process);

/* Whether systemd is this host's service manager (sd_booted(3)). */
bool systemd_runs(void);

/* A path by which this program can start itself. */
const char *process_own_path(void);
bool process_is_in_chroot(void);
uint64_t process_cpu_microseconds(void);
