/*
 * Fixes are in these words, so that they can be followed to the letter. None is to weaken a VPN or
 * a firewall, or undo what the user chose. So one that reverses a choice begins with IF_NOT_MEANT,
 * and one that has traffic take another way is passed through a function below.
 */
#pragma once

#include "helper/net/attempts.h"
#include "helper/policy/network.h"

#define FIX(...) (text_format(__VA_ARGS__).s)
#define RUN(command) "run '" command "'"
#define REFRESH RUN("sudo pref64 refresh")
#define FORCE_REFRESH RUN("sudo pref64 refresh --force")
#define PUT(setting) "put '" setting "' in " CONFIG_PATH ", then " REFRESH
#define ENABLE fix_by_enabling().s
#define MEND_THE_VPN "see that the VPN is connected, and that it lets this traffic through"
#define RUN_OR_OTHER_MODE "start such programs with 'pref64 run', or choose another mode"
#define MEND_THE_ROUTE "mend that route. Or " IF_NOT_MEANT "delete it"
#define ALWAYS(host) fix_for_all(&(host)->world.network, IF_NOT_MEANT PUT("synthesize = always"))
#define FAR_END "see that the host is up, and that no firewall is in the way"
#define LET_IT_THROUGH IF_NOT_MEANT "let it through that firewall"

/* With the options that keep the host in the mode that it has. */
struct text fix_by_enabling(void);
/*
 * For a fix that goes round the way of an attempt that failed, unless a VPN or a firewall has it.
 */
const char *fix_round(const struct attempt *failed, const char *fix);
/* For one that changes the way of all traffic, unless the host has a tunnel. */
const char *fix_for_all(const struct network *network, const char *fix);
bool has_tunnel(const struct network *network);

/* An interface's name is any bytes, and a fix may be pasted into a shell. */
const char *word_for_command(const char *name);
