// SPDX-License-Identifier: GPL-2.0
/* One thread's seeded random operations, on every kind, against the model. */
#include "harness.h"
#include "model.h"

/* Grow and shrink twice, while adaptation goes on. */
static void wander(struct model *model, size_t rounds)
{
	for (int phase = 0; phase < 4; phase++) {
		model->shrinking = phase % 2;
		for (size_t round = 0; round < rounds; round++) {
			for (int i = 0; i < 8; i++)
				model_step(model);
			model_batch(model);
			if (!rnd_below(8))
				model_scan(model);
		}
		if (rnd_below(2))
			map_settle(model->map);
		model_check_all(model);
	}
	map_clear(model->map);
	model->count = 0;
	model_check_all(model);
	model_batch(model);
	model_check_all(model);
	model_free(model);
}

TEST_KINDS(integers, 0, 0)
{
	struct model model = model_new(kind, CFDS_VALUES_U64, 0, 100 + scaled(900));

	wander(&model, 4 + scaled(50));
}

TEST_KINDS(bytes, 0, K_MODE)
{
	struct model model = model_new(kind, CFDS_VALUES_BYTES, 0, 100);

	wander(&model, 2 + scaled(10));
}

TEST_KINDS(max_entries, 0, K_MODE)
{
	struct model model = model_new(kind, CFDS_VALUES_U64, 1 + rnd_below(30), 60);

	wander(&model, 2 + scaled(10));
}

/* Few keys, so that a transaction often comes back to one. */
TEST_KINDS(transactions, 0, 0)
{
	struct model models[] = {
		model_new(kind, CFDS_VALUES_U64, 14, 24),
		model_new(kind, CFDS_VALUES_BYTES, 0, 16),
		model_new(kind_random(0), CFDS_VALUES_U64, 0, 16),
	};

	model_rounds(models, ARRAY_SIZE(models), 100 + scaled(200), true, model_transaction);
}

/* No key or value is a sentinel, and values cross between inline and boxed. */
TEST_KINDS(edge_keys_and_values, 0, K_VECTOR)
{
	struct cfds_result result;
	int map = map_new(kind);

	for (int k = 0; k < NR_EDGES; k++) {
		u64 key = edges[k], old = 0;

		CHECK_EQ(map_do(map, OP(GET, .key = key)), -ENOENT);
		CHECK_EQ(map_do(map, OP(INSERT, .key = key)), 0);
		for (int v = 0; v < NR_EDGES; old = edges[v++]) {
			CHECK_EQ(map_call(map, OP(ADD, .key = key, .value = edges[v] - old),
					  &result), 0);
			CHECK_EQ(result.value, old);
			CHECK_EQ(map_do(map, OP(EXPECT, .key = key, .expect = edges[v])), 0);
		}
		CHECK_EQ(map_do(map, OP(CAS, .key = key, .expect = old, .value = ~key)), 0);
	}
	CHECK_EQ(map_settle(map).entries, NR_EDGES);
	for (int k = 0; k < NR_EDGES; k++) {
		u64 key = edges[k];

		CHECK_EQ(map_get(map, key), ~key);
		for (int code = CFDS_OP_FLOOR; code <= CFDS_OP_CEIL; code++) {
			struct cfds_op op = { .code = code, .key = key };

			if (!kind_is(kind, K_ORDERED))
				break;
			CHECK_EQ(map_call(map, op, &result), 0);
			CHECK_EQ(result.key, key);
		}
		CHECK_EQ(map_do(map, OP(DELETE_IF, .key = key, .expect = ~key ^ 1ULL << 63)),
			 -ESTALE);
		CHECK_EQ(map_do(map, OP(DELETE_IF, .key = key, .expect = ~key)), 0);
	}
	CHECK_EQ(map_digest(map), 0);
}

/* Wander on a map of @config, which is like @kind, and return what its stat said of that. */
static struct cfds_config wander_with(const struct kind *kind, struct cfds_config config)
{
	struct model model = model_new(kind, CFDS_VALUES_U64, 0, 500);

	close(model.map);
	model.map = map_create(config, "", 0);
	CHECK_LE(0, model.map);
	config = map_stat(model.map).config;
	wander(&model, 2 + scaled(10));
	return config;
}

TEST(wf_hash_of_any_geometry)
{
	static const unsigned char bits[][2] = { { 4, 2 }, { 5, 3 }, { 8, 6 }, { 14, 1 } };

	for (size_t i = 0; i < ARRAY_SIZE(bits); i++) {
		struct cfds_config got = wander_with(hash_kind, (struct cfds_config){
			.type = CFDS_TYPE_WF_HASH,
			.head_bits = bits[i][0], .array_bits = bits[i][1],
			.reserve = i % 2 * 1000,
		});

		CHECK_EQ(got.head_bits, bits[i][0]);
		CHECK_EQ(got.array_bits, bits[i][1]);
	}
}

TEST_KINDS(any_reserve, 0, K_ORDERED | K_MODE)
{
	for (u64 reserve = 1; reserve < 10000; reserve *= 17) {
		struct cfds_config config = config_of(kind);

		config.reserve = reserve;
		CHECK_EQ(wander_with(kind, config).reserve, reserve);
	}
}

TEST(skip_tree_of_any_q)
{
	for (unsigned int q_bits = 0; q_bits <= CFDS_Q_BITS_MAX; q_bits++) {
		struct cfds_config config = {
			.type = CFDS_TYPE_SKIP_TREE, .adapt = CFDS_ADAPT_RANDOM, .q_bits = q_bits,
		};

		CHECK_EQ(wander_with(ordered_kind, config).q_bits, q_bits ?: 5);
	}
}
