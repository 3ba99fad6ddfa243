#include "helper/clat/record.h"

#include "common/cache.h"
#include "common/tables.h"
#include "helper/system/files.h"
#include "helper/util/notation.h"

#include <errno.h>
#include <jansson.h>
#include <string.h>
#include <unistd.h>

/* Outside /run/pref64, which the unprivileged helper owns. */
#define RECORD_PATH ROOT "/run/pref64-clat.json"
#define RECORD_MAX_SIZE ((size_t)1024 * 1024)

static const char *const state_names[CLAT_STATES] = {"unknown", "up",     "not needed",
                                                     "waiting", "failed", "broken"};

static uint64_t number(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static const char *string(const json_t *object, const char *key)
{
    const char *value = json_string_value(json_object_get(object, key));
    return value ? value : "";
}

/* A list that cannot be read whole loses its stamp, and so is made anew. */
static void load_inner_routes(struct inner_routes *routes, const json_t *all)
{
    const json_t *list = json_object_get(all, "inner_routes");
    routes->stamp = number(all, "routes_stamp");
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        struct inner_route *route = APPEND(*routes);
        if (!route || parse_range6(string(entry, "to"), &route->to) != NULL) {
            routes->stamp = 0;
            return;
        }
        route->blocks = number(entry, "blocks");
    }
}

static void save_inner_routes(const struct inner_routes *routes, json_t *all)
{
    json_t *list = must(json_array());
    FOR_EACH (route, *routes)
        json_array_append_new(list, must(json_pack("{ss si}", "to", show_prefix(&route->to).s,
                                                   "blocks", route->blocks)));
    json_object_set_new(all, "inner_routes", list);
    json_object_set_new(all, "routes_stamp", json_integer((json_int_t)routes->stamp));
}

static void load_probes(struct probe_results *probes, const json_t *all)
{
    const json_t *list = json_object_get(all, "stopped");
    probes->stamp = number(all, "probes_stamp");
    probes->paid_off = number(all, "probes_paid_off");
    for (size_t i = 0; i < json_array_size(list) && i < MAX_PROBED_PREFIXES; i++) {
        const json_t *entry = json_array_get(list, i);
        struct stopped_services stopped = {.services = number(entry, "services") & ALL_SERVICES};
        if (parse_range6(string(entry, "prefix"), &stopped.prefix) == NULL)
            probes->stopped.at[probes->stopped.count++] = stopped;
    }
}

static void save_probes(const struct probe_results *probes, json_t *all)
{
    json_t *list = must(json_array());
    FOR_EACH (stopped, probes->stopped)
        json_array_append_new(list,
                              must(json_pack("{ss si}", "prefix", show_prefix(&stopped->prefix).s,
                                             "services", stopped->services)));
    json_object_set_new(all, "stopped", list);
    json_object_set_new(all, "probes_stamp", json_integer((json_int_t)probes->stamp));
    json_object_set_new(all, "probes_paid_off", json_integer((json_int_t)probes->paid_off));
}

void record_load(struct clat_record *record)
{
    struct bytes text;
    file_read(RECORD_PATH, RECORD_MAX_SIZE, &text);
    json_t *all = json_loadb(text.data, text.size, 0, NULL);
    bytes_free(&text);
    *record = (struct clat_record){
        .obstacle = {.reason = text_format("%s", string(all, "reason")),
                     .fix = text_format("%s", string(all, "fix"))},
        .time = number(all, "time"),
        .prefixes = (uint32_t)number(all, "prefixes"),
        .address = {htonl((uint32_t)number(all, "address"))},
        .uplink = (uint32_t)number(all, "uplink"),
        .mtu = (uint32_t)number(all, "mtu"),
        .fault = text_format("%s", string(all, "fault")),
        .carrier_changes = (uint32_t)number(all, "carrier_changes"),
        .counters = counters_from_json(all, json_object_get(all, "drops")),
        .ports = {port_list_parse(string(all, "added_ports")), number(all, "port_count") != 0}};
    for (enum clat_state state = 0; state < CLAT_STATES; state++)
        if (strcmp(string(all, "state"), state_names[state]) == 0)
            record->obstacle.state = state;
    const json_t *links = json_object_get(all, "links");
    for (size_t i = 0; i < json_array_size(links) && i < CLAT_MAX_UPLINKS; i++) {
        const json_t *link = json_array_get(links, i);
        record->links.at[record->links.count++] =
            (struct filtered_link){(uint32_t)number(link, "ifindex"), number(link, "made_qdisc")};
    }
    const json_t *refusals = json_object_get(all, "refusals");
    for (size_t i = 0; i < json_array_size(refusals) && i < COUNT(record->refusals.at); i++)
        record->refusals.at[record->refusals.count++] =
            text_format("%s", json_string_value(json_array_get(refusals, i)) ?: "");
    load_inner_routes(&record->inner_routes, all);
    load_probes(&record->probes, all);
    json_decref(all);
}

static json_t *record_refusals(const struct clat_record *record)
{
    json_t *list = must(json_array());
    FOR_EACH (reason, record->refusals)
        json_array_append_new(list, json_string(reason->s));
    return list;
}

int record_save(const struct clat_record *record)
{
    const struct obstacle *obstacle = &record->obstacle;
    struct bytes added = port_list_show(&record->ports.added);
    json_t *links = must(json_array());
    json_t *drops = must(json_object());
    FOR_EACH (link, record->links)
        json_array_append_new(links, json_pack("{sI si}", "ifindex", (json_int_t)link->ifindex,
                                               "made_qdisc", link->made_qdisc));
    json_t *all = must(json_pack(
        "{ss ss ss sI sI sI sI sI si ss so so}", "state", state_names[obstacle->state], "reason",
        obstacle->reason.s, "fix", obstacle->fix.s, "time", (json_int_t)record->time, "prefixes",
        (json_int_t)record->prefixes, "address", (json_int_t)ntohl(record->address.s_addr),
        "uplink", (json_int_t)record->uplink, "mtu", (json_int_t)record->mtu, "port_count",
        record->ports.is_one_block, "added_ports", added.data, "links", links, "drops", drops));
    counters_to_json(&record->counters, all, drops);
    json_object_set_new(all, "carrier_changes", json_integer(record->carrier_changes));
    json_object_set_new(all, "fault", json_string(record->fault.s));
    json_object_set_new(all, "refusals", record_refusals(record));
    save_inner_routes(&record->inner_routes, all);
    save_probes(&record->probes, all);
    struct bytes text = {must(json_dumps(all, 0)), 0};
    text.size = strlen(text.data);
    const int error = file_publish(RECORD_PATH, &text);
    bytes_free(&text);
    bytes_free(&added);
    json_decref(all);
    return error;
}

bool record_exists(void)
{
    return access(RECORD_PATH, F_OK) == 0;
}

void record_remove(void)
{
    unlink(RECORD_PATH);
}

uint32_t record_prefixes(const struct cache *cache)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < cache->prefix_count; i++)
        sum = sum * 31 + cache->prefixes[i].prefix.length +
              tables_checksum(&cache->prefixes[i].prefix.address, sizeof(struct in6_addr));
    return (uint32_t)sum;
}
