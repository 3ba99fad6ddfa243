/* Finds the command, and deals with help and with mistakes in its use. */
#include "helper/commands/commands.h"
#include "helper/doctor/trial.h"
#include "helper/setup/libraries.h"
#include "paths.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct command {
    const char *name;
    command_function *run;
    const char *usage;
    const char *purpose; /* NULL for a command that only pref64 and its packages run. */
};

static const struct command commands[] = {
    {"status", command_status, "[--json]", "Show the prefixes in use and the next refresh"},
    {"doctor", command_doctor, "[--json] [IPV4|NAME[:PORT]]",
     "Try a connection, and say what is broken and its fix"},
    {"enable", command_enable, "[--sockets=clat|shim|none] [--no-preload]",
     "Put pref64 on the hosts line, preload a shim, and choose what serves IPv4 sockets"},
    {"disable", command_disable, "", "Undo enable"},
    {"run", command_run, "[--syscalls|--no-syscalls] [--] COMMAND [ARGUMENT...]",
     "Run one program with pref64, without root"},
    {"refresh", command_refresh, "[--force] [--linger SECONDS]",
     "Apply the configuration and discover what is due"},
    {"watch", command_watch, "", "Stay running, and follow routers, the network and DNS"},
    {"wait", command_wait, "[--timeout SECONDS]",
     "Return once a prefix is in use, or there is none to wait for"},
    {"set", command_set, "--interface NAME --lifetime SECONDS PREFIX...",
     "Take prefixes from DHCPv6, a modem or provisioning; lifetime 0 withdraws"},
    {"hooks", command_hooks, "[--withdraw]",
     "Flush nscd and run the hooks, if the prefixes have changed"},
    {"ping", command_ping, "[-c COUNT] IPV4|NAME", "Ping an IPv4 host through the NAT64"},
    {"synth", command_synth, "[--prefix PREFIX] IPV4...", "Print the IPv6 addresses for IPv4 ones"},
    {"extract", command_extract, "[--prefix PREFIX] IPV6...",
     "Print the IPv4 addresses inside IPv6 ones"},
    {"preload", command_preload, "add|remove|update", NULL},
    {"clat", command_clat, "[--serve|--choose|--remove]", NULL},
    {TRIAL_COMMAND, command_trial, "HOST PORT", NULL},
    {SELF_TEST_COMMAND, command_self_test, "LIBRARY", NULL},
};

static const struct command *current;

static struct text synopsis(const struct command *command)
{
    return text_format("%s%s%s", command->name, command->usage[0] ? " " : "", command->usage);
}

static void print_help(FILE *stream)
{
    fputs("Usage: pref64 COMMAND [ARGUMENT...]\n"
          "Reach IPv4 hosts from an IPv6-only network, through its NAT64.\n\n",
          stream);
    for (size_t i = 0; i < COUNT(commands); i++)
        if (commands[i].purpose)
            fprintf(stream, "  %s\n      %s\n", synopsis(&commands[i]).s, commands[i].purpose);
    fputs("  --help, --version\n\n"
          "Exit status: 0 yes or done, 1 no or failed, 2 bad usage or configuration.\n"
          "See pref64(8) and pref64.conf(5).\n",
          stream);
}

void usage_error(const char *format, ...)
{
    struct text message;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message.s, sizeof message.s, format, arguments);
    va_end(arguments);
    complain("%s", message.s);
    if (current)
        fprintf(stderr, "Usage: pref64 %s\n", synopsis(current).s);
    else
        fputs("Try 'pref64 --help'.\n", stderr);
    exit(EXIT_USAGE);
}

void require(const char *word, const char *objection)
{
    if (objection)
        usage_error("'%s' %s", text_escape(word).s, objection);
}

int next_option(int count, char **arguments, const char *short_options,
                const struct option *options)
{
    const int option = getopt_long(count, arguments, short_options, options, NULL);
    if (option == 'h') {
        say("Usage: pref64 %s\n%s.", synopsis(current).s, current->purpose);
        exit(EXIT_YES);
    }
    if (option == ':')
        require(arguments[optind - 1], "needs a value");
    if (option == '?') {
        const bool is_short = optopt && strncmp(arguments[optind - 1], "--", 2) != 0;
        require(is_short ? text_format("-%c", optopt).s : arguments[optind - 1],
                "is not an option of this command");
    }
    return option;
}

void refuse_operands(int count, char **arguments)
{
    if (optind < count)
        require(arguments[optind], "is more than this command takes");
}

void refuse_arguments(int count, char **arguments)
{
    static const struct option options[] = {LAST_OPTIONS};
    next_option(count, arguments, ":h", options);
    refuse_operands(count, arguments);
}

static int dispatch(int count, char **arguments)
{
    if (count < 1) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    const char *name = arguments[0];
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        print_help(stdout);
        return EXIT_YES;
    }
    if (strcmp(name, "--version") == 0) {
        say("pref64 " VERSION);
        return EXIT_YES;
    }
    for (size_t i = 0; i < COUNT(commands); i++) {
        if (strcmp(name, commands[i].name) == 0) {
            current = &commands[i];
            /* An inherited SIG_IGN would lose our children's status. `run` must pass it on. */
            if (current->run != command_run)
                signal(SIGCHLD, SIG_DFL);
            return current->run(count, arguments);
        }
    }
    usage_error("'%s' is not a command", text_escape(name).s);
}

int main(int argc, char **argv)
{
    const int status = dispatch(argc - 1, argv + 1);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    complain("cannot write to standard output");
    return status == EXIT_YES ? EXIT_NO : status;
}
