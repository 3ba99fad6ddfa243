#include "common/search.h"

#include "common/rule.h"

#include <stdio.h>
#include <string.h>

/* Lists the suffixes to try; NULL stands for the name as it is. */
static size_t list_suffixes(const struct __res_state *resolver, const char *name,
                            const char *suffixes[MAXDNSRCH + 1])
{
    size_t count = 0;
    unsigned dots = 0;
    for (const char *c = name; *c != '\0'; c++)
        dots += *c == '.';
    const bool absolute = dots > 0 && name[strlen(name) - 1] == '.';
    bool tried_as_is = absolute || dots >= resolver->ndots;
    if (tried_as_is)
        suffixes[count++] = NULL;
    if (absolute)
        return count;

    size_t domains = (resolver->options & RES_DNSRCH) ? MAXDNSRCH : 1;
    if (!(resolver->options & (dots > 0 ? RES_DNSRCH : RES_DEFNAMES)))
        domains = 0;
    for (size_t i = 0; i < domains && resolver->dnsrch[i]; i++) {
        const char *domain = resolver->dnsrch[i] + (resolver->dnsrch[i][0] == '.');
        tried_as_is |= domain[0] == '\0';
        suffixes[count++] = domain;
    }
    if (!tried_as_is && (dots > 0 || count == 0 || !(resolver->options & RES_NOTLDQUERY)))
        suffixes[count++] = NULL;
    return count;
}

enum candidate search_candidate(const struct __res_state *resolver, const char *name, size_t index,
                                char out[NS_MAXDNAME])
{
    const char *suffixes[MAXDNSRCH + 1];
    if (index >= list_suffixes(resolver, name, suffixes))
        return CANDIDATE_NONE;
    const char *suffix = suffixes[index];
    const int length =
        snprintf(out, NS_MAXDNAME, "%s%s%s", name, suffix ? "." : "", suffix ? suffix : "");
    if (length <= 0 || length >= NS_MAXDNAME - 1)
        return CANDIDATE_NONE;
    if (out[length - 1] != '.')
        memcpy(out + length, ".", sizeof ".");
    return suffix ? CANDIDATE_SEARCHED : CANDIDATE_AS_IS;
}

bool search_index(const struct __res_state *resolver, const char *name, const char *full_name,
                  size_t *index)
{
    char candidate[NS_MAXDNAME];
    for (*index = 0; search_candidate(resolver, name, *index, candidate) != CANDIDATE_NONE;
         ++*index)
        if (name_in_domain(candidate, full_name) && name_in_domain(full_name, candidate))
            return true;
    return false;
}
