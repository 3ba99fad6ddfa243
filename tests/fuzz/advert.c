/* Router Advertisements, through to the state. */
#include "helper/discovery/hearing.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct advert_envelope envelope = {{.s6_addr = {0xfe, 0x80}}, 255, false};
    static struct state state = {.links = {1, {{.ifindex = 1}}}};
    static struct hearing hearing;
    struct advert advert = {.ifindex = 1};
    if (!advert_parse(&envelope, data, size, &advert))
        return 0;
    state.offers.count = state.resolvers.count = 0;
    for (int round = 0; round < 2; round++) {
        hearing_add(&hearing, &state, &advert, 1);
        hearing_apply(&hearing, &state);
    }
    REQUIRE(state.offers.count <= MAX_ADVERTISED_PREFIXES);
    FOR_EACH (offer, state.offers)
        REQUIRE(!prefix_objection(&offer->prefix));
    return 0;
}
