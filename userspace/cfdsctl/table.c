// SPDX-License-Identifier: GPL-2.0
/*
 * The rows are sorted in place, in a mapping of their file, so that a load
 * needs no memory that cannot be written back. qsort() would copy them all.
 */
#include <inttypes.h>
#include <string.h>

#include "table.h"

static int flush(struct table *table)
{
	size_t size = table->nr_pending * sizeof(*table->pending), used = table->used;

	table->nr_pending = 0;
	table->used = 0;
	if (spool_write(&table->keys, table->pending, size))
		return STATUS_FAILED;
	return spool_write(&table->values, table->data, used);
}

int table_add(struct table *table, const struct record *record, unsigned long line)
{
	size_t len = record->bytes.len;

	if ((table->nr_pending == TABLE_PENDING || table->used + len > sizeof(table->data)) &&
	    flush(table))
		return STATUS_FAILED;
	table->pending[table->nr_pending++] = (struct table_row){
		.key = record->key,
		.value = len ? table->values.size + table->used : record->number,
		.line = line,
		.len = len,
	};
	if (len)
		memcpy(table->data + table->used, record->bytes.data, len);
	table->used += len;
	table->count++;
	return STATUS_DONE;
}

static bool precedes(const struct table_row *a, const struct table_row *b)
{
	return a->key != b->key ? a->key < b->key : a->line < b->line;
}

/*
 * Move to the front the rows with a zero in the first bit, of the key and then
 * of the line, in which any two differ. Returns how many, or 0 if all are in order.
 */
static size_t partition(struct table_row *rows, size_t count)
{
	uint64_t keys = 0, lines = 0, bit;
	bool sorted = true;
	size_t zeros = 0;

	for (size_t i = 1; i < count; i++) {
		keys |= rows[i].key ^ rows->key;
		lines |= rows[i].line ^ rows->line;
		sorted &= !precedes(&rows[i], &rows[i - 1]);
	}
	if (sorted)
		return 0;
	bit = 1ULL << (63 - __builtin_clzll(keys ? keys : lines));
	for (size_t i = 0; i < count; i++) {
		struct table_row row = rows[i];

		rows[i] = rows[zeros];
		rows[zeros] = row;
		zeros += !((keys ? row.key : row.line) & bit);
	}
	return zeros;
}

/* Each partition settles a bit, which bounds the depth, and the time for any input. */
static void sort(struct table_row *rows, size_t count)
{
	size_t ends[2 * 64], depth = 0, start = 0;

	ends[depth++] = count;
	while (depth) {
		size_t zeros = partition(rows + start, ends[depth - 1] - start);

		if (zeros)
			ends[depth++] = start + zeros;
		else
			start = ends[--depth];
	}
}

int table_sort(struct table *table, const struct listener *listener)
{
	struct table_row *rows;
	size_t kept = 0;

	if (!table->count)
		return STATUS_DONE;
	if (flush(table) || spool_map(&table->keys))
		return STATUS_FAILED;
	rows = table->keys.mapping;
	sort(rows, table->count);
	for (size_t i = 1; i < table->count; i++) {
		if (rows[i].key == rows[kept].key)
			notify(listener, rows[i].line,
			       "the key %" PRIu64 " is repeated, so this value replaces that of line %lu",
			       rows[i].key, (unsigned long)rows[kept].line);
		else
			kept++;
		if (kept != i)
			rows[kept] = rows[i];
	}
	table->rows = rows;
	table->count = kept + 1;
	return STATUS_DONE;
}

/*
 * Counted from 1, the rows at the odd multiples of a power of two are one level
 * of the tree. Any run of them is in such an order too, so they also make
 * shallow subtrees between the keys that a tree has already.
 */
const struct table_row *table_median(const struct table *table, size_t nth)
{
	for (int shift = 63 - __builtin_clzll(table->count);; shift--) {
		size_t level = ((table->count >> shift) + 1) / 2;

		if (nth < level)
			return &table->rows[((2 * nth + 1) << shift) - 1];
		nth -= level;
	}
}

int table_read(const struct table *table, const struct table_row *row, char *bytes)
{
	return spool_read(&table->values, bytes, row->len, (off_t)row->value);
}

void table_close(struct table *table)
{
	spool_close(&table->keys);
	spool_close(&table->values);
}
