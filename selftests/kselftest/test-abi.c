// SPDX-License-Identifier: GPL-2.0
/* The numbers and layouts of the ABI. Also 32-bit. */
#include "harness.h"

#define PIN(value, number)	CHECK_EQ(value, number)
#define SIZE(type, number)	PIN(sizeof(struct cfds_##type), number)
#define AT(type, field, number)	PIN(offsetof(struct cfds_##type, field), number)

TEST(ioctl_numbers)
{
	PIN(CFDS_IOC_CREATE, 0xcf80), PIN(CFDS_IOC_OPEN, 0xcf81), PIN(CFDS_IOC_UNLINK, 0xcf82);
	PIN(CFDS_IOC_NEXT, 0xcf83), PIN(CFDS_IOC_CALL, 0xcf90), PIN(CFDS_IOC_BATCH, 0xcf91);
	PIN(CFDS_IOC_SCAN, 0xcf92), PIN(CFDS_IOC_CLEAR, 0xcf93), PIN(CFDS_IOC_SETTLE, 0xcf94);
	PIN(CFDS_IOC_STAT, 0xcf95), PIN(CFDS_IOC_SHAPE, 0xcf96), PIN(CFDS_IOC_TXN, 0xcfa0);
	PIN(CFDS_IOC_PROG, 0xcfa1), PIN(CFDS_IOC_FEATURES, 0xcfa2), PIN(CFDS_IOC_REOPEN, 0xcf97);
	PIN(CFDS_IOC_LINK, 0xcf84), PIN(CFDS_IOC_RENAME, 0xcf85), PIN(CFDS_IOC_SET_ACCESS, 0xcf86);
	PIN(CFDS_IOC_IS_NAMED, 0xcf98), PIN(CFDS_IOC_SNAPSHOT, 0xcfa3), PIN(CFDS_IOC_WAIT, 0xcf99);
	PIN(CFDS_IOC_GRANT, 0xcfb0), PIN(CFDS_IOC_WITHDRAW, 0xcfb1);
}

#define PIN_RUN(first, ...) \
	pin_run(first, (const int[]){ __VA_ARGS__ }, ARRAY_SIZE(((const int[]){ __VA_ARGS__ })))

static void pin_run(int first, const int *values, size_t count)
{
	for (size_t i = 0; i < count; i++)
		CHECK_EQ(values[i], first + i);
}

TEST(constants)
{
	PIN(CFDS_NAME_MAX, 63), PIN(CFDS_VALUE_MAX, 65536), PIN(CFDS_BATCH_MAX, 65536);
	PIN(CFDS_TXN_OPS_MAX, 1024), PIN(CFDS_TXN_MAPS_MAX, 16), PIN(CFDS_REGS, 32);
	PIN(CFDS_NAMED_MAX, 1024), PIN(CFDS_SHAPE_MAX, 4096), PIN(CFDS_NOWHERE, 0xffffffff);

	PIN(CFDS_OPEN_RDONLY, 1), PIN(CFDS_OP_F_TRY, 1), PIN(CFDS_RESULT_FOUND, 1);
	PIN(CFDS_BATCH_STOP, 1), PIN(CFDS_INSN_F_IMM, 1), PIN(CFDS_INSN_F_TRY, 2);
	PIN(CFDS_SCAN_REVERSE, 1), PIN(CFDS_SCAN_FROM, 2), PIN(CFDS_SCAN_TO, 4);
	PIN(CFDS_SCAN_AFTER, 8), PIN(CFDS_SCAN_END, 16), PIN(CFDS_SCAN_BOUNDED, 32);
	PIN(CFDS_OP_F_U64, 0x100), PIN(CFDS_OP_F_BYTES, 0x200), PIN(CFDS_OP_F_SIZE_IS, 0x400);
	PIN(CFDS_FEATURE_OP_KINDS, 1), PIN(CFDS_FEATURE_SCAN_BOUNDED, 2);
	PIN(CFDS_FEATURE_TXN_RDONLY, 4), PIN(CFDS_FEATURE_RESERVE, 8);
	PIN(CFDS_FEATURE_REOPEN, 32);
	PIN(CFDS_FEATURE_RANDOM, 16), PIN(CFDS_Q_BITS_MAX, 6), PIN(CFDS_RESERVE_MAX, 1 << 28);
	PIN(CFDS_KEY_MAX, 1024), PIN(CFDS_INPUT_MAX, 1 << 20), PIN(CFDS_FEATURE_KEY_BYTES, 64);
	PIN(CFDS_OP_F_KEY_BYTES, 0x800), PIN(CFDS_SCAN_KEY_BYTES, 64);
	PIN(CFDS_INSN_F_KEY_BYTES, 4), PIN(CFDS_INPUT_KEY(3, 5), 0x300000005);
	PIN(CFDS_STAT_ORDERED, 1), PIN(CFDS_STAT_RDONLY, 2), PIN(CFDS_STAT_LINKED, 4);
	PIN(CFDS_FEATURE_SNAPSHOTS, 0x80), PIN(CFDS_STAT_SNAPSHOT, 8), PIN(CFDS_STAT_LOST, 0x70);
	PIN(CFDS_STAT_LOST_LIMIT, 0x10), PIN(CFDS_STAT_LOST_MEMORY, 0x20);
	PIN(CFDS_STAT_LOST_RACE, 0x40), PIN(CFDS_SNAPSHOTS_MAX, 64);
	PIN(CFDS_SNAPSHOTS_USER_MAX, 8);
	PIN(CFDS_FEATURE_RENAME, 0x100), PIN(CFDS_CREATE_OR_OPEN, 1);
	PIN(CFDS_NAME_REPLACE, 1), PIN(CFDS_NAME_EXCHANGE, 2), PIN(CFDS_NAME_INHERIT, 4);
	PIN(CFDS_ACCESS_MODE, 1), PIN(CFDS_ACCESS_UID, 2), PIN(CFDS_ACCESS_GID, 4);
	PIN(CFDS_FEATURE_EXPIRY, 0x200), PIN(CFDS_FEATURE_WAIT, 0x400);
	PIN(CFDS_MAP_EXPIRY, 1), PIN(CFDS_MAP_EVICT, 2);
	PIN(CFDS_OP_F_TTL, 2), PIN(CFDS_OP_F_UNTIL, 4), PIN(CFDS_OP_F_PERSIST, 8);
	PIN(CFDS_OP_F_KEEP_TTL, 0x10), PIN(CFDS_OP_F_DEADLINE, 0x20);
	PIN(CFDS_OP_F_DEADLINE_IS, 0x40);
	PIN(CFDS_TTL_MAX, 36525 * DAY), PIN(CFDS_DEADLINE_MAX, INT64_MAX);
	PIN(CFDS_NEVER, UINT64_MAX);
	PIN(CFDS_BPF_SLOTS_MAX, 256), PIN(CFDS_BPF_OPS_MAX, 16);
	PIN(CFDS_SCAN_PAUSED, 0x80), PIN(CFDS_SCAN_VALUE_BYTES, 0x100);

	PIN_RUN(1, CFDS_TYPE_CF_TREE, CFDS_TYPE_CF_SKIPLIST, CFDS_TYPE_CF_HASH, CFDS_TYPE_VECTOR,
		CFDS_TYPE_WF_HASH, CFDS_TYPE_SKIP_TREE, CFDS_TYPE_CF_SKIPLIST_LOCKED,
		CFDS_TYPE_HARRIS_LIST, CFDS_TYPE_FRASER_SKIPLIST, CFDS_TYPE_MDLIST,
		CFDS_TYPE_HOWLEY_TREE);
	PIN_RUN(0, CFDS_KEYS_U64, CFDS_KEYS_BYTES);
	PIN_RUN(0, CFDS_VALUES_U64, CFDS_VALUES_BYTES);
	PIN_RUN(0, CFDS_ADAPT_BACKGROUND, CFDS_ADAPT_INLINE, CFDS_ADAPT_NO_REMOVAL,
		CFDS_ADAPT_NON_ADAPTING, CFDS_ADAPT_RANDOM);
	PIN_RUN(1, CFDS_OP_GET, CFDS_OP_INSERT, CFDS_OP_PUT, CFDS_OP_UPDATE, CFDS_OP_CAS,
		CFDS_OP_ADD, CFDS_OP_DELETE, CFDS_OP_DELETE_IF, CFDS_OP_EXPECT,
		CFDS_OP_EXPECT_ABSENT, CFDS_OP_FLOOR, CFDS_OP_CEIL, CFDS_OP_PUSH, CFDS_OP_POP,
		CFDS_OP_SIZE, CFDS_OP_TOUCH, CFDS_OP_TAKE_FIRST, CFDS_OP_TAKE_LAST);
	PIN_RUN(1, CFDS_MARK_NODE, CFDS_MARK_KEY, CFDS_MARK_DEAD_KEY, CFDS_MARK_PIVOT,
		CFDS_MARK_CHILD, CFDS_MARK_NEXT);
	PIN_RUN(1, CFDS_INSN_COMMIT, CFDS_INSN_ABORT, CFDS_INSN_OP);
	PIN_RUN(16, CFDS_INSN_MOV, CFDS_INSN_ADD, CFDS_INSN_SUB, CFDS_INSN_MUL, CFDS_INSN_DIV,
		CFDS_INSN_MOD, CFDS_INSN_AND, CFDS_INSN_OR, CFDS_INSN_XOR, CFDS_INSN_SHL,
		CFDS_INSN_SHR);
	PIN_RUN(32, CFDS_INSN_JMP, CFDS_INSN_JOK, CFDS_INSN_JFAIL, CFDS_INSN_JFOUND,
		CFDS_INSN_JMISSING);
	PIN_RUN(48, CFDS_INSN_JEQ, CFDS_INSN_JNE, CFDS_INSN_JLT, CFDS_INSN_JLE, CFDS_INSN_JGT,
		CFDS_INSN_JGE, CFDS_INSN_JSLT, CFDS_INSN_JSLE, CFDS_INSN_JSGT, CFDS_INSN_JSGE);
}

#define REQUEST(type, number)	(SIZE(type, number), AT(type, size, 0), AT(type, flags, 4))

TEST(layouts)
{
	SIZE(config, 48), AT(config, type, 0), AT(config, values, 4), AT(config, adapt, 8);
	AT(config, head_bits, 12), AT(config, array_bits, 13), AT(config, q_bits, 14);
	AT(config, keys, 15), AT(config, max_entries, 16), AT(config, reserve, 24);
	AT(config, ttl, 32), AT(config, flags, 40), AT(config, reserved1, 44);

	REQUEST(create, 128), AT(create, config, 8), AT(create, mode, 56);
	AT(create, reserved, 60), AT(create, name, 64);

	REQUEST(name, 72), AT(name, name, 8);

	SIZE(naming, 72), AT(naming, map, 0), AT(naming, mode, 4), AT(naming, name, 8);

	REQUEST(link, 32), AT(link, namings, 8), AT(link, count, 16), AT(link, naming_size, 20);
	AT(link, failed_at, 24), AT(link, reserved, 28);

	REQUEST(rename, 136), AT(rename, from, 8), AT(rename, to, 72);

	REQUEST(access, 88), AT(access, mode, 8), AT(access, uid, 12), AT(access, gid, 16);
	AT(access, reserved, 20), AT(access, name, 24);

	SIZE(op, 56), AT(op, code, 0), AT(op, map, 1), AT(op, flags, 2), AT(op, key_len, 4);
	AT(op, key, 8), AT(op, value, 16), AT(op, expect, 24), AT(op, buf, 32);
	AT(op, value_len, 40), AT(op, expect_len, 44), AT(op, buf_len, 48), AT(op, reserved, 52);

	SIZE(result, 24), AT(result, status, 0), AT(result, flags, 4), AT(result, key, 8);
	AT(result, value, 16);

	REQUEST(call, 88), AT(call, result, 8), AT(call, op, 32);

	SIZE(wait_call, 96), AT(wait_call, call, 0), AT(wait_call, deadline, 88);

	REQUEST(batch, 32), AT(batch, ops, 8), AT(batch, results, 16), AT(batch, count, 24);
	AT(batch, op_size, 28), AT(batch, result_size, 30);

	SIZE(item, 24), AT(item, key, 0), AT(item, value, 8), AT(item, len, 16);
	AT(item, key_len, 20);

	REQUEST(scan, 56), AT(scan, from, 8), AT(scan, to, 16), AT(scan, items, 24);
	AT(scan, buf, 32), AT(scan, count, 40), AT(scan, buf_len, 44), AT(scan, item_size, 48);
	AT(scan, reserved, 52);

	SIZE(scan_ext, 88), AT(scan_ext, scan, 0), AT(scan_ext, keys, 56), AT(scan_ext, prefix, 64);
	AT(scan_ext, keys_len, 72), AT(scan_ext, prefix_len, 76), AT(scan_ext, from_len, 80);
	AT(scan_ext, to_len, 84);

	REQUEST(plain, 8);

	SIZE(counts, 192), AT(counts, entries, 0), AT(counts, bytes, 8), AT(counts, dead, 16);
	AT(counts, depth, 24), AT(counts, buckets, 32), AT(counts, slices, 40);
	AT(counts, stalls, 48), AT(counts, grows, 56), AT(counts, shrinks, 64);
	AT(counts, removals, 72), AT(counts, commits, 80), AT(counts, aborts, 88);
	AT(counts, aborts_full, 96), AT(counts, aborts_nomem, 104), AT(counts, conflicts, 112);
	AT(counts, helps, 120), AT(counts, announcements, 128), AT(counts, snapshots, 136);
	AT(counts, saved, 144), AT(counts, expired, 152), AT(counts, evicted, 160);
	AT(counts, waiters, 168), AT(counts, reserved, 176);

	REQUEST(stat, 336), AT(stat, state, 8), AT(stat, mode, 12), AT(stat, uid, 16);
	AT(stat, gid, 20), AT(stat, id, 24), AT(stat, name, 32), AT(stat, config, 96);
	AT(stat, counts, 144);

	SIZE(mark, 16), AT(mark, kind, 0), AT(mark, node, 2), AT(mark, slot, 4);
	AT(mark, value, 8);

	REQUEST(shape, 24), AT(shape, marks, 8), AT(shape, count, 16), AT(shape, reserved, 20);

	REQUEST(txn_batch, 48), AT(txn_batch, maps, 8), AT(txn_batch, ops, 16);
	AT(txn_batch, results, 24), AT(txn_batch, nr_maps, 32), AT(txn_batch, count, 36);
	AT(txn_batch, op_size, 40), AT(txn_batch, result_size, 42), AT(txn_batch, failed_at, 44);

	SIZE(insn, 24), AT(insn, code, 0), AT(insn, flags, 1), AT(insn, dst, 2), AT(insn, a, 3);
	AT(insn, b, 4), AT(insn, c, 5), AT(insn, map, 6), AT(insn, op, 7), AT(insn, target, 8);
	AT(insn, op_flags, 12), AT(insn, reserved, 14), AT(insn, imm, 16);

	REQUEST(txn_prog, 296), AT(txn_prog, maps, 8), AT(txn_prog, insns, 16);
	AT(txn_prog, nr_maps, 24), AT(txn_prog, count, 28), AT(txn_prog, reserved, 32);
	AT(txn_prog, failed_at, 36), AT(txn_prog, regs, 40);

	SIZE(txn_prog_ext, 312), AT(txn_prog_ext, prog, 0), AT(txn_prog_ext, input, 296);
	AT(txn_prog_ext, input_len, 304), AT(txn_prog_ext, reserved, 308);

	REQUEST(snapshot, 152), AT(snapshot, max_saved, 8), AT(snapshot, nr_maps, 16);
	AT(snapshot, failed_at, 20), AT(snapshot, maps, 24), AT(snapshot, snapshots, 88);

	REQUEST(grant, 24), AT(grant, table, 8), AT(grant, slot, 12), AT(grant, map, 16);
	AT(grant, reserved, 20);

	SIZE(bpf_call, 80), AT(bpf_call, op, 0), AT(bpf_call, result, 56);

	SIZE(bpf_scan, 32), AT(bpf_scan, slot, 0), AT(bpf_scan, flags, 4), AT(bpf_scan, key, 8);
	AT(bpf_scan, value, 16), AT(bpf_scan, key_len, 24), AT(bpf_scan, key_room, 28);
}
