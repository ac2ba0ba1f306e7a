// SPDX-License-Identifier: GPL-2.0
#include "snapshots.h"

#include "core/rules.h"

struct cfds_map *snapshot_of(struct cfds_map *map, u64 max_saved)
{
	struct cfds_map *snapshot;

	CHECK_EQ(cfds_snapshot_take(&map, 1, max_saved, &snapshot), 0);
	return snapshot;
}

void snapshot_probe(struct cfds_map *snapshot, struct model *model, u64 key)
{
	struct cfds_reply got, want;
	struct cfds_request req;

	do {
		req = random_request(snapshot, key, false);
	} while (cfds_op_is(req.code, CFDS_OPS_THAT_WRITE));
	got = map_run(snapshot, &req, GFP_KERNEL);
	want = model_run(model, &req, false);
	if (got.status == -ENOTRECOVERABLE)
		CHECK(cfds_snapshot_lost(snapshot) && !got.found && !got.value.num);
	else
		CHECK(replies_equal(&got, &want));
}

static void compare_range(struct cfds_map *snapshot, const struct model *model)
{
	const size_t low = random_below(model->count), high = low + random_below(model->count - low);
	const bool reverse = random_below(2);
	struct cfds_cursor cursor = {
		CFDS_SCAN_FROM | CFDS_SCAN_TO | (reverse ? CFDS_SCAN_REVERSE : 0) |
		(random_below(2) ? CFDS_SCAN_BOUNDED : 0),
		model->pairs[reverse ? high : low].key, model->pairs[reverse ? low : high].key,
	};
	struct cfds_pair pairs[80];
	size_t total = 0;
	int got;

	while ((got = map_scan(snapshot, &cursor, pairs, 1 + random_below(ARRAY_SIZE(pairs))))) {
		for (int i = 0; i < got; i++, total++) {
			const struct cfds_pair *want;

			CHECK(total <= high - low);
			want = &model->pairs[reverse ? high - total : low + total];
			CHECK_EQ(pairs[i].key, want->key);
			CHECK_EQ(pairs[i].value.num, want->value.num);
		}
	}
	CHECK(total == high - low + 1 || cfds_snapshot_lost(snapshot));
}

void snapshot_compare(struct cfds_map *snapshot, const struct model *model)
{
	map_compare(snapshot, model);
	if (cfds_map_ordered(snapshot) && model->count)
		compare_range(snapshot, model);
}
