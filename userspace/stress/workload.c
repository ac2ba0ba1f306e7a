// SPDX-License-Identifier: GPL-2.0
/* What the workers ask of the maps, in every workload but the bank. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "stress.h"

#define SCAN_PERCENT	2
#define NAME_PERCENT	10
#define SCAN_SPAN	32	/* keys that a scan covers */
#define READ_BATCH	8	/* the most reads of a snapshot in one call */

/* The operations that serve each purpose: the plain one, then those that `every` adds. */
enum purpose { TO_INSERT, TO_DELETE, TO_READ };

static const uint8_t map_codes[][6] = {
	[TO_INSERT] = { CFDS_OP_INSERT, CFDS_OP_INSERT, CFDS_OP_PUT, CFDS_OP_ADD, CFDS_OP_UPDATE,
			CFDS_OP_CAS },
	[TO_DELETE] = { CFDS_OP_DELETE, CFDS_OP_DELETE, CFDS_OP_DELETE, CFDS_OP_DELETE,
			CFDS_OP_DELETE_IF, CFDS_OP_CAS },
	[TO_READ] = { CFDS_OP_GET, CFDS_OP_GET, CFDS_OP_EXPECT, CFDS_OP_EXPECT_ABSENT,
		      CFDS_OP_FLOOR, CFDS_OP_CEIL },
};

static const uint8_t vector_codes[][6] = {
	[TO_INSERT] = { CFDS_OP_PUSH, CFDS_OP_PUSH, CFDS_OP_PUSH, CFDS_OP_PUT, CFDS_OP_ADD,
			CFDS_OP_CAS },
	[TO_DELETE] = { CFDS_OP_POP, CFDS_OP_POP, CFDS_OP_POP, CFDS_OP_UPDATE, CFDS_OP_UPDATE,
			CFDS_OP_CAS },
	[TO_READ] = { CFDS_OP_GET, CFDS_OP_GET, CFDS_OP_GET, CFDS_OP_EXPECT, CFDS_OP_SIZE,
		      CFDS_OP_SIZE },
};

static enum cfds_opcode pick_code(struct worker *w, enum map_kind kind, bool in_txn)
{
	const struct options *opt = &w->run->opt;
	double dice = is_taker(w) ? INFINITY : random_percent(w);	/* it only reads */
	enum purpose purpose = TO_READ;
	enum cfds_opcode code;
	size_t variant = 0;

	if (dice < opt->inserts)
		purpose = TO_INSERT;
	else if (dice < opt->inserts + opt->deletes)
		purpose = TO_DELETE;
	if (opt->workload == WORK_EVERY || is_taker(w))
		variant = random_below(w, ARRAY_SIZE(map_codes[0]));
	code = (kind == KIND_VECTOR ? vector_codes : map_codes)[purpose][variant];

	/* Touches take the place of deletes, which would leave less to expire. */
	if (opt->expiry && kind != KIND_VECTOR && purpose == TO_DELETE && random_below(w, 2))
		return CFDS_OP_TOUCH;
	if (opt->waiters && kind == KIND_ORDERED && code == CFDS_OP_DELETE && !in_txn &&
	    !random_below(w, 8))
		return random_below(w, 2) ? CFDS_OP_TAKE_FIRST : CFDS_OP_TAKE_LAST;
	if (code == CFDS_OP_ADD && opt->values == CFDS_VALUES_BYTES)
		return CFDS_OP_PUT;
	if ((code == CFDS_OP_FLOOR || code == CFDS_OP_CEIL) && (in_txn || kind != KIND_ORDERED))
		return CFDS_OP_GET;
	return code;
}

static void pick_op(struct worker *w, struct cfds_op *op, unsigned int map, bool in_txn)
{
	const struct options *opt = &w->run->opt;

	*op = (struct cfds_op){ .code = pick_code(w, w->run->kinds[map], in_txn), .map = map };
	if (op_formats[op->code].key)
		op->key = pick_key(w, map, op->code);
	if (expires(w->run, map))
		pick_fading_key(w, op);
	/* A guess would never match, so a guard expects what this worker saw last. */
	if (op_formats[op->code].expect && w->seen_map == map) {
		op->key = w->seen.key;
		op->expect = w->seen.value;
	}
	if (op_formats[op->code].value)
		op->value = value_new(w, op);
	if (in_txn && (opt->carry_on || (opt->workload == WORK_EVERY && random_below(w, 4))))
		op->flags = CFDS_OP_F_TRY;
	if (expires(w->run, map))
		pick_deadline(w, op);
}

/* Cut a prefix from @key, or take it whole. It may replace either bound, or stand beside it. */
static void pick_prefix(struct worker *w, struct scan *scan, uint64_t key)
{
	unsigned char bytes[CFDS_KEY_MAX];
	uint32_t len = key_to_bytes(key, bytes);

	scan->prefix_of = key;
	scan->prefix_len = random_below(w, 2) ? len : random_below(w, len);
	if (random_below(w, 2))
		scan->bounds.flags &= ~CFDS_SCAN_FROM;
	if (random_below(w, 2))
		scan->bounds.flags &= ~CFDS_SCAN_TO;
}

/* Short steps, so that the map changes under the cursor. */
static void scan_some(struct worker *w, unsigned int map)
{
	const struct options *opt = &w->run->opt;
	struct scan scan = { .map = map };
	size_t limit = SCAN_SPAN;

	if (w->run->kinds[map] == KIND_ORDERED) {
		uint64_t low = pick_key(w, map, CFDS_OP_GET);
		uint64_t high = low < UINT64_MAX - SCAN_SPAN ? low + SCAN_SPAN : UINT64_MAX;
		bool reverse = random_below(w, 2);

		scan.bounds.flags = CFDS_SCAN_FROM | CFDS_SCAN_TO;
		scan.bounds.flags |= reverse ? CFDS_SCAN_REVERSE : 0;
		scan.bounds.from = reverse ? high : low;
		scan.bounds.to = reverse ? low : high;
		/* A third of these keys lie beyond the bounds, on either side. */
		if (has_byte_keys(w, map) && random_below(w, 2))
			pick_prefix(w, &scan,
				    low - SCAN_SPAN / 4 + random_below(w, SCAN_SPAN * 3 / 2));
	} else {
		if (opt->range <= SMALL_RANGE)
			limit = SMALL_RANGE + 1;
		/* A hash map looks at every key for a prefix, so a large one gets few. */
		if (has_byte_keys(w, map) && !random_below(w, 2 + opt->size / SMALL_RANGE))
			pick_prefix(w, &scan, pick_key(w, map, CFDS_OP_GET));
	}
	/* A bound leaves out only keys that a scan may miss anyway. */
	if (!random_below(w, 4) && (cfds_features(w->maps[map]) & CFDS_FEATURE_SCAN_BOUNDED))
		scan.bounds.flags |= CFDS_SCAN_BOUNDED;
	call_scan(w, &scan, 1 + random_below(w, 16), limit);
	free(scan.items);
}

static void call_some(struct worker *w, unsigned int map, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		pick_op(w, &w->requests[i], map, false);
	call_each(w, count);
}

/* One call of a taker. */
void read_some(struct worker *w, unsigned int map)
{
	if (!random_below(w, 4))
		scan_some(w, map);
	else
		call_some(w, map, random_below(w, 4) ? 1 : 1 + random_below(w, READ_BATCH));
}

static void step(struct worker *w)
{
	const struct options *opt = &w->run->opt;
	unsigned int map = random_below(w, opt->nr_maps), count;

	if (opt->workload == WORK_EVERY && random_percent(w) < SCAN_PERCENT) {
		scan_some(w, map);
	} else if (random_percent(w) < opt->txns) {
		count = opt->txn_min + random_below(w, opt->txn_max - opt->txn_min + 1);
		for (unsigned int i = 0; i < count; i++)
			pick_op(w, &w->requests[i], random_below(w, opt->nr_maps), true);
		call_txn(w, count);
	} else {
		call_some(w, map, opt->batch);
	}
}

/* Whether the maps have grown or shrunk as far as they should. */
static bool arrived(const struct worker *w)
{
	const struct options *opt = &w->run->opt;
	uint64_t keys = opt->workload == WORK_GROW ? opt->size : opt->size - opt->size / 200;
	int64_t growth = 0;

	if (opt->workload != WORK_GROW && opt->workload != WORK_SHRINK)
		return false;
	for (unsigned int id = 0; id < opt->threads; id++)
		growth += peek(&w->run->workers[id].growth);
	/* A type that keeps refusing keys is at its limit. */
	return (uint64_t)llabs(growth) >= keys * opt->nr_maps || w->tally.refusals > keys;
}

void work(struct worker *w)
{
	struct run *run = w->run;
	uint64_t next_look = 0;

	while (!peek(&run->stop) && peek(&w->ops) < run->opt.ops) {
		/* Seldom, since it reads what the other workers write. */
		if (peek(&w->ops) >= next_look) {
			if (arrived(w))
				break;
			next_look = peek(&w->ops) + 16 + run->opt.size / 1024;
		}
		if (peek(&run->lull))
			rest(run);
		if (run->opt.renames && random_percent(w) < NAME_PERCENT)
			use_names(w);
		else if (run->opt.workload == WORK_BANK)
			bank_step(w);
		else
			step(w);
	}
}

/* Load the keys numbered from @first, in a random order. Returns how many went in. */
static unsigned int load_some(struct worker *w, unsigned int map, uint64_t first)
{
	const struct options *opt = &w->run->opt;
	unsigned int count = opt->size - first < LOAD_BATCH ? opt->size - first : LOAD_BATCH;
	uint64_t range = opt->keys == KEYS_ASCENDING ? opt->size : opt->range;

	for (unsigned int i = 0; i < count; i++) {
		struct cfds_op *op = &w->requests[i];

		*op = (struct cfds_op){ .code = CFDS_OP_PUSH, .map = map };
		if (w->run->kinds[map] != KIND_VECTOR) {
			op->code = CFDS_OP_INSERT;
			op->key = permute(first + i, range, scramble(opt->seed + map + 1));
		}
		op->value = value_new(w, op);
	}
	call_each(w, count);
	for (unsigned int i = 0; i < count; i++) {
		int status = w->results[i].status;

		if (status) {
			complain(w->run, status == -EEXIST ? EXIT_MISMATCH : EXIT_TROUBLE,
				 "cannot load key %" PRIu64 " of %" PRIu64 " into %s: %s",
				 first + i + 1, opt->size, cfds_type_name(opt->types[map]),
				 cfds_strerror(status));
			return i;
		}
	}
	return count;
}

void load_maps(struct worker *w)
{
	struct run *run = w->run;

	if (run->opt.workload == WORK_GROW)
		return;
	if (run->opt.workload == WORK_BANK) {
		bank_open(w);
		return;
	}
	for (unsigned int map = 0; map < run->opt.nr_maps; map++) {
		for (uint64_t loaded = 0; loaded < run->opt.size && !run->stop;)
			loaded += load_some(w, map, loaded);
		cfds_settle(run->maps[map]);
	}
}
