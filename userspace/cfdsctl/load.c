// SPDX-License-Identifier: GPL-2.0
/*
 * load, in two passes. The first parses all the input into a table and touches
 * no map, so that a refusal costs nothing even from a pipe. The second applies
 * the table in batches, and journals what each entry replaced. If the map fills
 * up or a signal comes, the journal is undone from its end, by conditional
 * operations that spare whatever others have written since.
 */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "table.h"

/* A chunk is one batch. Each byte value needs room for the largest, so fewer of them make one. */
#define CHUNK_ENTRIES	4096
#define CHUNK_VALUES	256
/* More repeated keys than this are only counted. */
#define REPEATS_SHOWN	20

struct entry {
	uint64_t index;		/* of an element to pop */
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

struct load {
	const struct args *args;
	struct input input;
	struct records records;
	struct cfds_config config;	/* of the map, existing or not */
	struct map map;
	bool created;
	uint64_t size;			/* of a vector, before the load */
	uint64_t popping;		/* its size, if the element to undo is still its last */
	uint64_t repeats;
	uint64_t stuck;			/* entries that could not be undone */
	struct progress progress;
	struct table table;
	struct spool journal;
	size_t journaled;		/* whole chunks in it */
	off_t journal_end;		/* of those */
	struct chunk chunk, undo;	/* entry N of the one undoes entry N of the other */
	struct key keys[CHUNK_ENTRIES];	/* of both */
	struct cfds_op ops[CHUNK_ENTRIES];
	struct cfds_result results[CHUNK_ENTRIES];
};

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
	interrupted = number;
}

static void show_notice(void *arg, const struct problem *notice)
{
	struct load *load = arg;

	progress_end(&load->progress);
	report(STATUS_DONE, "%s: line %lu: %s", load->input.name, notice->line, notice->text);
}

static void show_repeat(void *arg, const struct problem *notice)
{
	struct load *load = arg;

	if (++load->repeats <= REPEATS_SHOWN)
		show_notice(load, notice);
}

static bool may_create(const struct load *load)
{
	for (int i = 0; i < NR_OPTIONS; i++)
		if ((CONFIG_OPTIONS & 1U << i) && load->args->options[i])
			return true;
	return load->records.dump.version;
}

static int check_kind(const struct load *load, const char *what,
		      const char *(*name_of)(unsigned int), unsigned int in_dump, unsigned int in_map)
{
	if (in_dump == in_map)
		return STATUS_DONE;
	return report(STATUS_USAGE,
		      "%s: line %lu: the dump has %s=%s, but '%s' has %s=%s; load it under a new name",
		      load->input.name, load->records.dump.config_at, what, name_of(in_dump),
		      load->args->words[0], what, name_of(in_map));
}

/* Settle what kind of map the entries go to, now that any header has been read. */
static int choose_config(struct load *load)
{
	const struct dump_reader *dump = &load->records.dump;
	const char *name = load->args->words[0];

	if (load->map.fd >= 0) {
		load->config = load->map.stat.config;
		load->size = load->map.stat.counts.entries;
	} else if (!may_create(load)) {
		return report(STATUS_REFUSED,
			      "no map is named '%s', and %s is not a dump; create it first, or add --type ordered",
			      name, load->input.name);
	} else if (dump->version) {
		load->config = dump->config;
		if (read_config(load->args, &load->config))
			return STATUS_USAGE;
	}
	if (!dump->version)
		return STATUS_DONE;
	return check_kind(load, "keys", cfds_keys_name, dump->config.keys, load->config.keys) ?:
	       check_kind(load, "values", cfds_values_name, dump->config.values,
			  load->config.values);
}

/* The same text is another key in a map of the other kind. */
static int check_keys_option(const struct load *load)
{
	unsigned int keys = load->map.stat.config.keys;

	if (load->map.fd < 0 || !load->args->options[OPT_KEYS] || keys == load->config.keys)
		return STATUS_DONE;
	return report(STATUS_USAGE,
		      "'%s' exists, with keys=%s; leave out --keys, or use a new name",
		      load->map.stat.name, cfds_keys_name(keys));
}

static int report_input(const struct load *load)
{
	const struct records *records = &load->records;
	int status = report_problem(load->input.name, &load->input.text->problem);

	if (load->map.fd < 0 && !load->args->options[OPT_KEYS] && !records->dump.version &&
	    records->titles && !records->count)
		report(status, "if the keys are text, add --keys bytes");
	return status;
}

static int read_input(struct load *load)
{
	struct records *records = &load->records;
	struct record record;
	int got, status;

	*records = (struct records){
		.text = load->input.text,
		.byte_keys = load->map.fd < 0 ? load->config.keys == CFDS_KEYS_BYTES :
						load->map.byte_keys,
		.bytes = load->map.bytes,
		.hex_keys = load->args->options[OPT_HEX],
		.header = load->args->options[OPT_HEADER],
		.listener = { show_notice, load },
		.dump.edited = load->args->options[OPT_EDITED],
	};
	/* With no map to go to, any value is good enough to find out that this is no dump. */
	if (load->map.fd < 0)
		records->bytes = !may_create(load) || load->config.values == CFDS_VALUES_BYTES;
	got = records_next(records, &record);
	status = got < 0 ? STATUS_DONE : choose_config(load);
	while (!status && got > 0) {
		status = table_add(&load->table, &record, load->input.text->line);
		if (records->count % CHUNK_VALUES == 0)
			progress_show(&load->progress, "checked", records->count, 0);
		if (!status)
			got = records_next(records, &record);
	}
	progress_end(&load->progress);
	return got < 0 ? report_input(load) : status;
}

static int sort_input(struct load *load)
{
	const struct table *table = &load->table;
	uint64_t size = load->size;

	if (table_sort(&load->table, &(struct listener){ show_repeat, load }))
		return STATUS_FAILED;
	if (load->repeats > REPEATS_SHOWN)
		report(STATUS_DONE, "%s: %" PRIu64 " more lines repeat a key, and the last one wins",
		       load->input.name, load->repeats - REPEATS_SHOWN);
	for (size_t i = 0; load->config.type == CFDS_TYPE_VECTOR && i < table->count; i++) {
		const struct table_row *row = &table->rows[i];
		uint64_t index = table_key(table, row).number;

		if (index > size)
			return report(STATUS_USAGE,
				      "%s: line %lu: the index %" PRIu64
				      " would leave a gap in the vector; add the index %" PRIu64,
				      load->input.name, (unsigned long)row->line, index, size);
		size += index == size;
	}
	return STATUS_DONE;
}

/*
 * The order of insertion. A vector needs its indexes ascending, and that suits
 * most types. In a binary tree it would grow a list, which howley-tree refuses
 * beyond its depth and cf-tree has to rotate away.
 */
static const struct table_row *nth_row(const struct load *load, size_t nth)
{
	if (load->config.type == CFDS_TYPE_HOWLEY_TREE || load->config.type == CFDS_TYPE_CF_TREE)
		return table_median(&load->table, nth);
	return &load->table.rows[nth];
}

static size_t chunk_size(const struct load *load)
{
	return load->map.bytes ? CHUNK_VALUES : CHUNK_ENTRIES;
}

static int read_chunk(struct load *load, size_t index)
{
	size_t nth = index * chunk_size(load);
	struct chunk *chunk = &load->chunk;

	chunk->count = 0;
	chunk->used = 0;
	for (; chunk->count < chunk_size(load) && nth < load->table.count; nth++) {
		const struct table_row *row = nth_row(load, nth);
		struct key key = table_key(&load->table, row);
		bool pushes = load->config.type == CFDS_TYPE_VECTOR && key.number >= load->size;
		uint64_t number;

		if (table_read(&load->table, row, chunk->data + chunk->used, &number))
			return STATUS_FAILED;
		load->keys[chunk->count] = pushes ? u64_key(0) : key;
		chunk->entries[chunk->count++] = (struct entry){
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
static struct cfds_op op_of(const struct load *load, const struct chunk *chunk, unsigned int nth)
{
	const struct entry *entry = &chunk->entries[nth];
	struct cfds_op op = op_on_key(entry->code, load->keys[nth]);

	op.value = word_of(chunk, entry);
	op.value_len = entry->len;
	return op;
}

/* Turn the first @count results into the entries that undo them. */
static void note_undo(struct load *load, unsigned int count)
{
	struct chunk *undo = &load->undo;

	undo->count = count;
	undo->used = 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct cfds_result *result = &load->results[i];
		struct entry *entry = &undo->entries[i];

		*entry = (struct entry){ .index = result->key };
		if (load->ops[i].code == CFDS_OP_PUSH) {
			entry->code = CFDS_OP_POP;
		} else if (!(result->flags & CFDS_RESULT_FOUND)) {
			entry->code = CFDS_OP_DELETE_IF;
		} else {
			entry->code = CFDS_OP_CAS;
			entry->value = result->value;
		}
		if (entry->value && load->map.bytes) {
			entry->len = entry->value;
			entry->value = undo->used;
			memmove(undo->data + undo->used, undo->data + (size_t)i * CFDS_VALUE_MAX,
				entry->len);
			undo->used += entry->len;
		}
	}
}

/* Returns a negative errno. However far it gets, load->undo takes that back. */
static int apply_chunk(struct load *load)
{
	const struct chunk *chunk = &load->chunk;
	int done, err;

	for (unsigned int i = 0; i < chunk->count; i++) {
		struct cfds_op *op = &load->ops[i];

		*op = op_of(load, chunk, i);
		if (load->map.bytes && op->code == CFDS_OP_PUT) {
			op->buf = cfds_ptr(load->undo.data + (size_t)i * CFDS_VALUE_MAX);
			op->buf_len = CFDS_VALUE_MAX;
		}
	}
	done = cfds_run_batch(load->map.fd, load->ops, load->results, chunk->count,
			      CFDS_BATCH_STOP);
	err = done > 0 ? load->results[done - 1].status : done;
	note_undo(load, done > 0 ? done - (err != 0) : 0);
	return !err && load->undo.count < chunk->count ? -EINTR : err;
}

/* Pop an element that the load pushed, unless the size shows that others have been at work. */
static int pop_if_last(struct cfds_tx *tx, void *arg)
{
	const struct load *load = arg;
	uint64_t size;

	if (cfds_tx_size(tx, 0, &size) || size != load->popping)
		return 1;
	return load->map.bytes ? cfds_tx_pop_bytes(tx, 0, NULL, 0) < 0 : cfds_tx_pop(tx, 0, NULL);
}

static void run_undo(struct load *load, unsigned int count)
{
	int done = count ? cfds_run_batch(load->map.fd, load->ops, load->results, count, 0) : 0;

	for (int i = 0; i < (int)count; i++) {
		int err = i < done ? load->results[i].status : -EINTR;

		/* These mean that someone has changed the key since, and that change stands. */
		load->stuck += err && err != -ESTALE && err != -ENOENT && err != -ERANGE;
	}
}

static void undo_chunk(struct load *load)
{
	unsigned int count = 0;

	for (unsigned int i = load->undo.count; i--;) {
		const struct entry *undo = &load->undo.entries[i], *entry = &load->chunk.entries[i];

		if (undo->code == CFDS_OP_POP) {
			run_undo(load, count);
			count = 0;
			load->popping = undo->index + 1;
			load->stuck += cfds_transact(&load->map.fd, 1, pop_if_last, load) != 0;
			continue;
		}
		load->ops[count] = op_of(load, &load->undo, i);
		load->ops[count].expect = word_of(&load->chunk, entry);
		load->ops[count++].expect_len = entry->len;
	}
	run_undo(load, count);
}

/* The length of the data comes last, because the journal is read from its end. */
static int save_undo(struct load *load)
{
	const struct chunk *undo = &load->undo;
	struct spool *journal = &load->journal;

	if (spool_write(journal, undo->data, undo->used) ||
	    spool_write(journal, undo->entries, undo->count * sizeof(*undo->entries)) ||
	    spool_write(journal, &undo->used, sizeof(undo->used)))
		return STATUS_FAILED;
	load->journaled++;
	load->journal_end = journal->size;
	return STATUS_DONE;
}

static int take_back(struct load *load, void *data, size_t len)
{
	load->journal_end -= (off_t)len;
	return spool_read(&load->journal, data, len, load->journal_end);
}

/* Bring back the last chunk in the journal, and its undo. */
static bool restore_undo(struct load *load)
{
	struct chunk *undo = &load->undo;

	if (read_chunk(load, --load->journaled))
		return false;
	undo->count = load->chunk.count;
	return !take_back(load, &undo->used, sizeof(undo->used)) &&
	       !take_back(load, undo->entries, undo->count * sizeof(*undo->entries)) &&
	       !take_back(load, undo->data, undo->used);
}

/* Undo the chunk in memory, which is not in the journal, and then the journal. */
static int roll_back(struct load *load)
{
	const char *name = load->args->words[0];
	bool whole = true;
	int dev;

	if (load->created && !open_device(&dev) && !cfds_map_unlink(dev, name))
		return report(STATUS_FAILED, "nothing was loaded, and '%s' was not created", name);
	undo_chunk(load);
	while (whole && load->journaled) {
		whole = restore_undo(load);
		if (whole)
			undo_chunk(load);
	}
	if (!whole || load->stuck || load->created)
		return report(STATUS_FAILED,
			      "part of the load could not be undone, and remains in '%s'", name);
	return report(STATUS_FAILED, "nothing was loaded, and '%s' is as it was", name);
}

static int apply(struct load *load)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGXFSZ };
	int err = 0, status = STATUS_DONE;
	uint64_t done = 0;

	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (signal(signals[i], interrupt) == SIG_IGN)
			signal(signals[i], SIG_IGN);
	if (load->map.fd < 0) {
		status = map_create(&load->map, load->args, &load->config);
		if (status)
			return status;
		load->created = true;
	}
	for (size_t i = 0; done < load->table.count && !status && !err; i++) {
		load->undo.count = 0;
		status = read_chunk(load, i);
		if (!status)
			err = interrupted ? -EINTR : apply_chunk(load);
		if (!status && !err && !load->created)
			status = save_undo(load);
		done += load->undo.count;
		progress_show(&load->progress, "loaded", done, load->table.count);
	}
	progress_end(&load->progress);
	if (err)
		report_errno(err, "%s: line %lu, after %" PRIu64 " of %zu entries",
			     load->input.name, (unsigned long)nth_row(load, done)->line, done,
			     load->table.count);
	return status || err ? roll_back(load) : STATUS_DONE;
}

int run_load(const struct args *args)
{
	struct load *load = calloc(1, sizeof(*load));
	int status;

	if (!load)
		return report_no_memory();
	load->args = args;
	status = read_config(args, &load->config);
	if (!status)
		status = map_try_open("", &load->map, args->words[0], 0);
	if (!status)
		status = check_keys_option(load);
	if (!status)
		status = input_open(&load->input, args->words[1]);
	if (!status)
		status = read_input(load);
	if (!status)
		status = sort_input(load);
	if (!status)
		status = apply(load);
	table_close(&load->table);
	spool_close(&load->journal);
	input_close(&load->input);
	free(load);
	/* Die of the signal after all, so that a shell's loop ends too. */
	if (status && interrupted && signal(interrupted, SIG_DFL) != SIG_ERR)
		raise(interrupted);
	return status;
}
