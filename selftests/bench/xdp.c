// SPDX-License-Identifier: GPL-2.0
/*
 * XDP programs on cfds maps and on BPF's own, under BPF_PROG_TEST_RUN. It prints a line for each
 * sample, and dies if any subject finds other values than it was given.
 */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "embed.h"
#include "keys.h"
#include "sample.h"
#include "xdp.h"

#define MAP_TYPE_RHASH	35	/* BPF_MAP_TYPE_RHASH, which older headers lack */

EMBED(xdp)

static const struct peer {
	const char *name;
	unsigned int type, flags, extra;
} peers[] = {
	{ "bpf", BPF_MAP_TYPE_HASH, 0, 0 },
	{ "bpf:no-prealloc", BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, 0 },
	{ "bpf:rhash", MAP_TYPE_RHASH, BPF_F_NO_PREALLOC, UINT16_MAX },
	{ "lpm", BPF_MAP_TYPE_LPM_TRIE, BPF_F_NO_PREALLOC, 0 },
};

struct subject {
	const char *name;
	struct tape *tape;
	int program;
};

static const char *workload;
static uint64_t keys[MAP_KEYS], values[MAP_KEYS];
static struct tape model;

static bool is(const char *name)
{
	return !strcmp(workload, name);
}

static void plan_keys(void)
{
	for (uint64_t i = 0; i < MAP_KEYS; i++) {
		keys[i] = 2 * shuffled(i, MAP_KEYS, 1);
		values[i] = i + 1;
		model.sum += is("add") ? 2 : values[i];
	}
	for (uint64_t i = 0; i < (uint64_t)TAPE_KEYS; i++)
		model.keys[i] = shuffled(i, (uint64_t)TAPE_KEYS, 2);
}

/* Networks of 18 to 24 bits, anywhere but on each other. Each is one node of a trie. */
static void plan_ranges(void)
{
	bool *taken = zeroed(1 << 24, sizeof(*taken));
	uint64_t random = 1;

	for (size_t i = 0; i < MAP_KEYS;) {
		const uint64_t blocks = 1 << below(next_random(&random), 7);
		const uint64_t first = below(next_random(&random), 1 << 24) & -blocks;

		if (memchr(taken + first, true, blocks))
			continue;
		memset(taken + first, true, blocks);
		keys[i] = first << 8;
		values[i++] = ((first + blocks) << 8) - 1;
	}
	for (size_t i = 0; i < MAP_KEYS; i++) {
		const uint64_t range = shuffled(i, MAP_KEYS, 2);
		const bool hit_first = below(next_random(&random), 2);
		uint64_t miss;

		do
			miss = (uint32_t)next_random(&random);
		while (taken[miss >> 8]);
		model.keys[2 * i + hit_first] = miss;
		model.keys[2 * i + !hit_first] =
			keys[range] + below(next_random(&random), values[range] - keys[range] + 1);
		model.sum += values[range];
	}
	free(taken);
}

static void fill_ours(const char *type, int table)
{
	const struct cfds_config config = {
		.type = must(cfds_type_from_name(type)),
		.keys = is("get16") ? CFDS_KEYS_BYTES : CFDS_KEYS_U64,
		.reserve = is("range") ? 0 : MAP_KEYS,
	};
	const int dev = open_device(), map = must(cfds_map_create(dev, NULL, &config, 0));

	for (size_t i = 0; i < MAP_KEYS; i++) {
		const struct wide_key wide = widen(keys[i]);

		must(is("get16") ? cfds_key_put(map, &wide, sizeof(wide), values[i], NULL) :
				   cfds_put(map, keys[i], values[i], NULL));
	}
	must(cfds_settle(map));
	must(cfds_bpf_grant(table, 0, map, 0));
	close(dev);
}

static void fill_theirs(int map)
{
	for (size_t i = 0; i < MAP_KEYS; i++) {
		const struct prefix prefix = {
			32 - __builtin_popcountll(keys[i] ^ values[i]), htonl(keys[i]),
		};
		const struct wide_key wide = widen(keys[i]);

		must(bpf_map_update_elem(map, is("range") ? (const void *)&prefix : &wide,
					 &values[i], BPF_NOEXIST));
	}
}

/* A hash map has room for twice its keys, and the resizable one starts at its final size. */
static void shape_theirs(struct bpf_map *map, const struct peer *peer)
{
	must(bpf_map__set_type(map, peer->type));
	must(bpf_map__set_map_flags(map, peer->flags));
	must(bpf_map__set_map_extra(map, peer->extra));
	must(bpf_map__set_key_size(map, is("get16") ? sizeof(struct wide_key) : sizeof(*keys)));
	must(bpf_map__set_value_size(map, sizeof(*values)));
	must(bpf_map__set_max_entries(map, 2 * MAP_KEYS));
}

static struct subject create(const char *name)
{
	struct bpf_object *object = open_xdp();
	struct subject subject = { .name = name };
	const struct peer *peer = NULL;
	struct bpf_program *program;
	char wanted[32];

	culprit = name;
	if (!object)
		die("cannot open the BPF object");
	for (size_t i = 0; i < COUNT_OF(peers); i++)
		peer = strcmp(peers[i].name, name) ? peer : &peers[i];
	snprintf(wanted, sizeof(wanted), "%s_%s_program", peer ? "their" : "our", workload);
	bpf_object__for_each_program(program, object)
		bpf_program__set_autoload(program, !strcmp(bpf_program__name(program), wanted));
	shape_theirs(bpf_object__find_map_by_name(object, "theirs"), peer ?: peers);
	must(bpf_object__load(object));
	subject.program = must(program_fd(object, wanted));
	subject.tape = mmap(NULL, sizeof(model), PROT_READ | PROT_WRITE, MAP_SHARED,
			    bpf_object__find_map_fd_by_name(object, ".bss"), 0);
	if (subject.tape == MAP_FAILED)
		die("cannot map the keys");
	*subject.tape = model;
	if (peer)
		fill_theirs(bpf_object__find_map_fd_by_name(object, "theirs"));
	else
		fill_ours(name, bpf_object__find_map_fd_by_name(object, "ours"));
	return subject;
}

/* Returns the nanoseconds for the whole tape, by the kernel's count. */
static uint64_t play(const struct subject *subject)
{
	const char packet[64] = {};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = packet, .data_size_in = sizeof(packet),
		    .repeat = TAPE_KEYS / RUN_KEYS);

	culprit = subject->name;
	subject->tape->sum = 0;
	must(bpf_prog_test_run_opts(subject->program, &run));
	if (subject->tape->sum != model.sum)
		die("found a sum of %llu, and not %llu", subject->tape->sum, model.sum);
	return (uint64_t)run.duration * run.repeat;
}

static void take_sample(const struct subject *subject, uint64_t slice)
{
	uint64_t done = 0, taken = 0;

	play(subject);
	for (; taken < slice; done += (uint64_t)TAPE_KEYS)
		taken += play(subject);
	print_sample(subject->name, workload, done, (double)taken);
}

int main(int argc, char **argv)
{
	struct subject subjects[SUBJECTS_MAX];
	const int count = argc - 4;
	uint64_t slice;
	int rounds;

	if (count < 1 || count > SUBJECTS_MAX)
		die("usage: xdp {get|get16|add|range} ROUNDS SLICE_MS {TYPE|bpf[:VARIANT]|lpm}...");
	workload = argv[1];
	rounds = (int)parse_number(argv[2], 1, ROUNDS_MAX);
	slice = parse_number(argv[3], 1, 60000) * CFDS_MILLISECOND;
	if (is("range"))
		plan_ranges();
	else
		plan_keys();
	for (int i = 0; i < count; i++)
		subjects[i] = create(argv[4 + i]);
	for (int round = 0; round < rounds; round++)
		for (int turn = 0; turn < count; turn++)
			take_sample(&subjects[(turn + round) % count], slice);
	return 0;
}
