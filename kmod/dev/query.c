// SPDX-License-Identifier: GPL-2.0
/* The ioctls that change no entry: scan, settle, stat, features and shape. */
#include <linux/cred.h>
#include <linux/jiffies.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "dev/ioctls.h"
#include "dev/user.h"
#include "index/sketch.h"

#define CFDS_SCAN_CHUNK		32

/**
 * struct cfds_scanner - a scan ioctl in progress
 * @scan: the request, whose cursor follows the items written
 * @done: items written
 * @used: bytes of values written
 * @full: the next value does not fit
 */
struct cfds_scanner {
	struct cfds_scan scan;
	size_t done;
	u32 used;
	bool full;
};

static int cfds_scan_bytes(struct cfds_scanner *scanner, const struct cfds_bytes *box,
			   struct cfds_item *item)
{
	const struct cfds_scan *scan = &scanner->scan;

	item->len = box->len;
	item->value = scanner->used;
	if (!scan->buf)
		return 0;
	scanner->full = box->len > scan->buf_len - scanner->used;
	if (scanner->full)
		return 0;
	if (copy_to_user(u64_to_user_ptr(scan->buf) + scanner->used, box->data, box->len))
		return -EFAULT;
	scanner->used += box->len;
	return 0;
}

static int cfds_scan_chunk(struct cfds_map *map, struct cfds_scanner *scanner)
{
	struct cfds_scan *scan = &scanner->scan;
	struct cfds_cursor cursor = { scan->flags, scan->from, scan->to };
	struct cfds_pair pairs[CFDS_SCAN_CHUNK];
	struct cfds_item items[CFDS_SCAN_CHUNK];
	int got, kept = 0, err = 0, i;

	got = cfds_scan(map, &cursor, pairs, min(scan->count - scanner->done, ARRAY_SIZE(pairs)),
			GFP_KERNEL);
	if (got < 0)
		return got;
	for (i = 0; i < got; i++) {
		items[i] = (struct cfds_item){ .key = pairs[i].key };
		if (!map->bytes)
			items[i].value = pairs[i].value.num;
		else if (!err && !scanner->full)
			err = cfds_scan_bytes(scanner, pairs[i].value.bytes, &items[i]);
		if (map->bytes)
			cfds_bytes_put(pairs[i].value.bytes);
		kept += !scanner->full;
	}
	if (err || !cfds_array_copy_out(u64_to_user_ptr(scan->items) +
					scanner->done * scan->item_size,
					scan->item_size, items, sizeof(items[0]), kept))
		return -EFAULT;

	scanner->done += kept;
	scan->flags = (scan->flags & ~CFDS_SCAN_BOUNDED) | (cursor.flags & CFDS_SCAN_TO);
	scan->to = cursor.to;
	if (kept) {
		scan->flags |= CFDS_SCAN_AFTER;
		scan->from = items[kept - 1].key;
	}
	if (kept == got)
		scan->flags |= cursor.flags & CFDS_SCAN_END;
	return 0;
}

long cfds_ioctl_scan(const struct cfds_handle *handle, struct cfds_scan __user *arg)
{
	struct cfds_scanner scanner = {};
	struct cfds_scan *scan = &scanner.scan;
	unsigned long start = jiffies;
	bool bounded;
	int err;

	/* cfds_scan() checks the flags. */
	err = cfds_copy_in(scan, arg, U32_MAX) ?:
	      cfds_size_check(sizeof(struct cfds_item), scan->item_size);
	if (err)
		return err;
	if (scan->reserved || (!scan->buf && scan->buf_len) || (scan->buf && !handle->map->bytes) ||
	    (scan->to && !(scan->flags & CFDS_SCAN_TO)) ||
	    (scan->from && !(scan->flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER))))
		return -EINVAL;
	if (scan->count > CFDS_BATCH_MAX)
		return -E2BIG;

	bounded = scan->flags & CFDS_SCAN_BOUNDED;
	do {
		err = cfds_scan_chunk(handle->map, &scanner);
		if (err)
			return err;
		cond_resched();
	} while (scanner.done < scan->count && !scanner.full && !(scan->flags & CFDS_SCAN_END) &&
		 !cfds_signal_due(start));

	if (scanner.full && !scanner.done)
		return -EMSGSIZE;
	if (put_user(scan->from, &arg->from) || put_user(scan->flags, &arg->flags) ||
	    (bounded && put_user(scan->to, &arg->to)))
		return -EFAULT;
	return scanner.done;
}

long cfds_ioctl_settle(const struct cfds_handle *handle, const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;
	struct cfds_map *map = handle->map;
	int err = cfds_copy_in(&plain, arg, 0);

	if (err)
		return err;
	/* A reader may not take the stamps from under other readers. */
	err = handle->writable ? cfds_settle(map) : cfds_adapter_settle(&map->index.adapter);
	/* Settling twice does no harm, so SA_RESTART may apply. */
	return err == -EINTR ? -ERESTARTSYS : err;
}

long cfds_ioctl_stat(const struct cfds_handle *handle, struct cfds_stat __user *arg)
{
	const size_t output = offsetof(struct cfds_stat, state);
	const struct cfds_label *label = handle->label;
	struct cfds_map *map = handle->map;
	struct cfds_stat stat;
	int err = cfds_copy_in(&stat, arg, 0);

	if (err)
		return err;
	memset(&stat, 0, sizeof(stat));
	stat.state = (cfds_map_ordered(map) ? CFDS_STAT_ORDERED : 0) |
		     (handle->writable ? 0 : CFDS_STAT_RDONLY);
	stat.id = cfds_map_id(map);
	stat.config = map->config;
	cfds_map_counts(map, &stat.counts);
	if (label) {
		stat.state |= READ_ONCE(label->map) ? CFDS_STAT_LINKED : 0;
		stat.mode = label->mode;
		stat.uid = from_kuid_munged(current_user_ns(), label->uid);
		stat.gid = from_kgid_munged(current_user_ns(), label->gid);
		memcpy(stat.name, label->name, sizeof(stat.name));
	}
	return copy_to_user((void __user *)arg + output, (void *)&stat + output,
			    sizeof(stat) - output) ? -EFAULT : 0;
}

long cfds_ioctl_features(const struct cfds_plain __user *arg)
{
	struct cfds_plain plain;

	return cfds_copy_in(&plain, arg, 0) ?:
	       CFDS_FEATURE_OP_KINDS | CFDS_FEATURE_SCAN_BOUNDED | CFDS_FEATURE_TXN_RDONLY |
	       CFDS_FEATURE_RESERVE | CFDS_FEATURE_RANDOM | CFDS_FEATURE_REOPEN;
}

long cfds_ioctl_shape(const struct cfds_handle *handle, const struct cfds_shape __user *arg)
{
	struct cfds_shape shape;
	struct cfds_mark *marks;
	int ret = cfds_copy_in(&shape, arg, 0);

	if (ret)
		return ret;
	if (!shape.count || shape.reserved)
		return -EINVAL;
	if (shape.count > CFDS_SHAPE_MAX)
		return -E2BIG;
	marks = cfds_scratch(shape.count * sizeof(*marks));
	if (!marks)
		return -ENOMEM;
	ret = cfds_sketch(&handle->map->index, marks, shape.count);
	if (ret > 0 && copy_to_user(u64_to_user_ptr(shape.marks), marks, ret * sizeof(*marks)))
		ret = -EFAULT;
	cfds_memory_free(marks);
	return ret;
}
