// SPDX-License-Identifier: GPL-2.0
/*
 * Putting a sorted table in a map, in batches. For a map that was there before, a journal
 * keeps what each entry replaced. If the map fills up or a signal comes, the journal is
 * undone from its end, by conditional operations that spare whatever others have written since.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "load.h"

/* A chunk is one batch. Each byte value needs room for the largest, so fewer of them make one. */
#define CHUNK_ENTRIES	4096
#define CHUNK_VALUES	256

struct entry {
	union {
		uint64_t index;		/* of an element to pop */
		uint64_t deadline;	/* to give the key; 0 for the table's time to live */
	};
	uint64_t value;		/* for bytes, an offset in the chunk's data */
	uint32_t len;
	uint32_t code;		/* the operation to run */
};

struct chunk {
	uint32_t count;
	uint32_t used;
	struct entry entries[CHUNK_ENTRIES];
	char data[CHUNK_VALUES * CFDS_VALUE_MAX];
};

struct fill {
	const struct table *table;
	const struct map *map;
	uint32_t type;
	uint64_t size;			/* of a vector, before the load */
	uint64_t popping;		/* its size, if the element to undo is still its last */
	uint64_t earliest;		/* no entry with the table's time to live goes before */
	uint64_t stuck;			/* entries that could not be undone */
	struct spool journal;
	size_t journaled;		/* whole chunks in it */
	off_t journal_end;		/* of those */
	struct chunk chunk, undo;	/* entry N of the one undoes entry N of the other */
	struct key keys[CHUNK_ENTRIES];	/* of both */
	struct cfds_op ops[CHUNK_ENTRIES];
	struct cfds_result results[CHUNK_ENTRIES];
};

/*
 * The order of insertion. A vector needs its indexes ascending, and that suits
 * most types. In a binary tree it would grow a list, which howley-tree refuses
 * beyond its depth and cf-tree has to rotate away.
 */
static const struct table_row *nth_row(const struct fill *fill, size_t nth)
{
	if (fill->type == CFDS_TYPE_HOWLEY_TREE || fill->type == CFDS_TYPE_CF_TREE)
		return table_median(fill->table, nth);
	return &fill->table->rows[nth];
}

static size_t chunk_size(const struct fill *fill)
{
	return fill->map->bytes ? CHUNK_VALUES : CHUNK_ENTRIES;
}

static int read_chunk(struct fill *fill, size_t index)
{
	size_t nth = index * chunk_size(fill);
	struct chunk *chunk = &fill->chunk;

	chunk->count = 0;
	chunk->used = 0;
	for (; chunk->count < chunk_size(fill) && nth < fill->table->count; nth++) {
		const struct table_row *row = nth_row(fill, nth);
		struct key key = table_key(fill->table, row);
		bool pushes = fill->type == CFDS_TYPE_VECTOR && key.number >= fill->size;
		uint64_t number;

		if (table_read(fill->table, row, chunk->data + chunk->used, &number))
			return STATUS_FAILED;
		fill->keys[chunk->count] = pushes ? u64_key(0) : key;
		chunk->entries[chunk->count++] = (struct entry){
			.deadline = table_deadline(fill->table, row),
			.value = row->len ? chunk->used : number,
			.len = row->len,
			.code = pushes ? CFDS_OP_PUSH : CFDS_OP_PUT,
		};
		chunk->used += row->len;
	}
	return STATUS_DONE;
}

static uint64_t word_of(const struct chunk *chunk, const struct entry *entry)
{
	return entry->len ? cfds_ptr(chunk->data + entry->value) : entry->value;
}

/* The operation that the @nth entry of @chunk stands for. */
static struct cfds_op op_of(const struct fill *fill, const struct chunk *chunk, unsigned int nth)
{
	const struct entry *entry = &chunk->entries[nth];
	struct cfds_op op = op_on_key(entry->code, fill->keys[nth]);

	op.value = word_of(chunk, entry);
	op.value_len = entry->len;
	return op;
}

/* Give a put its deadline, and have it report the one that it replaces. */
static void set_deadline(const struct fill *fill, const struct entry *entry, struct cfds_op *op)
{
	op->flags |= CFDS_OP_F_DEADLINE;
	op->expect = entry->deadline ?: fill->table->ttl;
	if (entry->deadline || op->expect == CFDS_NEVER)
		op->flags |= CFDS_OP_F_UNTIL;
	else if (op->expect)
		op->flags |= CFDS_OP_F_TTL;
}

/* Turn the first @count results into the entries that undo them. */
static void note_undo(struct fill *fill, unsigned int count)
{
	struct chunk *undo = &fill->undo;

	undo->count = count;
	undo->used = 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct cfds_result *result = &fill->results[i];
		struct entry *entry = &undo->entries[i];

		/* For a put in a map with expiry, that is the old deadline. */
		*entry = (struct entry){ .index = result->key };
		if (fill->ops[i].code == CFDS_OP_PUSH) {
			entry->code = CFDS_OP_POP;
		} else if (!(result->flags & CFDS_RESULT_FOUND)) {
			entry->code = CFDS_OP_DELETE_IF;
		} else {
			entry->code = CFDS_OP_CAS;
			entry->value = result->value;
		}
		if (entry->value && fill->map->bytes) {
			entry->len = entry->value;
			entry->value = undo->used;
			memmove(undo->data + undo->used, undo->data + (size_t)i * CFDS_VALUE_MAX,
				entry->len);
			undo->used += entry->len;
		}
	}
}

/* Returns a negative errno. However far it gets, fill->undo takes that back. */
static int apply_chunk(struct fill *fill)
{
	const struct chunk *chunk = &fill->chunk;
	int done, err;

	for (unsigned int i = 0; i < chunk->count; i++) {
		struct cfds_op *op = &fill->ops[i];

		*op = op_of(fill, chunk, i);
		if (fill->map->expiry)
			set_deadline(fill, &chunk->entries[i], op);
		if (fill->map->bytes && op->code == CFDS_OP_PUT) {
			op->buf = cfds_ptr(fill->undo.data + (size_t)i * CFDS_VALUE_MAX);
			op->buf_len = CFDS_VALUE_MAX;
		}
	}
	done = cfds_run_batch(fill->map->fd, fill->ops, fill->results, chunk->count,
			      CFDS_BATCH_STOP);
	err = done > 0 ? fill->results[done - 1].status : done;
	note_undo(fill, done > 0 ? done - (err != 0) : 0);
	return !err && fill->undo.count < chunk->count ? -EINTR : err;
}

/* Pop an element that the load pushed, unless the size shows that others have been at work. */
static int pop_if_last(struct cfds_tx *tx, void *arg)
{
	const struct fill *fill = arg;
	uint64_t size;

	if (cfds_tx_size(tx, 0, &size) || size != fill->popping)
		return 1;
	return fill->map->bytes ? cfds_tx_pop_bytes(tx, 0, NULL, 0) < 0 : cfds_tx_pop(tx, 0, NULL);
}

static void note_undone(struct fill *fill, int err)
{
	/* These mean that someone has changed the key since, and that change stands. */
	fill->stuck += err && err != -ESTALE && err != -ENOENT && err != -EEXIST && err != -ERANGE;
}

static void run_undo(struct fill *fill, unsigned int count)
{
	int done = count ? cfds_run_batch(fill->map->fd, fill->ops, fill->results, count, 0) : 0;

	for (int i = 0; i < (int)count; i++)
		note_undone(fill, i < done ? fill->results[i].status : -EINTR);
}

/* Run the @cas that undoes the @nth entry, with the old deadline. Returns a negative errno. */
static int undo_timed(const struct fill *fill, unsigned int nth, const struct cfds_op *cas)
{
	struct cfds_op ops[] = { *cas, op_on_key(CFDS_OP_TOUCH, fill->keys[nth]) };
	int err;

	ops[1].flags |= CFDS_OP_F_UNTIL;
	ops[1].expect = fill->undo.entries[nth].deadline;
	err = cfds_run_txn(&fill->map->fd, 1, ops, NULL, ARRAY_SIZE(ops), NULL);
	if (err != -ENOENT || cfds_now() < (fill->chunk.entries[nth].deadline ?: fill->earliest))
		return err;
	/* What the load put there has expired, and must not take the old entry with it. */
	ops[1].code = CFDS_OP_INSERT;
	ops[1].value = cas->value;
	ops[1].value_len = cas->value_len;
	return cfds_run(fill->map->fd, &ops[1], NULL);
}

static void undo_chunk(struct fill *fill)
{
	unsigned int count = 0;

	for (unsigned int i = fill->undo.count; i--;) {
		const struct entry *undo = &fill->undo.entries[i], *entry = &fill->chunk.entries[i];

		if (undo->code == CFDS_OP_POP) {
			run_undo(fill, count);
			count = 0;
			fill->popping = undo->index + 1;
			fill->stuck += cfds_transact(&fill->map->fd, 1, pop_if_last, fill) != 0;
			continue;
		}
		fill->ops[count] = op_of(fill, &fill->undo, i);
		fill->ops[count].expect = word_of(&fill->chunk, entry);
		fill->ops[count].expect_len = entry->len;
		if (undo->code == CFDS_OP_CAS && fill->map->expiry)
			note_undone(fill, undo_timed(fill, i, &fill->ops[count]));
		else
			count++;
	}
	run_undo(fill, count);
}

/* The length of the data comes last, because the journal is read from its end. */
static int save_undo(struct fill *fill)
{
	const struct chunk *undo = &fill->undo;
	struct spool *journal = &fill->journal;

	if (spool_write(journal, undo->data, undo->used) ||
	    spool_write(journal, undo->entries, undo->count * sizeof(*undo->entries)) ||
	    spool_write(journal, &undo->used, sizeof(undo->used)))
		return STATUS_FAILED;
	fill->journaled++;
	fill->journal_end = journal->size;
	return STATUS_DONE;
}

static int take_back(struct fill *fill, void *data, size_t len)
{
	fill->journal_end -= (off_t)len;
	return spool_read(&fill->journal, data, len, fill->journal_end);
}

/* Bring back the last chunk in the journal, and its undo. */
static bool restore_undo(struct fill *fill)
{
	struct chunk *undo = &fill->undo;

	if (read_chunk(fill, --fill->journaled))
		return false;
	undo->count = fill->chunk.count;
	return !take_back(fill, &undo->used, sizeof(undo->used)) &&
	       !take_back(fill, undo->entries, undo->count * sizeof(*undo->entries)) &&
	       !take_back(fill, undo->data, undo->used);
}

/* Undo the chunk in memory, which is not in the journal, and then the journal. */
static bool roll_back(struct fill *fill)
{
	undo_chunk(fill);
	while (fill->journaled) {
		if (!restore_undo(fill))
			return false;
		undo_chunk(fill);
	}
	return !fill->stuck;
}

static int apply(struct fill *fill, const char *source, bool journaled)
{
	size_t count = fill->table->count;
	int err = 0, status = STATUS_DONE;
	struct progress progress = { 0 };
	uint64_t done = 0;

	for (size_t i = 0; done < count && !status && !err; i++) {
		fill->undo.count = 0;
		status = read_chunk(fill, i);
		if (!status)
			err = interrupted() ? -EINTR : apply_chunk(fill);
		if (!status && !err && journaled)
			status = save_undo(fill);
		done += fill->undo.count;
		progress_show(&progress, "loaded", done, count);
	}
	progress_end(&progress);
	if (err)
		report_errno(err, "%s: line %lu, after %" PRIu64 " of %zu entries", source,
			     (unsigned long)nth_row(fill, done)->line, done, count);
	return status || err ? STATUS_FAILED : STATUS_DONE;
}

int fill_map(const struct map *map, const struct table *table, const char *source, bool *undone)
{
	uint64_t ttl = table->ttl ?: map->stat.config.ttl ?: CFDS_NEVER;
	struct fill *fill = calloc(1, sizeof(*fill));
	int status;

	if (undone)
		*undone = true;
	if (!fill)
		return report_no_memory();
	fill->table = table;
	fill->map = map;
	fill->type = map->stat.config.type;
	fill->size = map->stat.counts.entries;
	fill->earliest = ttl == CFDS_NEVER ? ttl : cfds_now() + ttl;
	status = apply(fill, source, undone);
	if (status && undone)
		*undone = roll_back(fill);
	spool_close(&fill->journal);
	free(fill);
	return status;
}
