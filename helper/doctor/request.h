/* A request that fills more than one packet, and makes a web server answer at length. */
#pragma once

#include "helper/doctor/url.h"

struct web_request {
    size_t size;
    uint8_t bytes[2560];
};

/* A GET for the URL's path, or with tls the start of a handshake, which brings the certificates. */
struct web_request web_request_for(const struct url *url, bool tls);
