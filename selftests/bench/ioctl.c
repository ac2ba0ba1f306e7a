// SPDX-License-Identifier: GPL-2.0
/*
 * The cost of a system call on a cfds map and on a BPF hash map, in interleaved
 * slices. It prints a sample for each.
 *
 * Even keys below twice the size are present. Every put changes its key's value,
 * whose low half is the key. With random keys, a map is given each number's 16 bytes.
 */
#include <errno.h>
#include <linux/bpf.h>
#include <stdbool.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "keys.h"
#include "sample.h"

#define BATCH		256
#define TXN_OPS		4

/* The first two are compared, so they run one after the other. */
enum phase {
	PHASE_TXN_GET, PHASE_GET, PHASE_PUT, PHASE_BATCH_PUT, PHASE_BATCH_GET, PHASE_TXN_PUT,
	NR_PHASES
};

static const char *const phase_names[NR_PHASES] = {
	[PHASE_GET]		= "get",
	[PHASE_PUT]		= "put",
	[PHASE_BATCH_PUT]	= "batch-put",
	[PHASE_BATCH_GET]	= "batch-get",
	[PHASE_TXN_PUT]		= "txn-put",
	[PHASE_TXN_GET]		= "txn-get",
};

/* Runs BATCH operations, one on each key. */
typedef void (*phase_fn)(int map, const uint64_t *keys);

struct subject {
	const char *name;
	const phase_fn *phases;
	int map;
	int txn_map;	/* a twin, since transactions that read would make @map keep stamps */
};

static uint64_t size, random_state;
static bool byte_keys;
static char spelled[BATCH][RANDOM_KEY_SIZE];	/* the latest batch of keys */
static uint16_t puts_made;
static struct cfds_op ops[BATCH];
static struct cfds_result results[BATCH];

static uint64_t new_value(uint64_t key)
{
	return (uint64_t)puts_made++ << 32 | key;
}

static void spell(const uint64_t *keys)
{
	for (int i = 0; byte_keys && i < BATCH; i++)
		random_key(keys[i], spelled[i]);
}

static const void *key_at(const uint64_t *keys, int i)
{
	return byte_keys ? (const void *)spelled[i] : &keys[i];
}

static void check_get(uint64_t key, int err, uint64_t value)
{
	if (key % 2 ? err != -ENOENT : err || (uint32_t)value != key)
		die("a get gave a wrong result (%s)", strerror(-err));
}

static void ours_get(int map, const uint64_t *keys)
{
	for (int i = 0; i < BATCH; i++) {
		uint64_t value = 0;
		const int err = byte_keys ? cfds_key_get(map, spelled[i], RANDOM_KEY_SIZE, &value) :
					    cfds_get(map, keys[i], &value);

		check_get(keys[i], err, value);
	}
}

static void ours_put(int map, const uint64_t *keys)
{
	for (int i = 0; i < BATCH; i++) {
		const uint64_t value = new_value(keys[i]);

		must(byte_keys ? cfds_key_put(map, spelled[i], RANDOM_KEY_SIZE, value, NULL) :
				 cfds_put(map, keys[i], value, NULL));
	}
}

static void fill_ops(unsigned int code, const uint64_t *keys)
{
	for (int i = 0; i < BATCH; i++) {
		ops[i].code = code;
		ops[i].flags = byte_keys ? CFDS_OP_F_KEY_BYTES : 0;
		ops[i].key_len = byte_keys ? RANDOM_KEY_SIZE : 0;
		ops[i].key = byte_keys ? cfds_ptr(spelled[i]) : keys[i];
		ops[i].value = code == CFDS_OP_PUT ? new_value(keys[i]) : 0;
	}
}

static void ours_batch(int map, unsigned int code, const uint64_t *keys)
{
	fill_ops(code, keys);
	if (cfds_run_batch(map, ops, results, BATCH, 0) != BATCH)
		die("a batch fell short");
}

static void ours_batch_put(int map, const uint64_t *keys)
{
	ours_batch(map, CFDS_OP_PUT, keys);
	for (int i = 0; i < BATCH; i++)
		must(results[i].status);
}

static void ours_batch_get(int map, const uint64_t *keys)
{
	ours_batch(map, CFDS_OP_GET, keys);
	for (int i = 0; i < BATCH; i++)
		check_get(keys[i], results[i].status, results[i].value);
}

static void ours_txn_put(int map, const uint64_t *keys)
{
	fill_ops(CFDS_OP_PUT, keys);
	for (int i = 0; i < BATCH; i += TXN_OPS)
		must(cfds_run_txn(&map, 1, &ops[i], NULL, TXN_OPS, NULL));
}

static void ours_txn_get(int map, const uint64_t *keys)
{
	fill_ops(CFDS_OP_GET, keys);
	for (int i = 0; i < BATCH; i++)
		ops[i].flags |= CFDS_OP_F_TRY;
	for (int i = 0; i < BATCH; i += TXN_OPS)
		must(cfds_run_txn(&map, 1, &ops[i], &results[i], TXN_OPS, NULL));
	for (int i = 0; i < BATCH; i++)
		check_get(keys[i], results[i].status, results[i].value);
}

static const phase_fn our_phases[NR_PHASES] = {
	ours_txn_get, ours_get, ours_put, ours_batch_put, ours_batch_get, ours_txn_put,
};

/* As libbpf does, it passes only the fields that the command uses. */
static int bpf(enum bpf_cmd command, union bpf_attr *attr, size_t length)
{
	const long ret = syscall(SYS_bpf, command, attr, length);

	return ret < 0 ? -errno : (int)ret;
}

static int bpf_element(enum bpf_cmd command, int map, const void *key, const uint64_t *value)
{
	const size_t length = offsetof(union bpf_attr, flags) + sizeof(uint64_t);
	union bpf_attr attr;

	memset(&attr, 0, length);
	attr.map_fd = map;
	attr.key = cfds_ptr(key);
	attr.value = cfds_ptr(value);
	return bpf(command, &attr, length);
}

static void bpf_get(int map, const uint64_t *keys)
{
	for (int i = 0; i < BATCH; i++) {
		uint64_t value = 0;
		const int err = bpf_element(BPF_MAP_LOOKUP_ELEM, map, key_at(keys, i), &value);

		check_get(keys[i], err, value);
	}
}

static void bpf_put(int map, const uint64_t *keys)
{
	for (int i = 0; i < BATCH; i++) {
		const uint64_t value = new_value(keys[i]);

		must(bpf_element(BPF_MAP_UPDATE_ELEM, map, key_at(keys, i), &value));
	}
}

static void bpf_batch_put(int map, const uint64_t *keys)
{
	uint64_t values[BATCH];
	union bpf_attr attr = {
		.batch = {
			.keys = cfds_ptr(key_at(keys, 0)),
			.values = cfds_ptr(values),
			.count = BATCH,
			.map_fd = map,
		},
	};

	for (int i = 0; i < BATCH; i++)
		values[i] = new_value(keys[i]);
	must(bpf(BPF_MAP_UPDATE_BATCH, &attr, sizeof(attr.batch)));
}

/* BPF has no transactions, and no batch that looks up given keys. */
static const phase_fn bpf_phases[NR_PHASES] = { NULL, bpf_get, bpf_put, bpf_batch_put };

/* Room for the whole range halves its chains. */
static int create_bpf(unsigned int flags)
{
	union bpf_attr attr;

	memset(&attr, 0, sizeof(attr));
	attr.map_type = BPF_MAP_TYPE_HASH;
	attr.key_size = byte_keys ? RANDOM_KEY_SIZE : sizeof(uint64_t);
	attr.value_size = sizeof(uint64_t);
	attr.max_entries = 2 * size;
	attr.map_flags = flags;
	return bpf(BPF_MAP_CREATE, &attr, sizeof(attr));
}

static int create_ours(const char *name)
{
	const int type = cfds_type_from_name(name), dev = open_device();
	const bool hashes = type == CFDS_TYPE_CF_HASH || type == CFDS_TYPE_WF_HASH;
	const struct cfds_config config = {
		.type = type,
		.keys = byte_keys ? CFDS_KEYS_BYTES : CFDS_KEYS_U64,
		.reserve = hashes ? size : 0,
	};
	int map;

	if (type < 0)
		die("no such type of map");
	map = cfds_map_create(dev, NULL, &config, 0);
	close(dev);
	return map;
}

static int filled(const struct subject *subject, int map)
{
	uint64_t keys[BATCH];

	must(map);
	for (uint64_t place = 0; place < size; place += BATCH) {
		for (int i = 0; i < BATCH; i++)
			keys[i] = 2 * shuffled((place + i) % size, size, 1);
		spell(keys);
		subject->phases[PHASE_BATCH_PUT](map, keys);
	}
	if (subject->phases == our_phases)
		must(cfds_settle(map));
	return map;
}

static struct subject create(const char *name)
{
	struct subject subject = { .name = name, .phases = bpf_phases };

	culprit = name;
	if (strcmp(name, "bpf") == 0) {
		subject.map = filled(&subject, create_bpf(0));
	} else if (strcmp(name, "bpf:no-prealloc") == 0) {
		subject.map = filled(&subject, create_bpf(BPF_F_NO_PREALLOC));
	} else {
		subject.phases = our_phases;
		subject.map = filled(&subject, create_ours(name));
		subject.txn_map = filled(&subject, create_ours(name));
	}
	return subject;
}

/* Half of the gets miss. Puts go to keys that are present. */
static uint64_t run_for(const struct subject *subject, enum phase phase, double seconds)
{
	const bool gets = phase == PHASE_GET || phase == PHASE_BATCH_GET || phase == PHASE_TXN_GET;
	const uint64_t mask = gets ? ~0ULL : ~1ULL;
	const int map = phase == PHASE_TXN_GET ? subject->txn_map : subject->map;
	const double deadline = seconds_on(CLOCK_MONOTONIC) + seconds;
	uint64_t keys[BATCH], done = 0;

	do {
		for (int repeat = 0; repeat < 8; repeat++, done += BATCH) {
			for (int i = 0; i < BATCH; i++)
				keys[i] = below(next_random(&random_state), 2 * size) & mask;
			spell(keys);
			subject->phases[phase](map, keys);
		}
	} while (seconds_on(CLOCK_MONOTONIC) < deadline);
	return done;
}

static void take_sample(const struct subject *subject, enum phase phase, double slice)
{
	uint64_t done;
	double start;

	if (!subject->phases[phase])
		return;
	culprit = subject->name;
	run_for(subject, phase, slice / 4);
	start = seconds_on(CLOCK_MONOTONIC);
	done = run_for(subject, phase, slice);
	print_sample(subject->name, phase_names[phase], done,
		     (seconds_on(CLOCK_MONOTONIC) - start) * 1e9);
}

int main(int argc, char **argv)
{
	struct subject subjects[SUBJECTS_MAX];
	const int count = argc - 5;
	double slice;
	int rounds;

	if (count < 1 || count > SUBJECTS_MAX)
		die("usage: ioctl SIZE KEYS ROUNDS SLICE_MS {TYPE|bpf|bpf:no-prealloc}...");
	size = parse_number(argv[1], 2, 1 << 28);
	byte_keys = strcmp(argv[2], "random") == 0;
	if (!byte_keys && strcmp(argv[2], "integers") != 0)
		die("KEYS is integers or random, not '%s'", argv[2]);
	rounds = (int)parse_number(argv[3], 1, ROUNDS_MAX);
	slice = (double)parse_number(argv[4], 1, 60000) / 1000;
	for (int i = 0; i < count; i++)
		subjects[i] = create(argv[5 + i]);
	for (int round = 0; round < rounds; round++)
		for (int phase = 0; phase < NR_PHASES; phase++)
			for (int turn = 0; turn < count; turn++)
				take_sample(&subjects[(turn + round) % count], phase, slice);
	return 0;
}
