// SPDX-License-Identifier: GPL-2.0
/* What every CPU that uses a map would have to write, and so must not. */
#include "harness.h"

#define LIMIT		(1 << 16)
#define NR_KEYS		1024

#define LINE_OF(field)	(offsetof(struct cfds_map, field) / L1_CACHE_BYTES)

TEST(lines, kind == kinds)
{
	const size_t gets[] = { LINE_OF(opcodes), LINE_OF(bytes), LINE_OF(index.ops) };
	const size_t updates[] = {
		LINE_OF(stamps), LINE_OF(quota), LINE_OF(announced), LINE_OF(index.heap),
		LINE_OF(index.adapter.state), LINE_OF(exchange),
	};

	for (size_t i = 0; i < ARRAY_SIZE(gets); i++) {
		CHECK(gets[i] != LINE_OF(announced));
		CHECK(gets[i] != LINE_OF(notices));
		CHECK(gets[i] != LINE_OF(index.adapter.state) && gets[i] != LINE_OF(refs));
	}
	for (size_t i = 0; i < ARRAY_SIZE(updates); i++) {
		CHECK(updates[i] != LINE_OF(refs));
		CHECK(updates[i] != LINE_OF(bookmark));
		CHECK(updates[i] != LINE_OF(index.adapter.busy));
	}
}

/* Insert some keys and delete them. Returns how many of those calls changed the quota itself. */
static unsigned int quota_writes(struct cfds_map *map)
{
	unsigned int writes = 0;

	for (unsigned int i = 0; i < 2 * NR_KEYS; i++) {
		const u64 key = scatter(i % NR_KEYS);
		unsigned char before[sizeof(*map->quota)];

		memcpy(before, map->quota, sizeof(before));
		CHECK_EQ(i < NR_KEYS ? cfds_insert(map, key, i, NULL, GFP_KERNEL) :
				       cfds_delete(map, key, NULL, GFP_KERNEL), 0);
		writes += !!memcmp(before, (const void *)map->quota, sizeof(before));
	}
	return writes;
}

TEST(far_from_the_limit, !CFDS_TINY && is_default(kind) && !kind->vector)
{
	struct cfds_map *map = kind_create(kind, false, LIMIT);

	CHECK(quota_writes(map) <= NR_KEYS / 32);

	/* And again, a grace period after it was full. */
	rcu_read_lock();
	CHECK(cfds_map_reserve(map, LIMIT) && !cfds_map_reserve(map, 1));
	cfds_map_release(map, LIMIT);
	rcu_read_unlock();
	while (!poll_state_synchronize_rcu(map->quota->grace))
		synchronize_rcu();
	CHECK(quota_writes(map) <= NR_KEYS / 32);
	map_verify(map);
	cfds_map_put(map);
}

/* Give key 0 a string of one @byte, of which the map has the only reference. */
static void store(struct cfds_map *map, unsigned int code, char byte)
{
	struct cfds_request req = { code, .value.bytes = cfds_bytes_alloc(map, 1, GFP_NOWAIT) };
	struct cfds_reply reply;

	CHECK(!IS_ERR(req.value.bytes));
	*(char *)cfds_bytes_data(req.value.bytes) = byte;
	CHECK_EQ(cfds_run(map, &req, &reply, GFP_NOWAIT), 0);
	cfds_bytes_put(reply.value.bytes);
	cfds_bytes_put(req.value.bytes);
}

static bool holds(struct cfds_bytes *bytes, char byte)
{
	return cfds_bytes_len(bytes) == 1 && *(char *)cfds_bytes_data(bytes) == byte;
}

TEST(peek, is_default(kind))
{
	struct cfds_map *map = kind_create(kind, true, 0), *numbers = kind_create(kind, false, 0);
	const int absent = kind->vector ? -ERANGE : -ENOENT;
	struct cfds_bytes *old, *new, *none;

	store(map, kind->vector ? CFDS_OP_PUSH : CFDS_OP_PUT, 'a');
	rcu_read_lock();
	CHECK(cfds_peek(numbers, 0, &none) == -EOPNOTSUPP && !none);
	CHECK(cfds_peek(map, 1, &none) == absent && !none);
	CHECK(cfds_peek(map, CFDS_VECTOR_SIZE_KEY, &none) == absent && !none);
	CHECK(!cfds_peek(map, 0, &old) && atomic_read(&old->refs) == 1);

	/* A string outlasts its place in the map. */
	store(map, CFDS_OP_PUT, 'b');
	CHECK(!cfds_peek(map, 0, &new) && holds(new, 'b') && holds(old, 'a'));
	rcu_read_unlock();

	cfds_map_put(map);
	cfds_map_put(numbers);
}
