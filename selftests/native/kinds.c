// SPDX-License-Identifier: GPL-2.0
#include "kinds.h"

#include "../traits.h"
#include "core/stamps.h"
#include "index/types.h"

static const unsigned int type_traits[] = {
#define CFDS_TYPE(stem, id, name, modes, traits)	[CFDS_TYPE_##id] = (traits),
#include "cfds-types.h"
};

static const char *const mode_suffixes[] = {
	"", "/inline", "/no-removal", "/non-adapting", "/random",
};

struct kind kinds[ARRAY_SIZE(type_traits) * ARRAY_SIZE(mode_suffixes)];
unsigned int nr_kinds;
static unsigned int nr_integer_kinds;

/* Even the scheduler's short runs hold both fewer and more keys than this. */
#define RESERVE	12

static void kind_add(const struct cfds_index_type *row, u32 type, u32 mode, u64 reserve)
{
	struct kind *kind = &kinds[nr_kinds++];
	unsigned int traits = type_traits[type];

	*kind = (struct kind){
		.config = { .type = type, .adapt = mode, .reserve = reserve },
		.vector = traits & K_VECTOR,
		.ordered = traits & K_ORDERED,
		.lock_free = !(traits & K_LOCKS),
		.balanced = !(traits & (K_LIMITED | K_NO_DEPTH)),
		.frees = mode != CFDS_ADAPT_NO_REMOVAL && !(traits & K_KEEPS_MEMORY),
		.most = traits & K_LINEAR ? 2000 : SIZE_MAX,
	};
	kind->most_sorted = (traits & (K_LIMITED | K_LINEAR)) == K_LIMITED ? 100 : kind->most;
	snprintf(kind->name, sizeof(kind->name), "%s%s", row->name,
		 reserve ? "/reserve" : mode_suffixes[mode]);
	CHECK_EQ(kind->ordered, !row->ops->rank);
}

/* Where a hash has few bits, every insert copies a part of the map. */
#define COLLIDING_KEYS	2000

/* Byte keys meet nothing new in the mode inline, or with a reserve. */
static void kind_add_bytes(const struct kind *integers)
{
	const size_t len = strlen(integers->name);
	struct kind *kind = &kinds[nr_kinds];

	if (!cfds_index_type(integers->config.type)->ops->for_byte_keys ||
	    integers->config.adapt == CFDS_ADAPT_INLINE || integers->config.reserve)
		return;
	nr_kinds++;
	*kind = *integers;
	kind->config.keys = CFDS_KEYS_BYTES;
	snprintf(kind->name + len, sizeof(kind->name) - len, "/bytes");
	if (CFDS_TINY && !kind->ordered)
		kind->most = COLLIDING_KEYS;
}

void kinds_init(void)
{
	u32 type, mode;

	for (type = 0; type < ARRAY_SIZE(type_traits); type++) {
		const struct cfds_index_type *row = cfds_index_type(type);

		for (mode = 0; row && mode < ARRAY_SIZE(mode_suffixes); mode++) {
			if (row->modes & BIT(mode))
				kind_add(row, type, mode, 0);
		}
		if (row && row->ops->reserves)
			kind_add(row, type, CFDS_ADAPT_BACKGROUND, RESERVE);
	}
	nr_integer_kinds = nr_kinds;
	for (unsigned int i = 0; i < nr_integer_kinds; i++)
		kind_add_bytes(&kinds[i]);
}

const struct kind *kind_at_random(const struct kind *kind)
{
	return &kinds[random_below(kind->config.keys ? nr_kinds : nr_integer_kinds)];
}

bool kind_matches(const struct kind *kind, const char *filter)
{
	return !filter || !strcmp(filter, kind->name) ||
	       (kind->config.keys && !strcmp(filter, "bytes")) ||
	       !strcmp(filter, cfds_index_type(kind->config.type)->name);
}

struct cfds_map *kind_create(const struct kind *kind, bool bytes, u64 max_entries)
{
	struct cfds_config config = kind->config;
	struct cfds_map *map;

	config.values = bytes ? CFDS_VALUES_BYTES : CFDS_VALUES_U64;
	config.max_entries = max_entries;
	map = cfds_map_create(&config);
	CHECK(!IS_ERR(map));
	return map;
}

struct cfds_map *map_stamp(struct cfds_map *map)
{
	int err;

	do {
		synchronize_rcu();
		rcu_read_lock();
		err = cfds_stamps_want(map, NULL);
		rcu_read_unlock();
	} while (err == -EAGAIN);
	CHECK_EQ(err, 0);
	return map;
}

struct cfds_counts map_verify(struct cfds_map *map)
{
	struct cfds_adapter *adapter = &map->index.adapter;
	struct cfds_counts counts;
	unsigned int round = 0;
	bool sound;

	CHECK_EQ(cfds_settle(map), 0);
	/* Keep the kthread out, although it has nothing to do. */
	while (test_and_set_bit_lock(0, &adapter->busy))
		shim_wait(round++);
	rcu_read_lock();
	sound = map->index.ops->check(&map->index);
	rcu_read_unlock();
	clear_bit_unlock(0, &adapter->busy);
	CHECK(sound);

	cfds_map_counts(map, &counts);
	if (map->config.max_entries)
		CHECK_EQ(cfds_quota_taken(map->quota), counts.entries);
	CHECK_EQ(atomic_read(&map->announced), 0);
	return counts;
}

void check_failed(const char *file, int line, const char *what)
{
	fflush(stdout);
	fprintf(stderr, "# %s:%d: failed: %s\n", file, line, what);
	abort();
}

void check_equal(const char *file, int line, const char *what, u64 a, u64 b)
{
	if (a == b)
		return;
	fprintf(stderr, "# %lld is not %lld\n", a, b);
	check_failed(file, line, what);
}
