// SPDX-License-Identifier: GPL-2.0
/* Make a scan from its first ioctl to its last, vet its items, and enter it in the history. */
#include "stress.h"

/* A map uses the one for its kind of key. */
union position {
	struct cfds_scan_pos numbers;
	struct cfds_key_pos bytes;
};

static void start(const struct worker *w, const struct scan *scan, union position *pos)
{
	struct cfds_key_pos *bytes = &pos->bytes;

	if (!has_byte_keys(w, scan->map)) {
		pos->numbers = scan->bounds;
		return;
	}
	*bytes = (struct cfds_key_pos){ .flags = scan->bounds.flags };
	if (bytes->flags & CFDS_SCAN_FROM)
		bytes->from_len = key_to_bytes(scan->bounds.from, (unsigned char *)bytes->from);
	if (bytes->flags & CFDS_SCAN_TO)
		bytes->to_len = key_to_bytes(scan->bounds.to, (unsigned char *)bytes->to);
	key_to_bytes(scan->prefix_of, (unsigned char *)bytes->prefix);
	bytes->prefix_len = scan->prefix_len;
}

/* The room for keys is tight, so that some ioctls end for want of it. */
static int fetch(struct worker *w, unsigned int map, union position *pos, struct cfds_item *items,
		 unsigned int step)
{
	size_t room = has_byte_values(w) ? step * w->run->opt.value_size : 0;

	if (!has_byte_keys(w, map))
		return cfds_scan_next(w->maps[map], &pos->numbers, items, step, w->bytes, room);
	return cfds_scan_keys(w->maps[map], &pos->bytes, items, step, w->key_bytes,
			      (size_t)(1 + step / 8) * CFDS_KEY_MAX, w->bytes, room);
}

static void decode_item(struct worker *w, unsigned int map, struct cfds_item *item)
{
	if (has_byte_keys(w, map))
		item->key = decode_key(w, map, w->key_bytes + item->key, item->key_len);
	if (has_byte_values(w))
		item->value = decode_value(w, item->key, item->len, w->bytes + item->value);
	else
		decode_value(w, item->key, item->value, NULL);
}

/* A history knows no prefix. Narrow the bounds to the keys that have it, which is the same. */
static void prefix_to_bounds(struct scan *scan)
{
	struct cfds_scan_pos *bounds = &scan->bounds;
	const bool reverse = bounds->flags & CFDS_SCAN_REVERSE;
	uint64_t low, high, first, last;

	key_prefix_range(scan->prefix_of, scan->prefix_len, &low, &high);
	first = reverse ? high : low;
	last = reverse ? low : high;
	if (!(bounds->flags & CFDS_SCAN_FROM) || (bounds->from < first) != reverse)
		bounds->from = first;
	if (!(bounds->flags & CFDS_SCAN_TO) || (bounds->to > last) != reverse)
		bounds->to = last;
	bounds->flags |= CFDS_SCAN_FROM | CFDS_SCAN_TO;
}

/* Fetch at least @limit items if there are that many, @step at a time. The caller frees them. */
void call_scan(struct worker *w, struct scan *scan, unsigned int step, size_t limit)
{
	const bool bpf = HAVE_BPF && !scan->prefix_len && bpf_picked(w, 1);
	union position pos;
	size_t room = 0;
	int got;

	if (HAVE_BPF && bpf)
		bpf_scan_start(w, scan);
	else
		start(w, scan, &pos);
	begin_call(w);
	do {
		if (scan->count + step > room) {
			room = 2 * room + step;
			scan->items = resize(scan->items, room, sizeof(*scan->items));
		}
		if (HAVE_BPF && bpf) {
			got = bpf_scan_next(w, scan, scan->items + scan->count);
			scan->count += got > 0;
			continue;
		}
		got = fetch(w, scan->map, &pos, scan->items + scan->count, step);
		for (int i = 0; i < got; i++)
			decode_item(w, scan->map, &scan->items[scan->count++]);
	} while (got > 0 && scan->count < limit);
	end_call(w);
	if (got < 0)
		answered(w, got);
	scan->complete = !got;
	w->tally.scans++;
	if (scan->prefix_len) {
		w->tally.prefix_scans++;
		prefix_to_bounds(scan);
	}
	record_scan(w, scan);
	bump(&w->ops, 1);
}
