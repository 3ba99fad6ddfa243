#include "helper/system/privilege.h"

#include "common/cache.h"
#include "helper/util/output.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/landlock.h>
#include <pwd.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Neither Debian nor systemd gives out the ids from 60578 to this one. */
#define LAST_SPARE_ID 61183

#define ACCESS_TRUNCATE (1U << 14) /* Landlock has it from version 3, Linux 6.2. */

bool privilege_has(cap_value_t capability)
{
    cap_flag_value_t value = CAP_CLEAR;
    cap_t own = must(cap_get_proc());
    cap_get_flag(own, capability, CAP_EFFECTIVE, &value);
    cap_free(own);
    return value == CAP_SET;
}

struct account privilege_account(void)
{
    const struct passwd *user = getpwnam(SERVICE_USER);
    if (user)
        return (struct account){user->pw_uid, user->pw_gid, user->pw_uid};
    /* The folder and the process go to the spare id together, or not at all. */
    if (!privilege_has(CAP_CHOWN) || !privilege_has(CAP_SETUID) || !privilege_has(CAP_SETGID))
        return (struct account){0, 0, NOBODY};
    uid_t spare = LAST_SPARE_ID;
    /* cppcheck-suppress [getpwuidCalled, getgrgidCalled] ; the helper has one thread */
    while (getpwuid(spare) || getgrgid(spare))
        spare--;
    return (struct account){spare, spare, NOBODY};
}

static bool leave_root(void)
{
    const struct account account = privilege_account();
    /* This fails where the service manager has emptied the set already. */
    for (cap_value_t capability = 0; capability < cap_max_bits(); capability++)
        cap_drop_bound(capability);
    if (setgroups(0, NULL) == 0 && setgid(account.group) == 0 &&
        setresuid(account.user, account.user, account.known_user) == 0)
        return true;
    /* A container may have no user but root. */
    if (account.user != account.known_user)
        return true;
    complain("cannot become the user " SERVICE_USER ": %s", strerror(errno));
    return false;
}

void privilege_become_known(void)
{
    uid_t real, effective, saved;
    if (getresuid(&real, &effective, &saved) == 0 && saved != effective &&
        setresuid(saved, saved, real) != 0)
        complain("cannot become the user nobody: %s", strerror(errno));
}

bool privilege_confine(void)
{
    const long version =
        syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION);
    /* Every right from REMOVE_DIR to MAKE_SYM makes or removes an entry. */
    const uint64_t writing = LANDLOCK_ACCESS_FS_WRITE_FILE |
                             (2 * LANDLOCK_ACCESS_FS_MAKE_SYM - LANDLOCK_ACCESS_FS_REMOVE_DIR) |
                             (version >= 3 ? ACCESS_TRUNCATE : 0);
    const struct landlock_ruleset_attr handled = {.handled_access_fs = writing};
    const int rules = (int)syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0);
    if (rules < 0)
        return false;
    const int folder = open(RUN_DIR, O_PATH | O_CLOEXEC);
    const struct landlock_path_beneath_attr allowed = {writing, folder};
    const bool confined = (folder < 0 || syscall(SYS_landlock_add_rule, rules,
                                                 LANDLOCK_RULE_PATH_BENEATH, &allowed, 0) == 0) &&
                          prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
                          syscall(SYS_landlock_restrict_self, rules, 0) == 0;
    if (folder >= 0)
        close(folder);
    close(rules);
    return confined;
}

bool privilege_drop(void)
{
    if (geteuid() == 0 && !leave_root())
        return false;
    cap_t none = must(cap_init());
    const bool dropped = cap_set_proc(none) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
    if (!dropped)
        complain("cannot drop capabilities: %s", strerror(errno));
    cap_free(none);
    /* Even without capabilities, uid 0 owns /etc. */
    if (geteuid() == 0)
        privilege_confine();
    return dropped;
}
