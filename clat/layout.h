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

/* How much longer a packet can get: a larger header, and a Fragment Header. */
#define CLAT_GROWTH 20
#define CLAT_OVERHEAD 28

#define CLAT_MAX_FLOWS 131072
#define CLAT_MAX_RANGES 8192
#define CLAT_MAX_MARKS 8

/* Matches a packet whose mark has this value under the mask. */
struct clat_mark {
    __u32 value, mask;
};

struct clat_settings {
    __u64 build; /* Tells which build's programs are attached. */
    __be32 address;
    __u32 device, peer;           /* The interface indexes of the veth pair. */
    __u32 first_port, port_count; /* The outside ports. */
    __u32 mark_count;
    struct clat_mark marks[CLAT_MAX_MARKS]; /* Those for which IPv6 has other routes. */
};

/* The keys of the two longest-match maps. */
#define CLAT_MARK_BITS 32
struct clat_range4 {
    __u32 length; /* It counts the mark's bits too. */
    __u32 mark;   /* 0 stands for all that are not among the settings' marks. */
    __be32 address;
};
struct clat_range6 {
    __u32 length;
    struct in6_addr address;
};

/* The way to a range of IPv4 addresses. One that is refused has expired from the start. */
struct clat_destination {
    __u64 expires; /* In nanoseconds of CLOCK_BOOTTIME. */
    struct in6_addr prefix, source;
    __u32 prefix_length, uplink, mtu;
    __u32 refuses_dns; /* It is a nameserver that does not answer. */
};

/*
 * A flow as each side sees it. An echo's identifier counts as its port. remote_port is 0 but for
 * TCP, so that a UDP socket hears every port of a host that it has sent to.
 */
struct clat_inside {
    __be32 remote;
    __be16 port, remote_port;
    __u32 protocol;
};
struct clat_outside {
    struct in6_addr local, remote;
    __be16 port, remote_port;
    __u32 protocol; /* IPv4's number. */
};

struct clat_flow {
    struct clat_inside inside;
    __u32 serial;        /* Tells it from an earlier flow with the same key. */
    __u32 used;          /* In ticks of 2^30 nanoseconds, which is about a second. */
    __u8 sent, received; /* What TCP has done in each direction. */
    __u16 echo_size;     /* Of the last request. */
};

enum clat_counter {
    CLAT_SENT,
    CLAT_RECEIVED,
    CLAT_REFUSED,        /* The rule or the routes allow no way. */
    CLAT_UNTRANSLATABLE, /* Malformed, out of hops, too big, or of a kind that IPv6 lacks. */
    CLAT_NO_ROOM,        /* No flow could be made. */
    CLAT_COUNTERS,
};
