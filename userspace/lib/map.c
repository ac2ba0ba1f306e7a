// SPDX-License-Identifier: MIT
/* The ioctls on a map as a whole, and those that run operations, scans, lists and programs. */
#include <string.h>

#include "op.h"

int cfds_map_reopen(int map, unsigned int flags)
{
	struct cfds_plain arg = { .size = sizeof(arg), .flags = flags };
	int ret = cfds_ioctl(map, CFDS_IOC_REOPEN, &arg);

	if (ret == -ENOTTY)
		return cfds_blame_map(ret, map, TOO_OLD "to reopen a map");
	if (ret == -EINVAL && (flags & ~CFDS_OPEN_RDONLY))
		return cfds_blame(ret, "the only flag of a reopen is CFDS_OPEN_RDONLY");
	return ret;
}

int cfds_map_stat(int map, struct cfds_stat *stat)
{
	*stat = (struct cfds_stat){ .size = sizeof(*stat) };
	return cfds_ioctl(map, CFDS_IOC_STAT, stat);
}

int cfds_map_shape(int map, struct cfds_mark *marks, unsigned int count)
{
	struct cfds_shape arg = { .size = sizeof(arg), .marks = cfds_ptr(marks), .count = count };
	int ret = cfds_ioctl(map, CFDS_IOC_SHAPE, &arg);

	if (ret == -EOPNOTSUPP && cfds_is_snapshot(map))
		return cfds_blame(ret, "the map is a snapshot, which has no shape");
	return ret;
}

int cfds_clear(int map)
{
	struct cfds_plain arg = { .size = sizeof(arg) };

	return cfds_blame_snapshot(cfds_ioctl(map, CFDS_IOC_CLEAR, &arg), map);
}

int cfds_settle(int map)
{
	struct cfds_plain arg = { .size = sizeof(arg) };

	return cfds_ioctl(map, CFDS_IOC_SETTLE, &arg);
}

int cfds_features(int fd)
{
	struct cfds_plain arg = { .size = sizeof(arg) };
	int features = cfds_ioctl(fd, CFDS_IOC_FEATURES, &arg);

	return features == -ENOTTY ? 0 : features;
}

int cfds_run(int map, const struct cfds_op *op, struct cfds_result *result)
{
	struct cfds_call arg = { .size = sizeof(arg), .op = *op };
	int err = cfds_ioctl(map, CFDS_IOC_CALL, &arg);

	if (result) {
		*result = arg.result;
		/* A request that is refused outright has no result written. */
		result->status = err;
	}
	return err ? cfds_blame_op(cfds_blame_snapshot(err, map), op, &map, 1) : 0;
}

int cfds_run_batch(int map, const struct cfds_op *ops, struct cfds_result *results,
		   unsigned int count, unsigned int flags)
{
	struct cfds_batch arg = {
		.size = sizeof(arg),
		.flags = flags,
		.ops = cfds_ptr(ops),
		.results = cfds_ptr(results),
		.count = count,
		.op_size = sizeof(*ops),
		.result_size = sizeof(*results),
	};
	int done;

	/* Its operations fail in their results, where no earlier cause applies. */
	cfds_blame(0, NULL);
	done = cfds_ioctl(map, CFDS_IOC_BATCH, &arg);
	/* A snapshot stays lost, so the last of its reads tells for them all. */
	if (done > 0 && results)
		cfds_blame_snapshot(results[done - 1].status, map);
	return done;
}

/* The caller has filled in the cursor, and what is particular to its kind of key. */
static int scan(int map, struct cfds_scan_ext *arg, struct cfds_item *items, unsigned int count,
		void *buf, size_t room)
{
	if (arg->scan.flags & CFDS_SCAN_END)
		return 0;
	arg->scan.items = cfds_ptr(items);
	arg->scan.buf = cfds_ptr(buf);
	arg->scan.count = count;
	arg->scan.buf_len = buf ? len32(room) : 0;
	arg->scan.item_size = sizeof(*items);
	return cfds_blame_scan(cfds_blame_snapshot(cfds_ioctl(map, CFDS_IOC_SCAN, arg), map), map,
			       arg);
}

int cfds_scan_next(int map, struct cfds_scan_pos *pos, struct cfds_item *items,
		   unsigned int count, void *buf, size_t room)
{
	struct cfds_scan_ext arg = {
		.scan.size = sizeof(arg.scan),
		.scan.flags = pos->flags,
		.scan.from = pos->from,
		.scan.to = pos->to,
	};
	int ret = scan(map, &arg, items, count, buf, room);

	if (ret >= 0) {
		pos->flags = arg.scan.flags;
		pos->from = arg.scan.from;
		pos->to = arg.scan.to;
	}
	return ret;
}

int cfds_scan_keys(int map, struct cfds_key_pos *pos, struct cfds_item *items, unsigned int count,
		   void *keys, size_t keys_room, void *buf, size_t room)
{
	struct cfds_scan_ext arg = {
		.scan.size = sizeof(arg),
		.scan.flags = pos->flags | CFDS_SCAN_KEY_BYTES,
		.scan.from = cfds_ptr(pos->from),
		.scan.to = pos->flags & (CFDS_SCAN_TO | CFDS_SCAN_BOUNDED) ? cfds_ptr(pos->to) : 0,
		.keys = cfds_ptr(keys),
		.prefix = pos->prefix_len ? cfds_ptr(pos->prefix) : 0,
		.keys_len = keys ? len32(keys_room) : 0,
		.prefix_len = pos->prefix_len,
		.from_len = pos->from_len,
		.to_len = pos->to_len,
	};
	int ret = scan(map, &arg, items, count, buf, room);

	if (ret >= 0) {
		pos->flags = arg.scan.flags & ~CFDS_SCAN_KEY_BYTES;
		pos->from_len = arg.from_len;
		pos->to_len = arg.to_len;
	}
	return ret;
}

int cfds_need_txn_rdonly(int fd)
{
	if (cfds_features(fd) & CFDS_FEATURE_TXN_RDONLY)
		return 0;
	return cfds_blame(-EPERM, TOO_OLD "for a read-only map in a transaction");
}

/* Any map takes a transaction's ioctl, which spares the caller a descriptor of the device. */
static int submit(const int *maps, unsigned int nr_maps, unsigned int request, void *arg)
{
	int err = nr_maps ? cfds_ioctl(maps[0], request, arg) : cfds_blame(-EINVAL, NO_MAPS);

	if (err == -EPERM && cfds_need_txn_rdonly(maps[0]))
		return -EPERM;
	return err == -ENOTTY ? -EBADF : err;
}

static bool refused_snapshot(int err, unsigned int map, const int *maps, unsigned int nr_maps)
{
	return (err == -EOPNOTSUPP || err == -EPERM) && map < nr_maps &&
	       cfds_is_snapshot(maps[map]);
}

int cfds_run_txn(const int *maps, unsigned int nr_maps, const struct cfds_op *ops,
		 struct cfds_result *results, unsigned int count, uint32_t *failed_at)
{
	struct cfds_txn_batch arg = {
		.size = sizeof(arg),
		.maps = cfds_ptr(maps),
		.ops = cfds_ptr(ops),
		.results = cfds_ptr(results),
		.nr_maps = nr_maps,
		.count = count,
		.op_size = sizeof(*ops),
		.result_size = sizeof(*results),
		.failed_at = CFDS_NOWHERE,
	};
	int err = submit(maps, nr_maps, CFDS_IOC_TXN, &arg);

	if (failed_at)
		*failed_at = arg.failed_at;
	if (arg.failed_at >= count)
		return err;
	if (refused_snapshot(err, ops[arg.failed_at].map, maps, nr_maps))
		return cfds_blame(err, NO_SNAPSHOT_IN_TXN);
	if (err == -EOPNOTSUPP && is_take(ops[arg.failed_at].code))
		return cfds_blame(err, NO_TAKE_IN_TXN);
	return cfds_blame_op(err, &ops[arg.failed_at], maps, nr_maps);
}

int cfds_run_prog_input(const int *maps, unsigned int nr_maps, const struct cfds_insn *insns,
			unsigned int count, const void *input, size_t input_len,
			uint64_t regs[CFDS_REGS], uint32_t *failed_at)
{
	struct cfds_txn_prog_ext arg = {
		.prog.size = input_len ? sizeof(arg) : sizeof(arg.prog),
		.prog.maps = cfds_ptr(maps),
		.prog.insns = cfds_ptr(insns),
		.prog.nr_maps = nr_maps,
		.prog.count = count,
		.prog.failed_at = CFDS_NOWHERE,
		.input = cfds_ptr(input),
		.input_len = len32(input_len),
	};
	int err;

	if (regs)
		memcpy(arg.prog.regs, regs, sizeof(arg.prog.regs));
	err = submit(maps, nr_maps, CFDS_IOC_PROG, &arg);
	if (regs)
		memcpy(regs, arg.prog.regs, sizeof(arg.prog.regs));
	if (failed_at)
		*failed_at = arg.prog.failed_at;
	if (arg.prog.failed_at >= count)
		return err == -E2BIG && input_len ? cfds_blame_input(maps[0], input_len) : err;
	if (refused_snapshot(err, insns[arg.prog.failed_at].map, maps, nr_maps))
		return cfds_blame(err, NO_SNAPSHOT_IN_TXN);
	return cfds_blame_insn(err, &insns[arg.prog.failed_at], maps, nr_maps);
}

int cfds_run_prog(const int *maps, unsigned int nr_maps, const struct cfds_insn *insns,
		  unsigned int count, uint64_t regs[CFDS_REGS], uint32_t *failed_at)
{
	return cfds_run_prog_input(maps, nr_maps, insns, count, NULL, 0, regs, failed_at);
}
