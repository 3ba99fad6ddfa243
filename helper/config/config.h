/* /etc/pref64.conf, as pref64.conf(5) describes it. */
#pragma once

#include "common/cache.h"
#include "helper/util/bytes.h"
#include "helper/util/list.h"
#include "helper/util/notation.h"

#define CONFIG_PATH ROOT "/etc/pref64.conf"
#define CONFIG_MAX_SIZE ((size_t)1024 * 1024)
#define MAX_RANGES 1024
#define MAX_DOMAINS 128
#define MAX_SERVERS 16
#define ANCHOR_PATH_SIZE 256
#define ROOT_KEY_PATH "/usr/share/dns/root.key"

/* The values are stored in the state. */
enum source {
    SOURCE_STATIC,
    SOURCE_SET,
    SOURCE_RA,
    SOURCE_DNS,
    SOURCE_COUNT,
};

extern const char *const source_names[SOURCE_COUNT];

struct domains {
    size_t count;
    size_t size;
    char names[MAX_DOMAINS * DOMAIN_SIZE]; /* Strings, one after another. */
};

struct servers {
    LIST_FIELDS(struct server, MAX_SERVERS);
};

enum validate {
    VALIDATE_NO,
    VALIDATE_TRY,
    VALIDATE_REQUIRE,
};

struct config {
    bool enabled;
    uint32_t flags; /* Of enum cache_flag. */
    size_t prefix_count, source_count, server_count, map_count, exclude_count, aaaa_exclude_count;
    enum source sources[SOURCE_COUNT]; /* Best first. */
    enum validate validate;
    uint32_t edns0_option; /* 0 for off. */
    char discovery_name[DOMAIN_SIZE];
    char check_server[DOMAIN_SIZE]; /* An IPv4 address or a name; empty for the operator's. */
    uint32_t check_port;            /* For a check by TCP; 0 for one by ping. */
    struct in6_addr clat_source;    /* Unspecified for the host's own. */
    char trust_anchor[ANCHOR_PATH_SIZE];
    struct prefix prefixes[MAX_PREFIXES];
    struct server servers[MAX_SERVERS];
    struct mapping maps[MAX_RANGES];
    struct range4 excludes[MAX_RANGES];
    struct prefix aaaa_excludes[MAX_RANGES];
    struct domains ignored_domains, trusted_domains;
};

/* An empty text gives the defaults. After a fault the configuration must not be used. */
bool config_parse(struct config *config, const struct bytes *text, struct fault *fault);

/* Whether prefixes are to be learned from this source. */
bool config_uses(const struct config *config, enum source source);

/* 0 for the best source; SOURCE_COUNT for one that is not listed. */
size_t config_rank(const struct config *config, enum source source);

/* Changes with whatever a DNSSEC verdict rests on. */
uint64_t config_trust_fingerprint(const struct config *config);

/* The same for the check-server, and for the list of fixed prefixes. */
uint64_t config_check_fingerprint(const struct config *config);
uint64_t config_prefixes_fingerprint(const struct config *config);

/* The settings that the libraries need, as a cache with no prefix yet. */
struct cache config_as_cache(const struct config *config);
