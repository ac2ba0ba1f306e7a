// SPDX-License-Identifier: MIT
/*
 * An XDP firewall. Each key of a map of ranges is an address at which a range starts, and its
 * value is how many packets each source in the range may send in a window. So 0 blocks it.
 * Addresses below the first range are free.
 *
 * A source's count is created by its first packet, and expires when its window ends.
 */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <bpf/bpf_endian.h>

#include "cfds-bpf.h"
#include "firewall.h"

CFDS_TABLE(maps, SLOTS);

/* It fails closed: a packet that it cannot judge, as when a map is withdrawn, is dropped. */
static __always_inline int verdict(int err, __u64 earlier, __u64 limit)
{
	return !err && earlier < limit ? XDP_PASS : XDP_DROP;
}

static __always_inline int judge4(__be32 source)
{
	const __u64 address = bpf_ntohl(source);
	__u64 start, limit, earlier = 0;
	int err = cfds_floor(&maps, RANGES4, &address, &start, &limit);

	if (err == -ENOENT)
		return XDP_PASS;
	if (!err)
		err = cfds_add(&maps, SOURCES, &source, 1, &earlier, 0);
	return verdict(err, earlier, limit);
}

static __always_inline int judge6(struct in6_addr source)
{
	__u64 limit, earlier = 0;
	struct in6_addr start;
	int err = cfds_floor(&maps, RANGES6, &source, &start, &limit);

	if (err == -ENOENT)
		return XDP_PASS;
	if (!err)
		err = cfds_add(&maps, SOURCES, &source, 1, &earlier, 0);
	return verdict(err, earlier, limit);
}

SEC("xdp")
int firewall(struct xdp_md *packet)
{
	const struct ethhdr *eth = (void *)(long)packet->data;
	const struct ipv6hdr *ip6 = (void *)(eth + 1);
	const struct iphdr *ip = (void *)(eth + 1);
	const void *end = (void *)(long)packet->data_end;

	if ((void *)(eth + 1) > end)
		return XDP_DROP;
	if (eth->h_proto == bpf_htons(ETH_P_IP))
		return (void *)(ip + 1) > end ? XDP_DROP : judge4(ip->saddr);
	if (eth->h_proto == bpf_htons(ETH_P_IPV6))
		return (void *)(ip6 + 1) > end ? XDP_DROP : judge6(ip6->saddr);
	/* ARP, and whatever is behind a VLAN tag. */
	return XDP_PASS;
}

char licence[] SEC("license") = "Dual MIT/GPL";
