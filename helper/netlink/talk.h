/* Netlink requests, and the attributes of their replies. */
#pragma once

#include "common/address.h"

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>

struct request_buffer {
    alignas(struct nlmsghdr) char bytes[512];
};

/* Begins a request with its family's header. */
struct nlmsghdr *request_begin(struct request_buffer *buffer, uint16_t type, uint16_t flags,
                               const void *header, size_t size);
#define REQUEST(buffer, type, flags, ...)                                                          \
    request_begin(buffer, type, flags, &(__VA_ARGS__), sizeof(__VA_ARGS__))

/* For AF_INET the address is a mapped one. */
void put_address(struct nlmsghdr *request, uint16_t type, uint32_t family,
                 const struct in6_addr *address);
void put_unless_zero(struct nlmsghdr *request, uint16_t type, uint32_t value);

/*
 * Sends a request and hands each reply to take, until that gives MNL_CB_STOP. take may be NULL, and
 * must make no request itself. Returns 0 or an errno value.
 */
int talk_to(int protocol, struct nlmsghdr *request, mnl_cb_t take, void *context);
/* The same with rtnetlink, by a socket that the process keeps. */
int talk(struct nlmsghdr *request, mnl_cb_t take, void *context);

#define MAX_ATTRIBUTE 63

struct attributes {
    const struct nlattr *at[MAX_ATTRIBUTE + 1];
};

/* In all of these an attribute may be NULL, and then counts as empty or 0. */
struct attributes attributes_of(const struct nlmsghdr *message, unsigned header_size);
struct attributes attributes_in(const struct nlattr *nest);
uint32_t attribute_number(const struct nlattr *attribute);
const char *attribute_string(const struct nlattr *attribute);
/* An IPv4 address comes mapped. */
struct in6_addr attribute_address(const struct nlattr *attribute);
struct prefix attribute_range(const struct nlattr *attribute, uint32_t family, uint32_t length);
