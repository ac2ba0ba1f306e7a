// SPDX-License-Identifier: GPL-2.0
/* The scan ioctl. */
#include <linux/jiffies.h>
#include <linux/overflow.h>
#include <linux/sched.h>
#include <linux/string.h>

#include "core/scan.h"
#include "dev/ioctls.h"
#include "dev/user.h"

#define CFDS_SCAN_CHUNK		32

/* The caller's buffer for keys or for values. With no @address, they are left out. */
struct cfds_outlet {
	u64 address;
	u32 room;
	u32 used;
};

/* The byte keys of a scan. @cursor gets ahead of @last, the caller's, if a buffer fills up. */
struct cfds_key_scan {
	struct cfds_key_cursor cursor;
	struct cfds_key_buf last;
	u8 prefix[];
};

/**
 * struct cfds_scanner - a scan ioctl in progress
 * @ext: the request, whose flags and cursor follow the items written
 * @strings: with byte keys, the cursor in place of that one
 * @done: items written
 * @keys: where byte keys go
 * @values: and byte values
 * @moved: the cursor has
 * @full: the next entry does not fit
 */
struct cfds_scanner {
	struct cfds_scan_ext ext;
	struct cfds_key_scan *strings;
	size_t done;
	struct cfds_outlet keys;
	struct cfds_outlet values;
	bool moved;
	bool full;
};

static bool cfds_outlet_fits(const struct cfds_outlet *outlet, size_t len)
{
	return !outlet->address || len <= outlet->room - outlet->used;
}

/* Append bytes that fit, and set @offset to where they are. */
static int cfds_outlet_write(struct cfds_outlet *outlet, const void *data, size_t len, u64 *offset)
{
	*offset = outlet->used;
	if (!outlet->address)
		return 0;
	outlet->used += len;
	return copy_to_user(u64_to_user_ptr(outlet->address) + *offset, data, len) ? -EFAULT : 0;
}

/* Write the byte strings of @pair, and make @item name them; or else set @scanner->full. */
static int cfds_scan_strings(const struct cfds_map *map, struct cfds_scanner *scanner,
			     const struct cfds_pair *pair, struct cfds_item *item)
{
	const struct cfds_key *key = cfds_to_key(pair->key);
	const struct cfds_bytes *box = pair->value.bytes;
	int err = 0;

	item->key_len = map->byte_keys ? key->len : 0;
	item->len = map->bytes ? box->len : 0;
	scanner->full = !cfds_outlet_fits(&scanner->keys, item->key_len) ||
			!cfds_outlet_fits(&scanner->values, item->len);
	if (scanner->full)
		return 0;
	if (map->byte_keys)
		err = cfds_outlet_write(&scanner->keys, key->data, key->len, &item->key);
	if (map->bytes && !err)
		err = cfds_outlet_write(&scanner->values, box->data, box->len, &item->value);
	return err;
}

/* Have the scan resume after @key. */
static void cfds_scan_advance(struct cfds_scanner *scanner, u64 key)
{
	scanner->ext.scan.flags |= CFDS_SCAN_AFTER;
	scanner->moved = true;
	if (scanner->strings)
		cfds_key_buf_store(&scanner->strings->last, cfds_to_key(key));
	else
		scanner->ext.scan.from = key;
}

/* The next @count entries or fewer. @after is where the scan stands if all of them are kept. */
static int cfds_scan_fetch(struct cfds_map *map, struct cfds_scanner *scanner,
			   struct cfds_cursor *after, struct cfds_pair *pairs, unsigned int count)
{
	const struct cfds_scan *scan = &scanner->ext.scan;
	struct cfds_key_cursor *cursor;
	int got;

	*after = (struct cfds_cursor){ scan->flags, scan->from, scan->to };
	if (!scanner->strings)
		return cfds_scan(map, after, pairs, count, GFP_KERNEL);
	cursor = &scanner->strings->cursor;
	/* It pauses, so that a search of a hash map for a prefix lets signals in. */
	got = __cfds_scan_keys(map, cursor, pairs, count, true, GFP_KERNEL);
	after->flags = cursor->flags;
	if (got == -EAGAIN)
		cfds_scan_advance(scanner, cfds_mk_key(&cursor->from.key));
	return got == -EAGAIN ? 0 : got;
}

static int cfds_scan_chunk(struct cfds_map *map, struct cfds_scanner *scanner)
{
	struct cfds_scan *scan = &scanner->ext.scan;
	struct cfds_pair pairs[CFDS_SCAN_CHUNK];
	struct cfds_item items[CFDS_SCAN_CHUNK];
	int got, kept = 0, err = 0, i;
	struct cfds_cursor cursor;

	got = cfds_scan_fetch(map, scanner, &cursor, pairs,
			      min(scan->count - scanner->done, ARRAY_SIZE(pairs)));
	if (got < 0)
		return got;
	for (i = 0; i < got; i++) {
		items[i] = (struct cfds_item){ .key = pairs[i].key, .value = pairs[i].value.num };
		if (map->unusual && !err && !scanner->full)
			err = cfds_scan_strings(map, scanner, &pairs[i], &items[i]);
		if (map->bytes)
			cfds_bytes_put(pairs[i].value.bytes);
		kept += !scanner->full;
	}
	/* An item that is not kept, or comes after a fault, still holds kernel addresses. */
	if (err || !cfds_array_copy_out(u64_to_user_ptr(scan->items) +
					scanner->done * scan->item_size,
					scan->item_size, items, sizeof(items[0]), kept))
		return -EFAULT;

	scanner->done += kept;
	scan->flags = (scan->flags & ~CFDS_SCAN_BOUNDED) | (cursor.flags & CFDS_SCAN_TO);
	scan->to = cursor.to;
	if (kept == got)
		scan->flags |= cursor.flags & CFDS_SCAN_END;
	if (kept)
		cfds_scan_advance(scanner, pairs[kept - 1].key);
	return 0;
}

static int cfds_scan_check(const struct cfds_map *map, const struct cfds_scan_ext *ext)
{
	const struct cfds_scan *scan = &ext->scan;
	const bool from = scan->flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER);
	const bool to = scan->flags & CFDS_SCAN_TO;
	u64 unused = scan->reserved | (scan->buf ? 0 : scan->buf_len) |
		     (map->bytes ? 0 : scan->buf);
	int err;

	err = cfds_size_check(sizeof(struct cfds_item), scan->item_size) ?:
	      cfds_map_takes(map, scan->flags & CFDS_SCAN_KEY_BYTES);
	if (err)
		return err;
	if (map->byte_keys)
		unused |= (from ? 0 : ext->from_len) | (to ? 0 : ext->to_len);
	else
		unused |= (from ? 0 : scan->from) | (to ? 0 : scan->to) | ext->keys |
			  ext->keys_len | ext->prefix | ext->prefix_len | ext->from_len |
			  ext->to_len;
	if (unused || (map->byte_keys && (scan->size < sizeof(*ext) || !ext->keys || !scan->from)))
		return -EINVAL;
	if (scan->count > CFDS_BATCH_MAX || ext->prefix_len > CFDS_KEY_MAX ||
	    ext->from_len > CFDS_KEY_MAX || ext->to_len > CFDS_KEY_MAX)
		return -E2BIG;
	return 0;
}

/* Read the byte keys of a request. On failure too, the caller frees @scanner->strings. */
static int cfds_scan_read_keys(struct cfds_scanner *scanner)
{
	const struct cfds_scan_ext *ext = &scanner->ext;
	struct cfds_key_scan *strings;

	/* In a full cgroup, this is how to learn which keys there are to delete. */
	strings = cfds_scratch(struct_size(strings, prefix, ext->prefix_len), true);
	scanner->strings = strings;
	if (!strings)
		return -ENOMEM;
	strings->cursor.flags = ext->scan.flags;
	strings->cursor.prefix = (struct cfds_key){ strings->prefix, ext->prefix_len };
	if (copy_from_user(strings->prefix, u64_to_user_ptr(ext->prefix), ext->prefix_len))
		return -EFAULT;
	return cfds_key_copy_in(&strings->cursor.from, ext->scan.from, ext->from_len) ?:
	       cfds_key_copy_in(&strings->cursor.to, ext->scan.to, ext->to_len);
}

/* Write a byte key of the cursor. */
static bool cfds_scan_write_key(const struct cfds_key *key, u64 address, u32 __user *len)
{
	return !copy_to_user(u64_to_user_ptr(address), key->data, key->len) &&
	       !put_user(key->len, len);
}

/* Write the cursor back, and its other bound if the scan was @bounded. */
static bool cfds_scan_write_cursor(const struct cfds_scanner *scanner, bool bounded,
				   struct cfds_scan_ext __user *arg)
{
	const struct cfds_scan *scan = &scanner->ext.scan;
	const struct cfds_key_scan *strings = scanner->strings;

	if (!strings)
		return !put_user(scan->from, &arg->scan.from) &&
		       !(bounded && put_user(scan->to, &arg->scan.to));
	if (bounded && (scan->flags & CFDS_SCAN_TO) &&
	    !cfds_scan_write_key(&strings->cursor.to.key, scan->to, &arg->to_len))
		return false;
	return !scanner->moved ||
	       cfds_scan_write_key(&strings->last.key, scan->from, &arg->from_len);
}

static long cfds_scan_run(struct cfds_map *map, struct cfds_scanner *scanner,
			  struct cfds_scan_ext __user *arg)
{
	const struct cfds_scan *scan = &scanner->ext.scan;
	const bool bounded = scan->flags & CFDS_SCAN_BOUNDED;
	const unsigned long start = jiffies;

	do {
		const int err = cfds_scan_chunk(map, scanner);

		if (err)
			return err;
		cond_resched();
	} while (scanner->done < scan->count && !scanner->full && !(scan->flags & CFDS_SCAN_END) &&
		 !cfds_signal_due(start));

	if (scanner->full && !scanner->done)
		return -EMSGSIZE;
	if (!cfds_scan_write_cursor(scanner, bounded, arg) ||
	    put_user(scan->flags, &arg->scan.flags))
		return -EFAULT;
	/* No item would mean the end. */
	if (!scanner->done && !(scan->flags & CFDS_SCAN_END))
		return -ERESTARTNOINTR;
	return scanner->done;
}

long cfds_ioctl_scan(const struct cfds_handle *handle, struct cfds_scan_ext __user *arg)
{
	struct cfds_scanner scanner = {};
	struct cfds_scan_ext *ext = &scanner.ext;
	struct cfds_map *map = handle->map;
	long ret;

	/* The core checks the flags. */
	ret = __cfds_copy_in(ext, sizeof(ext->scan), sizeof(*ext), arg) ?:
	      cfds_scan_check(map, ext);
	if (ret)
		return ret;
	scanner.keys = (struct cfds_outlet){ ext->keys, ext->keys_len };
	scanner.values = (struct cfds_outlet){ ext->scan.buf, ext->scan.buf_len };
	if (map->byte_keys)
		ret = cfds_scan_read_keys(&scanner);
	ret = ret ?: cfds_scan_run(map, &scanner, arg);
	cfds_memory_free(scanner.strings);
	return ret;
}
