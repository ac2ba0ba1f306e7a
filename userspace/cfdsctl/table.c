// SPDX-License-Identifier: GPL-2.0
/*
 * The rows are sorted in place, in a mapping of their file, so that a load
 * needs no memory that cannot be written back. qsort() would copy them all.
 */
#include <string.h>

#include "table.h"

/* How a row's bytes start if it has a byte key or a deadline. Key, value and deadline follow. */
struct head {
	uint64_t number;
	uint16_t key_len;
} __attribute__((packed));

/* How much of a byte key a rank holds. Its last byte is for the length. */
#define RANK_BYTES 7

static int flush(struct table *table)
{
	size_t size = table->nr_pending * sizeof(*table->pending), used = table->used;

	table->nr_pending = 0;
	table->used = 0;
	if (spool_write(&table->index, table->pending, size))
		return STATUS_FAILED;
	return spool_write(&table->bytes, table->data, used);
}

static void append(struct table *table, const void *data, size_t len)
{
	if (len)
		memcpy(table->data + table->used, data, len);
	table->used += len;
}

static bool has_heads(const struct table *table)
{
	return table->byte_keys || table->timed;
}

int table_add(struct table *table, const struct record *record, unsigned long line)
{
	struct token key = record->key.bytes;
	uint64_t deadline = table->timed ? from_time_of_day(record->expires) : CFDS_NEVER;
	size_t len = record->bytes.len;
	size_t most = sizeof(struct head) + key.len + len + sizeof(deadline);

	if ((table->nr_pending == TABLE_PENDING || table->used + most > sizeof(table->data)) &&
	    flush(table))
		return STATUS_FAILED;
	table->byte_keys = key.data;
	table->pending[table->nr_pending++] = (struct table_row){
		.rank = record->key.number,
		.value = len || has_heads(table) ? table->bytes.size + table->used : record->number,
		.line = line,
		.len = len,
	};
	if (has_heads(table)) {
		append(table, &(struct head){ record->number, key.len }, sizeof(struct head));
		append(table, key.data, key.len);
	}
	append(table, record->bytes.data, len);
	if (table->timed)
		append(table, &deadline, sizeof(deadline));
	if (deadline != CFDS_NEVER && !table->mortal_at)
		table->mortal_at = line;
	table->count++;
	return STATUS_DONE;
}

static const struct head *head_of(const struct table *table, const struct table_row *row)
{
	return (const struct head *)((const char *)table->bytes.mapping + row->value);
}

struct key table_key(const struct table *table, const struct table_row *row)
{
	const struct head *head;

	if (!table->byte_keys)
		return u64_key(row->rank);
	head = head_of(table, row);
	return byte_key((const char *)(head + 1), head->key_len);
}

static bool precedes(const struct table_row *a, const struct table_row *b)
{
	return a->rank != b->rank ? a->rank < b->rank : a->line < b->line;
}

/*
 * Move to the front the rows with a zero in the first bit, of the rank and then
 * of the line, in which any two differ. Returns how many, or 0 if all are in order.
 */
static size_t partition(struct table_row *rows, size_t count)
{
	uint64_t ranks = 0, lines = 0, bit;
	bool sorted = true;
	size_t zeros = 0;

	for (size_t i = 1; i < count; i++) {
		ranks |= rows[i].rank ^ rows->rank;
		lines |= rows[i].line ^ rows->line;
		sorted &= !precedes(&rows[i], &rows[i - 1]);
	}
	if (sorted)
		return 0;
	bit = 1ULL << (63 - __builtin_clzll(ranks ? ranks : lines));
	for (size_t i = 0; i < count; i++) {
		struct table_row row = rows[i];

		rows[i] = rows[zeros];
		rows[zeros] = row;
		zeros += !((ranks ? row.rank : row.line) & bit);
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

/* Ranks keys that agree before @at by their next bytes, and then by how many they have left. */
static uint64_t rank_at(struct token key, size_t at)
{
	size_t left = key.len - at;
	uint64_t rank = 0;

	for (size_t i = 0; i < RANK_BYTES; i++)
		rank = rank << 8 | (i < left ? (unsigned char)key.data[at + i] : 0);
	return rank << 8 | (left > RANK_BYTES ? RANK_BYTES + 1 : left);
}

/* Sort by one rank, and each run of ties by the next. The longest key bounds the depth. */
static void sort_bytes(const struct table *table, struct table_row *rows, size_t count, size_t at)
{
	for (size_t i = 0; i < count; i++)
		rows[i].rank = rank_at(table_key(table, &rows[i]).bytes, at);
	sort(rows, count);
	for (size_t start = 0, end = 0; start < count; start = end) {
		while (end < count && rows[end].rank == rows[start].rank)
			end++;
		if (end - start > 1 && (uint8_t)rows[start].rank > RANK_BYTES)
			sort_bytes(table, rows + start, end - start, at + RANK_BYTES);
	}
}

int table_sort(struct table *table, const struct listener *listener)
{
	struct table_row *rows;
	size_t kept = 0;

	if (!table->count)
		return STATUS_DONE;
	if (flush(table) || spool_map(&table->index) ||
	    (has_heads(table) && spool_map(&table->bytes)))
		return STATUS_FAILED;
	rows = table->index.mapping;
	if (table->byte_keys)
		sort_bytes(table, rows, table->count, 0);
	else
		sort(rows, table->count);
	for (size_t i = 1; i < table->count; i++) {
		struct key key = table_key(table, &rows[i]);

		if (compare_keys(key, table_key(table, &rows[kept])) == 0)
			notify(listener, rows[i].line,
			       "the key %s is repeated, so this value replaces that of line %lu",
			       key_excerpt(key).text, (unsigned long)rows[kept].line);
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

static const char *value_after(const struct head *head)
{
	return (const char *)(head + 1) + head->key_len;
}

uint64_t table_deadline(const struct table *table, const struct table_row *row)
{
	uint64_t deadline = 0;

	if (table->timed)
		memcpy(&deadline, value_after(head_of(table, row)) + row->len, sizeof(deadline));
	return deadline;
}

size_t table_drop_expired(struct table *table)
{
	size_t count = table->count;
	uint64_t now = cfds_now();

	if (!table->mortal_at)
		return 0;
	table->count = 0;
	for (size_t i = 0; i < count; i++)
		if (table_deadline(table, &table->rows[i]) > now)
			table->rows[table->count++] = table->rows[i];
	return count - table->count;
}

int table_read(const struct table *table, const struct table_row *row, char *bytes,
	       uint64_t *number)
{
	if (!has_heads(table)) {
		*number = row->len ? 0 : row->value;
		return spool_read(&table->bytes, bytes, row->len, (off_t)row->value);
	}
	*number = head_of(table, row)->number;
	memcpy(bytes, value_after(head_of(table, row)), row->len);
	return STATUS_DONE;
}

void table_close(struct table *table)
{
	spool_close(&table->index);
	spool_close(&table->bytes);
}
