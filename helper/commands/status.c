#include "helper/status/status.h"
#include "helper/commands/commands.h"

int command_status(int count, char **arguments)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'},
                                            {"metrics", no_argument, NULL, 'm'},
                                            {"check", no_argument, NULL, 'c'},
                                            LAST_OPTIONS};
    bool json = false, metrics = false, check = false;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;) {
        json |= option == 'j';
        metrics |= option == 'm';
        check |= option == 'c';
    }
    refuse_operands(count, arguments);
    if (json && metrics)
        usage_error("give --json or --metrics, and not both");
    const struct overview *overview = overview_read();
    if (json)
        status_print_json(overview);
    else if (metrics)
        status_print_metrics(overview);
    else if (!check)
        status_print_text(overview);
    if (!check)
        return overview->in_use.count > 0 ? EXIT_YES : EXIT_NO;
    const struct text problem = status_problem(overview);
    if (!json && !metrics)
        say("%s%s.", problem.s[0] ? "Broken: " : "Nothing is known to be broken", problem.s);
    else if (problem.s[0])
        complain("%s", problem.s);
    return problem.s[0] ? EXIT_NO : EXIT_YES;
}
