// SPDX-License-Identifier: GPL-2.0
/* --bpf: half of a worker's calls are made by BPF programs, each of a random type that may. */
#include <string.h>
#include <unistd.h>

#include "relay.h"
#include "stress.h"

/* Each map has two slots, and the second is read-only. */
#define READ_ONLY_SLOT	CFDS_TXN_MAPS_MAX

#define TRIES		20000

static struct relay relay;

void bpf_start(const struct run *run)
{
	int err;

	if (access(CFDS_BPF_DEVICE, F_OK))
		die(EXIT_TROUBLE, "--bpf needs the module cfds_bpf; run 'sudo modprobe cfds_bpf'");
	err = relay_open(&relay, run->opt.threads);
	if (err)
		die(EXIT_TROUBLE, "cannot load the BPF programs: %s%s", strerror(-err),
		    err == -EPERM ? "; run as root" : "");
	for (unsigned int map = 0; !err && map < run->opt.nr_maps; map++)
		err = cfds_bpf_grant(relay.table, map, run->maps[map], 0) ?:
		      cfds_bpf_grant(relay.table, READ_ONLY_SLOT + map, run->maps[map],
				     CFDS_OPEN_RDONLY);
	if (err)
		die(EXIT_TROUBLE, "cannot grant a map: %s", cfds_strerror(err));
}

/* An operation has up to three values and two keys. */
bool bpf_picked(struct worker *w, unsigned int count)
{
	const struct options *opt = &w->run->opt;

	return opt->bpf && w->id < opt->threads && count <= CFDS_BPF_OPS_MAX &&
	       count * (3 * opt->value_size + 2 * CFDS_KEY_MAX) < LETTER_DATA && random_below(w, 2);
}

/*
 * A BPF program cannot wait for memory, for other operations' places in a map that evicts, or for
 * its turn. It has then changed nothing, and its caller can. In a squeeze, ENOMEM is an answer.
 */
static bool gave_up(struct worker *w, int status)
{
	const struct options *opt = &w->run->opt;

	if (status != -ETIME && (status != -ENOMEM || opt->cgroup) &&
	    (status != -ENOSPC || !opt->evict_at))
		return false;
	w->tally.bpf_retries++;
	usleep(100);
	return true;
}

static int send_ops(struct worker *w, enum letter_verb verb, const struct cfds_op *ops,
		    struct cfds_result *results, unsigned int count)
{
	const unsigned int ways = verb >= LETTER_READ ? RELAY_WAYS : RELAY_WRITERS;
	const enum relay_way way = random_below(w, ways);
	unsigned int tries = 0;
	int status;

	w->tally.bpf_calls++;
	do {
		status = relay_ops(&relay, &relay.letters[w->id], way, verb, has_byte_values(w),
				   ops, results, count);
	} while (++tries < TRIES && gave_up(w, status));
	return status;
}

static enum letter_verb pick_verb(struct worker *w, const struct cfds_op *op)
{
	const bool plain = !op->flags && !has_byte_values(w) && random_below(w, 2);

	if (op_writes(op->code) || (op_formats[op->code].expect && has_byte_values(w)))
		return LETTER_RUN;
	if (plain && op->code == CFDS_OP_GET)
		return LETTER_GET;
	if (plain && op_seeks(op->code))
		return op->code == CFDS_OP_FLOOR ? LETTER_FLOOR : LETTER_CEIL;
	return random_below(w, 4) ? LETTER_READ : LETTER_RUN;
}

void bpf_each(struct worker *w, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		struct cfds_op op = w->wire[i];

		op.map = w->requests[i].map + (op_writes(op.code) ? 0 : READ_ONLY_SLOT);
		w->results[i].status = send_ops(w, pick_verb(w, &op), &op, &w->results[i], 1);
	}
}

/* Other maps may keep the places of deleted keys, and then refuse a BPF program that only reads. */
static bool takes_guests(const struct worker *w, unsigned int map)
{
	const struct options *opt = &w->run->opt;

	return opt->adapt == CFDS_ADAPT_BACKGROUND &&
	       (opt->types[map] == CFDS_TYPE_SKIP_TREE || opt->types[map] == CFDS_TYPE_CF_HASH);
}

int bpf_transact(struct worker *w, const int *maps, unsigned int *count)
{
	struct cfds_op ops[CFDS_BPF_OPS_MAX];
	int status;

	for (unsigned int i = 0; i < *count; i++) {
		ops[i] = w->wire[i];
		if (maps[ops[i].map] != w->maps[ops[i].map] && takes_guests(w, ops[i].map))
			ops[i].map += READ_ONLY_SLOT;
	}
	begin_call(w);
	status = send_ops(w, LETTER_TRANSACT, ops, w->results, *count);
	end_call(w);
	for (unsigned int i = 0; status && i < *count; i++)
		if (w->results[i].status == status && !(ops[i].flags & CFDS_OP_F_TRY))
			*count = i + 1;
	return status;
}

void bpf_scan_start(struct worker *w, const struct scan *scan)
{
	struct letter *letter = &relay.letters[w->id];

	letter->verb = LETTER_SCAN;
	letter->scan = (struct cfds_bpf_scan){
		.slot = READ_ONLY_SLOT + scan->map,
		.flags = (scan->bounds.flags & (CFDS_SCAN_FROM | CFDS_SCAN_REVERSE)) |
			 (has_byte_values(w) ? CFDS_SCAN_VALUE_BYTES : 0),
	};
	if (has_byte_keys(w, scan->map)) {
		letter->scan.flags |= CFDS_SCAN_KEY_BYTES;
		letter->scan.key_room = CFDS_KEY_MAX;
		letter->scan.key_len = key_to_bytes(scan->bounds.from, letter->data);
	} else {
		letter->scan.key = scan->bounds.from;
	}
	letter->data_size = letter->scan.key_room + w->run->opt.value_size;
}

int bpf_scan_next(struct worker *w, const struct scan *scan, struct cfds_item *item)
{
	struct letter *letter = &relay.letters[w->id];
	const struct cfds_bpf_scan *at = &letter->scan;
	int status;

	do {
		w->tally.bpf_calls++;
		status = relay_send(&relay, letter, random_below(w, RELAY_WAYS));
	} while (status == -EAGAIN);
	if (status)
		return status == -ENOENT ? 0 : status;
	item->key = has_byte_keys(w, scan->map) ?
		    decode_key(w, scan->map, letter->data, at->key_len) : at->key;
	item->value = decode_value(w, item->key, at->value,
				   has_byte_values(w) ? letter->data + at->key_room : NULL);
	if (!(scan->bounds.flags & CFDS_SCAN_TO))
		return 1;
	return at->flags & CFDS_SCAN_REVERSE ? item->key >= scan->bounds.to :
					       item->key <= scan->bounds.to;
}
