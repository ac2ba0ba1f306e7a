// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <sys/ioctl.h>

#include "map.h"
#include "spelling.h"

#define MAX_FDS		1024
#define MAX_OPS		CFDS_TXN_OPS_MAX

/* A copy of a request's array, and its keys, end to end. */
struct scratch {
	union {
		struct cfds_op ops[MAX_OPS];
		struct cfds_insn insns[MAX_OPS];
	};
	unsigned char keys[2 * MAX_OPS * CFDS_KEY_MAX];
};

static atomic_bool wanted, forbidden, spelled[MAX_FDS];

static struct scratch *scratch(void)
{
	static _Thread_local struct scratch *mine;

	mine = mine ?: alloc(1, sizeof(*mine));
	return mine;
}

void translate_nothing(void)
{
	forbidden = true;
}

void translate_prefault(void)
{
	if (wanted)
		memset(scratch(), 0, sizeof(struct scratch));
}

int request_as_is(int fd, unsigned long cmd, void *arg)
{
	int ret = ioctl(fd, cmd, arg);

	return ret < 0 ? -errno : ret;
}

static bool is_spelled(int fd)
{
	return fd >= 0 && fd < MAX_FDS && spelled[fd];
}

/* Returns the copy. The map of an operation is @maps[op->map]. */
static struct cfds_op *spell_ops(const int *maps, const struct cfds_op *ops, size_t count)
{
	struct cfds_op *copy = scratch()->ops;
	unsigned char *next = scratch()->keys;

	CHECK_LE(count, MAX_OPS);
	memcpy(copy, ops, count * sizeof(*ops));
	for (struct cfds_op *op = copy; op < copy + count; op++) {
		if (!is_spelled(maps[op->map]))
			continue;
		if (op_takes_key(op->code))
			spell_op(op, next);
		next += op->key_len;
		if (op_finds_key(op->code)) {
			op->flags |= CFDS_OP_F_KEY_BYTES;
			op->value = addr(next);
			op->value_len = CFDS_KEY_MAX;
			next += CFDS_KEY_MAX;
		}
	}
	return copy;
}

/* A key that is found comes as a length, and another as its pointer. A wrong one stays. */
static void read_results(const struct cfds_op *ops, struct cfds_result *results, size_t count,
			 bool in_txn)
{
	for (size_t i = 0; i < count; i++) {
		const struct cfds_op *sent = &scratch()->ops[i];

		if (!(sent->flags & CFDS_OP_F_KEY_BYTES))
			continue;
		if (op_finds_key(sent->code) && !in_txn && (results[i].flags & CFDS_RESULT_FOUND))
			results[i].key = unspell(ptr(sent->value), results[i].key);
		else if (results[i].key == (op_finds_key(sent->code) ? 0 : sent->key))
			results[i].key = ops[i].key;
	}
}

static int translate_call(int map, unsigned long cmd, struct cfds_call *call)
{
	struct cfds_op op = call->op;
	int ret;

	call->op = *spell_ops(&map, &op, 1);
	ret = request_as_is(map, cmd, call);
	call->op = op;
	read_results(&op, &call->result, ret != -EFAULT && ret != -ENOBUFS, false);
	return ret;
}

static int translate_batch(int map, struct cfds_batch *batch)
{
	const struct cfds_op *ops = ptr(batch->ops);
	int ret;

	batch->ops = addr(spell_ops(&map, ops, batch->count));
	ret = request_as_is(map, CFDS_IOC_BATCH, batch);
	batch->ops = addr(ops);
	read_results(ops, ptr(batch->results), ret < 0 ? 0 : ret, false);
	return ret;
}

static int translate_txn(int fd, struct cfds_txn_batch *txn)
{
	const struct cfds_op *ops = ptr(txn->ops);
	int ret;

	txn->ops = addr(spell_ops(ptr(txn->maps), ops, txn->count));
	ret = request_as_is(fd, CFDS_IOC_TXN, txn);
	txn->ops = addr(ops);
	read_results(ops, ptr(txn->results), txn->results ? txn->count : 0, true);
	return ret;
}

static int translate_prog(int fd, struct cfds_txn_prog *prog)
{
	struct cfds_txn_prog_ext ext = prog_ext_of(*prog, scratch()->keys, 0);
	bool holds_key[CFDS_REGS] = { false };
	struct cfds_insn *insns = scratch()->insns;
	const int *maps = ptr(prog->maps);
	int ret;

	memcpy(insns, ptr(prog->insns), prog->count * sizeof(*insns));
	ext.prog.insns = addr(insns);
	for (struct cfds_insn *insn = insns; insn < insns + prog->count; insn++) {
		if (insn->code != CFDS_INSN_OP || !is_spelled(maps[insn->map]))
			continue;
		insn->flags |= CFDS_INSN_F_KEY_BYTES;
		ext.prog.regs[insn->a] = spell_input(&ext, prog->regs[insn->a]);
		holds_key[insn->a] = insn->dst != insn->a;
	}
	ret = request_as_is(fd, CFDS_IOC_PROG, &ext);
	prog->failed_at = ext.prog.failed_at;
	for (int i = 0; i < CFDS_REGS; i++)
		if (!holds_key[i])
			prog->regs[i] = ext.prog.regs[i];
	return ret;
}

/* The room for keys varies, and is often too small for all the items. A prefix is kept. */
static int translate_scan(int map, struct cfds_scan *scan)
{
	unsigned char *from = scratch()->keys, *to = from + CFDS_KEY_MAX, *keys = to + CFDS_KEY_MAX;
	struct cfds_scan_ext ext = scan_ext_of(*scan, from, keys, CFDS_KEY_MAX << rnd_below(4));
	struct cfds_item *items = ptr(scan->items);
	int got;

	if (scan->size == sizeof(ext)) {
		ext.prefix = ((struct cfds_scan_ext *)scan)->prefix;
		ext.prefix_len = ((struct cfds_scan_ext *)scan)->prefix_len;
	}
	if (scan->flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER))
		ext.from_len = spell(scan->from, from);
	if (scan->flags & CFDS_SCAN_TO)
		ext.to_len = spell(scan->to, to);
	if (scan->flags & (CFDS_SCAN_TO | CFDS_SCAN_BOUNDED))
		ext.scan.to = addr(to);
	got = request_as_is(map, CFDS_IOC_SCAN, &ext);
	if (got < 0)
		return got;

	scan->flags = ext.scan.flags & ~CFDS_SCAN_KEY_BYTES;
	if (scan->flags & CFDS_SCAN_TO)
		scan->to = unspell(to, ext.to_len);
	if (got)
		scan->from = unspell(from, ext.from_len);
	for (struct cfds_item *item = items; item < items + got; item++) {
		CHECK(item->key <= ext.keys_len && item->key + item->key_len <= ext.keys_len);
		item->key = unspell(keys + item->key, item->key_len);
		item->key_len = 0;
	}
	return got;
}

/* The scratch comes now, and not in a request whose allocations are made to fail. */
static void note_descriptor(int map, bool byte_keys)
{
	if (byte_keys) {
		CHECK(map < MAX_FDS);
		wanted = true;
		scratch();
	}
	if (map < MAX_FDS)
		spelled[map] = byte_keys;
}

static void note_snapshots(const struct cfds_snapshot *taken)
{
	for (unsigned int i = 0; i < taken->nr_maps; i++)
		note_descriptor(taken->snapshots[i], is_spelled(taken->maps[i]));
}

int request(int fd, unsigned long cmd, void *arg)
{
	int ret;

	if (forbidden)
		return request_as_is(fd, cmd, arg);
	if ((cmd == CFDS_IOC_CALL || cmd == CFDS_IOC_WAIT) && is_spelled(fd))
		return translate_call(fd, cmd, arg);
	if (cmd == CFDS_IOC_BATCH && is_spelled(fd))
		return translate_batch(fd, arg);
	if (cmd == CFDS_IOC_SCAN && is_spelled(fd))
		return translate_scan(fd, arg);
	if (cmd == CFDS_IOC_TXN && wanted)
		return translate_txn(fd, arg);
	if (cmd == CFDS_IOC_PROG && wanted && *(__u32 *)arg == sizeof(struct cfds_txn_prog))
		return translate_prog(fd, arg);

	ret = request_as_is(fd, cmd, arg);
	if (ret >= 0 && cmd == CFDS_IOC_CREATE)
		note_descriptor(ret, ((struct cfds_create *)arg)->config.keys);
	else if (ret >= 0 && wanted && (cmd == CFDS_IOC_OPEN || cmd == CFDS_IOC_REOPEN))
		note_descriptor(ret, map_stat(ret).config.keys);
	else if (ret >= 0 && wanted && cmd == CFDS_IOC_SNAPSHOT)
		note_snapshots(arg);
	return ret;
}
