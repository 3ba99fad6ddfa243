/* The commands. Each gets the arguments from its own name on, and returns an exit status. */
#pragma once

#include "helper/util/output.h"

#include <getopt.h>

typedef int command_function(int count, char **arguments);

command_function command_refresh, command_status, command_synth, command_extract, command_enable,
    command_disable, command_run, command_self_test, command_watch, command_set, command_ping,
    command_hooks, command_doctor, command_clat, command_preload, command_wait, command_trial;

/*
 * getopt_long(), except that it deals with --help and with mistakes itself, and then exits.
 * short_options must start with ':', after any '+'.
 */
int next_option(int count, char **arguments, const char *short_options,
                const struct option *options);

/* For a command that takes no operands: exits if there are any. */
void refuse_operands(int count, char **arguments);

/* The same for a command that takes no options either. */
void refuse_arguments(int count, char **arguments);

/* Complains, shows the command's usage and exits. */
_Noreturn void usage_error(const char *format, ...) PRINTF_LIKE(1);

/* Exits if a parser has objected to the word. */
void require(const char *word, const char *objection);

#define LAST_OPTIONS                                                                               \
    {"help", no_argument, NULL, 'h'},                                                              \
    {                                                                                              \
        0                                                                                          \
    }
