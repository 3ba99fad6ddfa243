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
    const char *options; /* A line for each. */
};

#define JSON_OPTION "  --json              Print a JSON object, as pref64(8) describes it\n"
#define PREFIX_OPTION                                                                              \
    "  --prefix PREFIX     Use this prefix in place of those in use; it may repeat\n"

static const struct command commands[] = {
    {"status", command_status, "[--json|--metrics] [--check]",
     "Show the prefixes, their checks, the servers and the CLAT",
     JSON_OPTION "  --metrics           Print Prometheus's text format\n"
                 "  --check             Exit with 1 if anything is known to be broken\n"},
    {"doctor", command_doctor, "[--json] [--verbose] [IPV4|NAME[:PORT]|URL]",
     "Try a connection, and say what is broken and its fix",
     JSON_OPTION "  --verbose           Also print what is well\n"},
    {"enable", command_enable, "[--sockets=clat|shim|none] [--no-preload]",
     "Put pref64 on the hosts line, preload a shim, and choose what serves IPv4 sockets",
     "  --sockets=clat      Translate IPv4 in the kernel; the default where that can be done\n"
     "  --sockets=shim      Redirect IPv4 sockets in a preloaded library; the default elsewhere\n"
     "  --sockets=none      Synthesize lookups, and leave IPv4 sockets alone\n"
     "  --no-preload        Put no library in /etc/ld.so.preload; not with --sockets=shim\n"},
    {"disable", command_disable, "", "Undo enable", ""},
    {"run", command_run, "[--syscalls|--no-syscalls] [--] COMMAND [ARGUMENT...]",
     "Run one program with pref64, without root",
     "  --syscalls          Supervise any command, such as a script that starts Go programs\n"
     "  --no-syscalls       Supervise not even a Go, static or musl program\n"},
    {"refresh", command_refresh, "[--force] [--linger SECONDS]",
     "Apply the configuration and discover what is due",
     "  --force             Ask the routers and DNS, and check the prefixes, even if that is not "
     "due\n"
     "  --linger SECONDS    Stay for as long as a DNS query is due within this time\n"},
    {"watch", command_watch, "", "Stay running, and follow routers, the network and DNS", ""},
    {"wait", command_wait, "[--timeout SECONDS]",
     "Return once a prefix is in use, or there is none to wait for",
     "  --timeout SECONDS   Give up after this time; the default is 10\n"},
    {"set", command_set, "--interface NAME --lifetime SECONDS PREFIX...",
     "Take prefixes from DHCPv6, a modem or provisioning; lifetime 0 withdraws",
     "  --interface NAME    The interface that they belong to; they replace those set for it "
     "before\n"
     "  --lifetime SECONDS  How long they last; 0 withdraws them, and 4294967295 is for ever\n"},
    {"hooks", command_hooks, "[--withdraw]",
     "Flush nscd and run the hooks if the prefixes have changed, or else the new and failed ones",
     "  --withdraw          Tell them that there is no prefix\n"},
    {"ping", command_ping, "[-c COUNT] [--prefix PREFIX] IPV4|NAME",
     "Ping an IPv4 host through the NAT64",
     "  -c COUNT            Stop after this many requests\n"
     "  --prefix PREFIX     Go through this prefix, and not the first in use\n"},
    {"synth", command_synth, "[--prefix PREFIX] IPV4...", "Print the IPv6 addresses for IPv4 ones",
     PREFIX_OPTION},
    {"extract", command_extract, "[--prefix PREFIX] IPV6...",
     "Print the IPv4 addresses inside IPv6 ones", PREFIX_OPTION},
    {"preload", command_preload, "add|remove|update", NULL, ""},
    {"clat", command_clat, "[--serve|--choose|--remove]", NULL, ""},
    {TRIAL_COMMAND, command_trial, "HOST PORT [" TRIAL_WITHOUT_NSCD "]", NULL, ""},
    {SELF_TEST_COMMAND, command_self_test, "LIBRARY", NULL, ""},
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
        say("Usage: pref64 %s\n%s.\n\n%s  -h, --help          Show this text", synopsis(current).s,
            current->purpose ? current->purpose : "For pref64 and its packages", current->options);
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
