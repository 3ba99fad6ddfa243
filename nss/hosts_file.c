#include "nss/hosts_file.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\r\n"

static bool line_matches(char *line, const char *name, const struct in6_addr *address)
{
    char *rest = NULL;
    line[strcspn(line, "#")] = '\0';
    const char *word = strtok_r(line, BLANKS, &rest);
    if (!word)
        return false;
    if (!name) {
        struct in6_addr listed;
        return inet_pton(AF_INET6, word, &listed) == 1 && IN6_ARE_ADDR_EQUAL(&listed, address);
    }
    while ((word = strtok_r(NULL, BLANKS, &rest)))
        if (strcasecmp(word, name) == 0)
            return true;
    return false;
}

static bool scan(const char *name, const struct in6_addr *address)
{
    FILE *file = fopen(ROOT "/etc/hosts", "rce"); /* c: no cancellation points */
    if (!file)
        return false;
    char *line = NULL;
    size_t capacity = 0;
    bool found = false;
    while (!found && getline(&line, &capacity, file) > 0)
        found = line_matches(line, name, address);
    free(line);
    fclose(file);
    return found;
}

bool hosts_file_has_name(const char *name)
{
    return scan(name, NULL);
}

bool hosts_file_has_address(const struct in6_addr *address)
{
    return scan(NULL, address);
}
