/* SPDX-License-Identifier: GPL-2.0 */
/* A sorted array that does what cfds.h says, beside the real map that should do likewise. */
#ifndef MODEL_H
#define MODEL_H

#include "map.h"

/* Buffers for the bytes that operations from model_random_op() find. */
#define MODEL_SLOTS	48
#define NO_SLOT		MODEL_SLOTS

/* Random instructions take keys from the first registers, and never write those. */
#define KEY_REGS	4
/* Byte keys come from those between this one and KEY_REGS. */
#define BYTE_KEY_REG	2

/* In a map of bytes, @value points at bytes that never change. */
struct pair {
	u64 key;
	u64 value;
	unsigned int len;
};

struct model {
	int map;
	unsigned int range;	/* how many keys random operations choose from */
	const struct kind *kind;
	u64 max_entries;
	bool bytes;
	bool timed;		/* for the fuzzer alone: it has expiry */
	bool shrinking;		/* they mostly remove, and otherwise mostly add */
	bool frozen;		/* they only read */
	size_t count, room;
	struct pair *pairs;
};

/* What an operation should do. */
struct forecast {
	struct cfds_result result;
	const void *bytes;
};

struct model model_new(const struct kind *kind, enum cfds_values values, u64 max_entries,
		       unsigned int range);
void model_copy(struct model *to, const struct model *from);
void model_free(struct model *model);

/* The index of the first key that is not below @key, and that of the first above it. */
size_t model_lower_bound(const struct model *model, u64 key);
size_t model_upper_bound(const struct model *model, u64 key);
struct pair *model_find(const struct model *model, u64 key);

u64 model_random_key(const struct model *model);
struct cfds_op model_random_op(const struct model *model, unsigned int slot, bool in_txn);
struct cfds_insn model_random_op_insn(const struct model *model, unsigned int map);
struct cfds_insn model_random_insn(unsigned int at, unsigned int count);

/* A transaction's operations ignore max_entries, which applies to their net effect. */
struct forecast model_apply(struct model *model, const struct cfds_op *op, bool in_txn);
void model_check_result(const struct cfds_op *op, const struct forecast *want,
			const struct cfds_result *got);

/* Run something random on both sides, and compare. */
void model_step(struct model *model);
void model_batch(struct model *model);
void model_scan(const struct model *model);
void model_check_all(const struct model *model);

/* Whether CFDS_OP_F_TRY carries on after this. */
bool is_miss(int status);

/* A transaction on the models alone, which is rolled back unless it commits. */
struct rehearsal {
	struct model *models;
	size_t count;
	struct model before[CFDS_TXN_MAPS_MAX];
	int maps[CFDS_TXN_MAPS_MAX];
	unsigned int last_added[CFDS_TXN_MAPS_MAX];
	int status;
	unsigned int failed_at;
};

void rehearsal_begin(struct rehearsal *txn, struct model *models, size_t count);
struct forecast rehearsal_apply(struct rehearsal *txn, const struct cfds_op *op, unsigned int at);
void rehearsal_end(struct rehearsal *txn);

/* Run a random transaction on both sides, and compare. Returns its status. */
int model_transaction(struct model *models, size_t nr_models);

/*
 * Run @rounds random transactions by @run, of which some must commit and some not. After
 * each, if @stepping, comes a single operation. Then check the models, and free them.
 */
void model_rounds(struct model *models, size_t count, size_t rounds, bool stepping,
		  int (*run)(struct model *models, size_t count));

#endif
