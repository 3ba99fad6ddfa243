/*
 * What the CLAT's programs share with the helper that loads them. An upgrade keeps each map whose
 * name and sizes are the same, so a map gets a new name when the meaning of its entries changes.
 */
#pragma once

#ifndef __bpf__
#include <netinet/in.h>
#endif
#include <linux/in6.h>
#include <linux/types.h>

#define CLAT_DEVICE_MAC 0x02, 0x00, 0x00, 0x00, 0x64, 0x01
/* The source of the frames that the CLAT hands to the IPv4 stack. */
#define CLAT_GATEWAY_MAC 0x02, 0x00, 0x00, 0x00, 0x64, 0x08
/* 192.0.0.8, the dummy address of RFC 7600. It is the gateway, and stands for IPv6 routers. */
#define CLAT_GATEWAY 0xc0000008U
/* 192.0.0.0, which probes of the firewall are sent to. A rule for the gateway does not cover it. */
#define CLAT_PROBED 0xc0000000U

/* How much longer a packet can get: a larger header, and a Fragment Header. */
#define CLAT_GROWTH 20
#define CLAT_OVERHEAD 28

/* In the table of flows. A flow takes two, and each further peer of a UDP socket one. */
#define CLAT_MOST_ENTRIES 262144
#define CLAT_MAX_RANGES 8192
#define CLAT_MAX_PATHS (2 * CLAT_MAX_RANGES)
#define CLAT_MAX_MARKS 8
#define CLAT_MAX_UPLINKS 32
#define CLAT_SERVICES 14
/* No rule is likely to name it, so it stands for every port that is not probed. */
#define CLAT_OTHER_PORT 46464

enum clat_counter {
    CLAT_SENT,
    CLAT_RECEIVED,
    /* The rest are the reasons for a drop. These are refusals. */
    CLAT_EXCLUDED,
    CLAT_NO_ROUTE,
    CLAT_PREFIX_EXPIRED,
    CLAT_SILENT_NAMESERVER,
    CLAT_IPV6_FIREWALL,
    CLAT_BAD_SOURCE,
    CLAT_FROM_UPLINK,
    /* With these, the packet has no translation. */
    CLAT_OTHER_PROTOCOL,
    CLAT_SOURCE_ROUTED,
    CLAT_OUT_OF_HOPS,
    CLAT_TOO_BIG,
    CLAT_MALFORMED,
    CLAT_FRAGMENTED_PING,
    CLAT_NO_CHECKSUM,
    CLAT_OTHER_ICMP,
    CLAT_STRAY_ERROR,
    CLAT_NO_MEMORY, /* The packet may be half rewritten. */
    /* With this, there is no room for its flow. */
    CLAT_NO_PORT,
    CLAT_COUNTERS,
};

/* Matches a packet whose mark has this value under the mask. */
struct clat_mark {
    __u32 value, mask;
};

/* What the firewall is probed for. A set of these has a bit for each, by its place in the list. */
struct clat_service {
    __u16 protocol, port;
};

struct clat_settings {
    __u64 build; /* Tells which build's programs are attached. */
    __u64 plan;  /* A checksum of what the helper has put in the ranges and the pool, or 0. */
    __be32 address;
    __u32 device, peer; /* The interface indexes of the veth pair. */
    /* Whether the kernel lets go of a packet's IPv4 route when the egress redirects it. */
    __u32 releases_routes;
    __u32 generation; /* Changes each time that the helper writes the maps. */
    __u32 mark_count, uplink_count;
    struct clat_mark marks[CLAT_MAX_MARKS]; /* Those for which IPv6 has other routes. */
    __u32 uplinks[CLAT_MAX_UPLINKS];
    struct clat_service services[CLAT_SERVICES];
};

/* The outside ports, for the flows that cannot keep their own. */
struct clat_pool {
    __u16 first_ephemeral, last_ephemeral;
    __u16 preferred_count, count; /* The preferred ones come first. */
    __be16 ports[65536];
};

/* Where a translated packet is sent. The last two fields are a struct bpf_redir_neigh. */
struct clat_hop {
    __u32 uplink;
    __u32 family; /* 0 leaves the router to IPv6's route, which then leads by that link. */
    struct in6_addr router;
};

/* An IPv6 address of this host and a NAT64, between which flows run. */
struct clat_path {
    struct in6_addr source, prefix;
    __u32 id; /* A hash of the two, so that the table of flows need not hold them. Never 0. */
    __u16 prefix_length;
    __u16 is_shared; /* IPv6 sockets send from that address too. */
    /* Set for a path that new flows no longer take, so that its own stay on their uplink. */
    struct clat_hop hop;
};

/* The keys of the two longest-match maps. */
#define CLAT_MARK_BITS 32
struct clat_range4 {
    __u32 length; /* It counts the mark's bits too. */
    __u32 mark;   /* 0 stands for all that are not among the settings' marks. */
    __be32 address;
};
#define CLAT_LOCAL_BITS 128
struct clat_range6 {
    __u32 length; /* It counts the local address's bits too. */
    struct in6_addr local, remote;
};

/* What is done with packets for a range of IPv4 addresses. */
struct clat_destination {
    __u64 expires; /* In nanoseconds of CLOCK_BOOTTIME. 0 for a range that is refused. */
    struct clat_path path;
    struct clat_hop hop;
    __u32 mtu;
    /* Stands for all of this but the source. A UDP socket has one mapping in each group. */
    __u32 group;
    __u16 refusal;     /* The counter for a packet that comes after the expiry. */
    __u16 refuses_dns; /* It is a nameserver that does not answer. */
    __u32 stopped;     /* The services that the firewall stops for its prefix, and not for IPv4. */
};

/*
 * A mapping (RFC 4787) is two entries that lead to each other, one for each side. That of TCP or
 * ping is for one peer, and its outside entry has the flow's state. That of UDP is for all of a
 * socket's peers, each of which has a further entry with the state. An echo's identifier counts as
 * its port.
 */
enum clat_side {
    CLAT_INSIDE,
    CLAT_OUTSIDE,
    CLAT_UDP_PEER,
    CLAT_LOCK, /* Held while an outside port changes hands. */
};

struct clat_key {
    __u32 local;   /* Inside, the IPv4 source; else the id of a path. */
    __be32 remote; /* For a UDP mapping, the group inside and 0 outside. */
    __be16 port;
    __be16 remote_port; /* 0 but for TCP, so that a UDP socket hears every port of a peer. */
    __u16 protocol;     /* IPv4's number. */
    __u16 side;
};

struct clat_entry {
    __u32 local; /* As in the other side's key. 0 if the port has been left to an IPv6 socket. */
    __be16 port;
    union {
        struct {
            __u8 sent, received; /* What TCP has done in each direction. */
        };
        __u16 echo_size;  /* Of the last request. */
        __u16 beyond_dns; /* A UDP socket has sent to another port than 53. */
        __u16 unanswered; /* How many datagrams have gone to a peer since it last sent one. */
        __u16 displaced;  /* Inside, the tag of a socket whose port an IPv6 socket had, or 0. */
    };
    __u32 used;  /* In ticks of 2^30 nanoseconds, which is about a second. */
    __u32 group; /* For UDP, as in the other side's key. */
};
