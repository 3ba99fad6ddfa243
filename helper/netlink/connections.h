/* The host's sockets, through sock_diag. Each function returns 0 or an errno value. */
#pragma once

#include "common/address.h"

/*
 * Counts the TCP connections and connected UDP sockets that have this local address and a peer
 * elsewhere. One that its program has closed counts only while it has data to deliver.
 */
int connections_count(struct in_addr local, size_t *count);

/* Has each of those fail with ECONNABORTED. The kernel needs CONFIG_INET_DIAG_DESTROY for it. */
int connections_abort(struct in_addr local);
