// SPDX-License-Identifier: MIT
/*
 * The loader of firewall.bpf.c. It creates the maps unless they exist, grants them, attaches the
 * program and exits. From then on cfdsctl edits the ranges and reads the counts, and removing
 * the two pins stops the firewall. The Makefile beside this file builds both.
 */
#include <errno.h>
#include <net/if.h>

#include "embed.h"
#include "example.h"
#include "firewall.h"

#define TABLE_PIN	"/sys/fs/bpf/firewall"
#define LINK_PIN	"/sys/fs/bpf/firewall-link"

EMBED(firewall)

/* The program may write only the counts. Eviction bounds what a flood of sources takes. */
static void grant_maps(int table, uint64_t window)
{
	const struct {
		const char *name;
		struct cfds_config config;
		unsigned int rights;
	} maps[SLOTS] = {
		[RANGES4] = { "ranges4", { .type = CFDS_TYPE_SKIP_TREE }, CFDS_OPEN_RDONLY },
		[RANGES6] = { "ranges6", { .type = CFDS_TYPE_SKIP_TREE, .keys = CFDS_KEYS_BYTES },
			      CFDS_OPEN_RDONLY },
		[SOURCES] = { "sources", { .type = CFDS_TYPE_CF_HASH, .keys = CFDS_KEYS_BYTES,
					   .flags = CFDS_MAP_EXPIRY | CFDS_MAP_EVICT, .ttl = window,
					   .max_entries = 1 << 20 }, 0 },
	};
	const int dev = open_device();

	for (unsigned int slot = 0; slot < SLOTS; slot++) {
		const char *name = maps[slot].name;
		int map = must(cfds_map_open_or_create(dev, name, &maps[slot].config, 0600), name);
		struct cfds_stat stat;

		must(cfds_map_stat(map, &stat), name);
		if (stat.config.ttl != maps[slot].config.ttl)
			die(name, "has another window; remove it with 'cfdsctl rm'");
		must(cfds_bpf_grant(table, slot, map, maps[slot].rights), name);
		close(map);
	}
	close(dev);
}

static void bpf_must(bool ok, const char *what)
{
	if (!ok)
		die(what, strerror(errno));
}

int main(int argc, char **argv)
{
	const unsigned int interface = argc == 3 ? if_nametoindex(argv[1]) : 0;
	const long seconds = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
	struct bpf_object *object;
	struct bpf_link *link;
	struct bpf_map *table;

	if (seconds < 1 || seconds > 86400 || argv[2][strspn(argv[2], "0123456789")])
		die("usage", "firewall INTERFACE SECONDS, for windows of 1 to 86400 seconds");
	bpf_must(interface, argv[1]);
	if (access(CFDS_BPF_DEVICE, F_OK))
		die(CFDS_BPF_DEVICE, "missing; run 'sudo modprobe cfds_bpf'");
	if (!access(TABLE_PIN, F_OK) || !access(LINK_PIN, F_OK))
		die("a firewall is running", "to stop it, remove " TABLE_PIN " and " LINK_PIN);

	object = open_firewall();
	bpf_must(object && !bpf_object__load(object), "load");
	table = bpf_object__find_map_by_name(object, "maps");
	grant_maps(bpf_map__fd(table), seconds * CFDS_SECOND);
	link = bpf_program__attach_xdp(bpf_object__find_program_by_name(object, "firewall"),
				       (int)interface);
	bpf_must(link, "attach");
	bpf_must(!bpf_map__pin(table, TABLE_PIN), TABLE_PIN);
	bpf_must(!bpf_link__pin(link, LINK_PIN), LINK_PIN);
	return 0;
}
