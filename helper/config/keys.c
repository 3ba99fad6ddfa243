#include "helper/config/keys.h"

#include "common/rule.h"

#include <bsd/string.h>

#define STRING(x) #x
#define TOO_MANY(limit) "is one too many; the limit is " STRING(limit)

const char *const source_names[SOURCE_COUNT] = {"static", "set", "ra", "dns"};

static const char *parse_boolean(const char *word, bool *value)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT(words); i++) {
        if (strcasecmp(word, words[i]) == 0) {
            *value = i % 2 == 1;
            return NULL;
        }
    }
    return "is not yes or no";
}

/* Sets the flag if the word's value is the one given. */
static const char *take_flag(struct config *config, const char *word, enum cache_flag flag,
                             bool when)
{
    bool value = !when;
    const char *error = parse_boolean(word, &value);
    if (value == when)
        config->flags |= flag;
    return error;
}

static const char *take_domain(struct domains *domains, const char *word)
{
    if (domains->count++ == MAX_DOMAINS)
        return TOO_MANY(MAX_DOMAINS);
    char *name = domains->names + domains->size;
    const char *error = parse_domain(word, name);
    if (!error)
        domains->size += strlen(name) + 1;
    return error;
}

static const char *take_enabled(struct config *config, const char *const **words)
{
    return parse_boolean(**words, &config->enabled);
}

static const char *take_prefix(struct config *config, const char *const **words)
{
    if (config->prefix_count == MAX_PREFIXES)
        return TOO_MANY(MAX_PREFIXES);
    return parse_nat64_prefix(**words, &config->prefixes[config->prefix_count++]);
}

static const char *take_source(struct config *config, const char *const **words)
{
    for (enum source source = SOURCE_SET; source < SOURCE_COUNT; source++) {
        if (strcasecmp(**words, source_names[source]) != 0)
            continue;
        if (config_rank(config, source) < SOURCE_COUNT)
            return "is listed twice";
        config->sources[config->source_count++] = source;
        return NULL;
    }
    return "is not set, ra or dns";
}

static const char *take_discovery_name(struct config *config, const char *const **words)
{
    return parse_domain(**words, config->discovery_name);
}

static const char *take_server(struct config *config, const char *const **words)
{
    if (config->server_count == MAX_SERVERS)
        return TOO_MANY(MAX_SERVERS);
    return parse_server(**words, &config->servers[config->server_count++]);
}

static const char *take_synthesize(struct config *config, const char *const **words)
{
    if (strcasecmp(**words, "always") == 0)
        config->flags |= CACHE_ALWAYS;
    else if (strcasecmp(**words, "auto") != 0)
        return "is not auto or always";
    return NULL;
}

static const char *take_map(struct config *config, const char *const **words)
{
    if (config->map_count == MAX_RANGES)
        return TOO_MANY(MAX_RANGES);
    struct mapping *map = &config->maps[config->map_count];
    const char *error = parse_range4(**words, &map->range);
    if (error)
        return error;
    for (size_t i = 0; i < config->map_count; i++)
        if (memcmp(&config->maps[i].range, &map->range, sizeof map->range) == 0)
            return "is mapped already; keep one line for it";
    config->map_count++;
    return parse_nat64_prefix(*++*words, &map->prefix);
}

static const char *take_exclude(struct config *config, const char *const **words)
{
    const bool is_private = strcasecmp(**words, "private") == 0;
    if (config->exclude_count + (is_private ? PRIVATE_BLOCKS : 1) > MAX_RANGES)
        return TOO_MANY(MAX_RANGES);
    if (!is_private)
        return parse_range4(**words, &config->excludes[config->exclude_count++]);
    for (size_t i = 0; i < PRIVATE_BLOCKS; i++)
        config->excludes[config->exclude_count++] = address_block(i);
    return NULL;
}

static const char *take_exclude_aaaa(struct config *config, const char *const **words)
{
    if (config->aaaa_exclude_count == MAX_RANGES)
        return TOO_MANY(MAX_RANGES);
    return parse_range6(**words, &config->aaaa_excludes[config->aaaa_exclude_count++]);
}

static const char *take_ignore_aaaa(struct config *config, const char *const **words)
{
    return take_domain(&config->ignored_domains, **words);
}

static const char *take_wkp_private(struct config *config, const char *const **words)
{
    return take_flag(config, **words, CACHE_WKP_PRIVATE, true);
}

static const char *take_bypass_clat(struct config *config, const char *const **words)
{
    return take_flag(config, **words, CACHE_CLAT_COUNTS, false);
}

static const char *take_clat_source(struct config *config, const char *const **words)
{
    const struct in6_addr *address = &config->clat_source;
    if (parse_ipv6(**words, &config->clat_source))
        return "is not an IPv6 address such as 2001:db8::464";
    if (address->s6_addr[0] == 0 || IN6_IS_ADDR_MULTICAST(address) ||
        IN6_IS_ADDR_LINKLOCAL(address))
        return "is not a global or unique local address, which a NAT64 could answer";
    return NULL;
}

static const char *take_sockets(struct config *config, const char *const **words)
{
    return take_flag(config, **words, CACHE_NO_SOCKETS, false);
}

static const char *take_prefer_native(struct config *config, const char *const **words)
{
    return take_flag(config, **words, CACHE_PREFER_NATIVE, true);
}

static const char *take_validate(struct config *config, const char *const **words)
{
    bool value = true;
    if (strcasecmp(**words, "try") == 0)
        config->validate = VALIDATE_TRY;
    else if (strcasecmp(**words, "require") == 0)
        config->validate = VALIDATE_REQUIRE;
    else if (parse_boolean(**words, &value) || value)
        return "is not no, try or require";
    return NULL;
}

static const char *take_trusted_domain(struct config *config, const char *const **words)
{
    return take_domain(&config->trusted_domains, **words);
}

static const char *take_trust_anchor(struct config *config, const char *const **words)
{
    if (**words[0] != '/' ||
        strlcpy(config->trust_anchor, **words, ANCHOR_PATH_SIZE) >= ANCHOR_PATH_SIZE)
        return "is not an absolute path of at most 255 bytes";
    return NULL;
}

static const char *take_check_server(struct config *config, const char *const **words)
{
    static const char wrong[] = "is not an IPv4 address or a host name, with or without :PORT";
    const char *colon = strchr(**words, ':');
    const struct text host = text_format("%.*s", (int)strcspn(**words, ":"), **words);
    struct in_addr v4;
    const bool is_address = !parse_ipv4(host.s, &v4);
    const bool numeric = strspn(host.s, "0123456789.") == strlen(host.s);
    if (is_address != numeric || parse_domain(host.s, config->check_server))
        return wrong;
    if (colon && !parse_number(colon + 1, 1, UINT16_MAX, &config->check_port))
        return strchr(colon + 1, ':') || colon[1] == '/' ? wrong : "needs a port from 1 to 65535";
    if (is_address ? address_is_well_known(v4) : name_in_domain(host.s, WELL_KNOWN_NAME))
        return "is only for discovery and must not be pinged; name a real host";
    return NULL;
}

static const char *take_edns0_option(struct config *config, const char *const **words)
{
    bool value = true;
    if (parse_number(**words, 1, UINT16_MAX, &config->edns0_option))
        return NULL;
    config->edns0_option = 0;
    return parse_boolean(**words, &value) || value ? "is not off or a code from 1 to 65535" : NULL;
}

const struct key config_keys[] = {
    {"enabled", KEY_ONCE, take_enabled},
    {"prefix", KEY_REPEATED, take_prefix},
    {"sources", KEY_LIST, take_source},
    {"discovery-name", KEY_ONCE, take_discovery_name},
    {"server", KEY_REPEATED, take_server},
    {"synthesize", KEY_ONCE, take_synthesize},
    {"map", KEY_PAIR, take_map},
    {"exclude", KEY_REPEATED, take_exclude},
    {"exclude-aaaa", KEY_REPEATED, take_exclude_aaaa},
    {"ignore-aaaa", KEY_REPEATED, take_ignore_aaaa},
    {"wkp-private", KEY_ONCE, take_wkp_private},
    {"bypass-clat", KEY_ONCE, take_bypass_clat},
    {"clat-source", KEY_ONCE, take_clat_source},
    {"sockets", KEY_ONCE, take_sockets},
    {"prefer-native", KEY_ONCE, take_prefer_native},
    {"validate", KEY_ONCE, take_validate},
    {"trusted-domain", KEY_REPEATED, take_trusted_domain},
    {"trust-anchor", KEY_ONCE, take_trust_anchor},
    {"check-server", KEY_ONCE, take_check_server},
    {"edns0-option", KEY_ONCE, take_edns0_option},
};

const size_t config_key_count = COUNT(config_keys);
_Static_assert(COUNT(config_keys) <= MAX_KEYS, "raise MAX_KEYS");
