/* The syntax of the configuration file. keys.c has the keys. */
#include "helper/config/config.h"

#include "common/tables.h"
#include "helper/config/keys.h"

#include <bsd/string.h>
#include <ctype.h>

#define BLANKS " \t\f\v"
#define SEPARATORS BLANKS ","

struct parser {
    struct config *config;
    struct fault *fault;
    unsigned first_line[MAX_KEYS];
};

static bool refuse(struct parser *parser, struct text cause)
{
    parser->fault->cause = cause;
    return false;
}

/* Turns what editors and web pages put in into ASCII. Blanks fill up the difference in length. */
static void plain_punctuation(char *text)
{
    static const struct {
        const char *from, *to;
    } forms[] = {{"\r\n", " \n"},          {"\r", "\n"},
                 {"\xef\xbb\xbf", "   "},  {"\xc2\xa0", "  "},
                 {"\xe2\x80\x9c", " \" "}, {"\xe2\x80\x9d", " \" "},
                 {"\xe2\x80\x98", " ' "},  {"\xe2\x80\x99", " ' "}};
    for (size_t i = 0; i < COUNT(forms); i++)
        for (char *at = text; (at = strstr(at, forms[i].from));)
            memcpy(at, forms[i].to, strlen(forms[i].from));
}

static char *trim(char *text)
{
    text += strspn(text, BLANKS);
    for (size_t length = strlen(text); length > 0 && strchr(BLANKS, text[length - 1]);)
        text[--length] = '\0';
    return text;
}

/* Blanks out the quotes and the comment. False if a quote is not closed. */
static bool unquote(char *value)
{
    char open = '\0';
    for (char *c = value; *c != '\0'; c++) {
        if (open ? *c == open : *c == '"' || *c == '\'') {
            open = (char)(open ? '\0' : *c);
            *c = ' ';
        } else if (!open && *c == '#') {
            *c = '\0';
            break;
        }
    }
    return !open;
}

/*
 * resolved.conf has ADDRESS#NAME, so what follows such a # may be more servers and no comment. If
 * all of it is, this blanks out the names.
 */
static void drop_server_names(char *value)
{
    struct bytes plain = bytes_copy(value, strlen(value));
    for (char *c = plain.data;
         (c = strchr(c, '#')) && c > plain.data && !strchr(SEPARATORS, c[-1]);)
        memset(c, ' ', strcspn(c, SEPARATORS "\"'"));
    struct bytes words = bytes_copy(plain.data, plain.size);
    bool all = unquote(words.data);
    struct server server;
    for (char *rest = words.data, *word; all && (word = strsep(&rest, SEPARATORS));)
        all = word[0] == '\0' || !parse_server(word, &server);
    if (all)
        memcpy(value, plain.data, plain.size);
    bytes_free(&words);
    bytes_free(&plain);
}

static const struct key *find_key(const char *name)
{
    char plain[32];
    if (strlcpy(plain, name, sizeof plain) >= sizeof plain)
        return NULL;
    for (char *c = plain; *c != '\0'; c++)
        *c = (char)(*c == '_' ? '-' : tolower((unsigned char)*c));
    for (size_t i = 0; i < config_key_count; i++)
        if (strcmp(plain, config_keys[i].name) == 0)
            return &config_keys[i];
    return NULL;
}

static bool take(struct parser *parser, const struct key *key, const char *const *words)
{
    const char *error = key->take(parser->config, &words);
    return !error ||
           refuse(parser, text_format("%s: '%s' %s", key->name, text_escape(*words).s, error));
}

static bool parse_value(struct parser *parser, const struct key *key, char *value)
{
    char *rest = NULL;
    value = trim(value);
    if (value[strspn(value, SEPARATORS)] == '\0')
        return refuse(parser,
                      text_format("%s has no value; give one or remove the line", key->name));
    if (key->form == KEY_ONCE)
        return take(parser, key, (const char *[]){value});
    const char *word = strtok_r(value, SEPARATORS, &rest);
    if (key->form == KEY_PAIR) {
        const char *second = strtok_r(NULL, SEPARATORS, &rest);
        if (!second || strtok_r(NULL, SEPARATORS, &rest))
            return refuse(parser, text_format("%s takes a range and a prefix, such as "
                                              "198.51.100.0/24 2001:db8:99::/96",
                                              key->name));
        return take(parser, key, (const char *[]){word, second});
    }
    for (; word; word = strtok_r(NULL, SEPARATORS, &rest))
        if (!take(parser, key, &word))
            return false;
    return true;
}

static bool parse_line(struct parser *parser, char *line)
{
    line = trim(line);
    if (line[0] == '\0' || line[0] == '#')
        return true;
    char *equals = line + strcspn(line, "=#");
    if (*equals != '=')
        return refuse(parser,
                      text_format("'%s' is not of the form key = value", text_escape(line).s));
    *equals = '\0';
    const struct key *key = find_key(trim(line));
    if (!key)
        return refuse(parser, text_format("unknown key '%s'; pref64.conf(5) lists the keys",
                                          text_escape(line).s));
    unsigned *first = &parser->first_line[key - config_keys];
    if (*first && (key->form == KEY_ONCE || key->form == KEY_LIST))
        return refuse(parser,
                      text_format("%s is set on line %u already; keep one", key->name, *first));
    *first = parser->fault->line;
    if (strcmp(key->name, "server") == 0)
        drop_server_names(equals + 1);
    if (!unquote(equals + 1))
        return refuse(parser, text_format("%s: a quote is not closed", key->name));
    return parse_value(parser, key, equals + 1);
}

bool config_parse(struct config *config, const struct bytes *text, struct fault *fault)
{
    /* The large lists are left untouched, so that they take no memory until they are used. */
    memset(config, 0, offsetof(struct config, prefixes));
    config->ignored_domains.count = config->ignored_domains.size = 0;
    config->trusted_domains.count = config->trusted_domains.size = 0;
    config->enabled = true;
    strlcpy(config->discovery_name, WELL_KNOWN_NAME, sizeof config->discovery_name);
    if (!bytes_are_text(text, fault))
        return false;

    struct parser parser = {.config = config, .fault = fault};
    struct bytes copy = bytes_copy(text->data, text->size);
    plain_punctuation(copy.data);
    bool good = true;
    fault->line = 0;
    for (char *rest = copy.data; good && rest;) {
        fault->line++;
        good = parse_line(&parser, strsep(&rest, "\n"));
    }
    bytes_free(&copy);
    if (config->trust_anchor[0] == '\0')
        strlcpy(config->trust_anchor, ROOT_KEY_PATH, sizeof config->trust_anchor);
    if (config->source_count == 0)
        for (enum source source = SOURCE_SET; source < SOURCE_COUNT; source++)
            config->sources[config->source_count++] = source;
    return good;
}

size_t config_rank(const struct config *config, enum source source)
{
    for (size_t i = 0; i < config->source_count; i++)
        if (config->sources[i] == source)
            return i;
    return SOURCE_COUNT;
}

bool config_uses(const struct config *config, enum source source)
{
    return config->enabled && config->prefix_count == 0 &&
           config_rank(config, source) < SOURCE_COUNT;
}

uint64_t config_trust_fingerprint(const struct config *config)
{
    uint64_t print = tables_checksum(config->trust_anchor, sizeof config->trust_anchor);
    for (size_t i = 0; i < config->trusted_domains.size; i++)
        print = print * 257 + (uint8_t)config->trusted_domains.names[i];
    return print;
}

uint64_t config_check_fingerprint(const struct config *config)
{
    return tables_checksum(config->check_server, sizeof config->check_server) + config->check_port;
}

uint64_t config_prefixes_fingerprint(const struct config *config)
{
    uint64_t print = 0;
    for (size_t i = 0; i < config->prefix_count; i++)
        print = print * 257 + config->prefixes[i].length +
                tables_checksum(&config->prefixes[i].address, sizeof(struct in6_addr));
    return print;
}

struct cache config_as_cache(const struct config *config)
{
    if (!config->enabled)
        return (struct cache){0};
    const bool has_source = !IN6_IS_ADDR_UNSPECIFIED(&config->clat_source);
    return (struct cache){.flags = config->flags,
                          .clat_source = has_source ? &config->clat_source : NULL,
                          .maps = config->maps,
                          .map_count = config->map_count,
                          .excludes = config->excludes,
                          .exclude_count = config->exclude_count,
                          .aaaa_excludes = config->aaaa_excludes,
                          .aaaa_exclude_count = config->aaaa_exclude_count,
                          .ignored_domains = config->ignored_domains.names,
                          .ignored_domains_size = config->ignored_domains.size};
}
