// SPDX-License-Identifier: GPL-2.0
/*
 * A fuzzer that builds a sound request and then often damages it, in several
 * threads on shared maps, for CFDS_FUZZ_SECONDS. A sanitizer kernel is its best
 * judge. It checks by itself that every errno is a documented one, that a
 * failure changes nothing, and that maps keep their count and their limit.
 */
#include <time.h>

#include "harness.h"
#include "model.h"
#include "spelling.h"

#define SHARED		9	/* maps that all threads use; each also has one of its own */
#define MAX_OPS		24
#define NR_COMMANDS	14
#define NR_COMMON	5	/* the first commands, which carry keys */

static const unsigned long commands[NR_COMMANDS] = {
	CFDS_IOC_CALL, CFDS_IOC_BATCH, CFDS_IOC_TXN, CFDS_IOC_PROG, CFDS_IOC_SCAN, CFDS_IOC_CLEAR,
	CFDS_IOC_SETTLE, CFDS_IOC_STAT, CFDS_IOC_SHAPE, CFDS_IOC_CREATE, CFDS_IOC_OPEN,
	CFDS_IOC_UNLINK, CFDS_IOC_NEXT, CFDS_IOC_REOPEN,
};

static struct model shared[SHARED];
/* By whether the first map has byte keys, and by command. */
static atomic_ullong successes[2][NR_COMMANDS], failures[2][NR_COMMANDS];
static time_t deadline;

/* All that the kernel may write lies in here, and a hole follows. */
struct arena {
	union {
		struct cfds_plain head;
		struct cfds_create create;
		struct cfds_name name;
		struct cfds_call call;
		struct cfds_batch batch;
		struct cfds_scan scan;
		struct cfds_scan_ext scan_ext;
		struct cfds_shape shape;
		struct cfds_txn_batch txn;
		struct cfds_txn_prog prog;
		struct cfds_txn_prog_ext prog_ext;
		unsigned char bytes[512];
	};
	int maps[4];
	struct cfds_op ops[MAX_OPS];
	struct cfds_insn insns[MAX_OPS];
	unsigned char keys[MAX_OPS][CFDS_KEY_MAX];
	unsigned char out[2 * PAGE];
};

struct fuzzer {
	struct arena *arena;
	struct model own;
	const struct model *models[4];
	unsigned int nr_models;
	bool damaging;
};

/* Where the kernel writes: @sound, bad, or faulting midway. Never anything else of ours. */
static u64 output_at(const struct fuzzer *f, const void *sound)
{
	const u64 bad[] = {
		0, 1, ~0ULL, 0xffffffff81000000ULL, addr(f->arena + 1) - rnd_below(100),
	};

	return f->damaging && !rnd_below(8) ? bad[rnd_below(ARRAY_SIZE(bad))] : addr(sound);
}

static u64 output(const struct fuzzer *f)
{
	return output_at(f, f->arena->out);
}

static bool has_byte_keys(const struct fuzzer *f, unsigned int map)
{
	return kind_is(f->models[map]->kind, K_SPELLED);
}

/* Overwrite one aligned field's worth, but not the output pointers between two offsets. */
static void damage(const struct fuzzer *f, void *object, size_t size, size_t keep, size_t keep_end)
{
	static const u64 numbers[] = {
		0, 1, 2, 15, 16, 17, 31, 32, 63, 64, 255, 1023, 1024, 1025, 4096, 4097, 65535,
		65536, 65537, INT32_MAX, 1ULL << 31, 1ULL << 63, ~0ULL,
	};
	size_t width = (size_t)1 << rnd_below(4), at = rnd_below(size) / width * width;
	u64 value = 0;

	if (!f->damaging || at + width > size || (at + width > keep && at < keep_end))
		return;
	memcpy(&value, (char *)object + at, width);
	value = rnd_below(2) ? numbers[rnd_below(ARRAY_SIZE(numbers))] :
			       value ^ 1ULL << rnd_below(8 * width);
	memcpy((char *)object + at, &value, width);
}

#define KEEPING(type, first, last) \
	offsetof(struct cfds_##type, first), offsetof(struct cfds_##type, last) + sizeof(u64)

/* Damage may have moved the place for a key that is found, or made one of a value. */
static void confine_op(const struct fuzzer *f, struct cfds_op *op)
{
	if (op_finds_key(op->code) && (op->flags & CFDS_OP_F_KEY_BYTES) && op->value)
		op->value = output(f);
}

static struct cfds_op random_op(const struct fuzzer *f, unsigned int map, bool in_txn,
				unsigned char *key)
{
	struct model model = *f->models[map];
	struct cfds_op op;

	/* This copy says only what the map takes; its vector is taken to be short. */
	model.count = 0;
	model.shrinking = !rnd_below(3);
	op = model_random_op(&model, NO_SLOT, in_txn);
	if (model.bytes && rnd_below(2)) {
		op.buf = output(f);
		op.buf_len = rnd_below(sizeof(f->arena->out));
	}
	if (in_txn) {
		op.map = map;
		op.flags = rnd_below(8) ? TRY : 0;
	}
	if (has_byte_keys(f, map))
		spell_op(&op, key);
	if (has_byte_keys(f, map) && op_finds_key(op.code) && rnd_below(4)) {
		op.value = output(f);
		op.value_len = rnd_below(2) ? CFDS_KEY_MAX : rnd_below(40);
	}
	return op;
}

static size_t random_ops(const struct fuzzer *f, bool in_txn)
{
	size_t count = 1 + rnd_below(1 + rnd_below(MAX_OPS));
	struct cfds_op *ops = f->arena->ops, *victim = &ops[rnd_below(count)];

	for (size_t i = 0; i < count; i++)
		ops[i] = random_op(f, in_txn ? rnd_below(f->nr_models) : 0, in_txn,
				   f->arena->keys[i]);
	if (rnd_below(2))
		damage(f, victim, sizeof(*victim), KEEPING(op, buf, buf));
	confine_op(f, victim);
	return count;
}

static size_t random_insns(const struct fuzzer *f)
{
	size_t count = 1 + rnd_below(MAX_OPS);
	struct cfds_insn *insns = f->arena->insns;

	for (size_t at = 0; at < count - 1; at++) {
		unsigned int map = rnd_below(f->nr_models);

		insns[at] = f->models[map]->bytes || rnd_below(2) ? model_random_insn(at, count) :
			    model_random_op_insn(f->models[map], map);
	}
	insns[count - 1] = INSN(COMMIT);
	if (rnd_below(2))
		damage(f, &insns[rnd_below(count)], sizeof(*insns), 0, 0);
	return count;
}

/* Damage spares the start of a name, so that nobody else's map is touched. */
static void random_name(char *name, unsigned int which)
{
	snprintf(name, CFDS_NAME_MAX + 1, "kselftest.fuzz.%08x.%u", getpid(), which);
}

#define NR_NAMES	4
#define NAME_START	24

static void build_on_device(const struct fuzzer *f, unsigned long cmd)
{
	struct arena *arena = f->arena;
	size_t name_at = offsetof(struct cfds_name, name);

	arena->name.size = sizeof(arena->name);
	if (cmd == CFDS_IOC_CREATE) {
		name_at = offsetof(struct cfds_create, name);
		arena->create.size = sizeof(arena->create);
		arena->create.config = config_of(rnd_below(4) ? kind_random(0) :
								kind_random_spelled());
		arena->create.mode = 0600;
	} else if (cmd == CFDS_IOC_OPEN) {
		arena->name.flags = rnd_below(2);
	}
	random_name((char *)arena->bytes + name_at, rnd_below(NR_NAMES));
	damage(f, arena, arena->head.size, name_at, name_at + NAME_START);
}

static void build_program(const struct fuzzer *f)
{
	struct cfds_txn_prog_ext *ext = &f->arena->prog_ext;
	bool byte_keys = false;

	ext->prog = prog_of(f->arena->maps, f->nr_models, f->arena->insns, random_insns(f));
	for (int i = 0; i < CFDS_REGS; i++)
		ext->prog.regs[i] = edges[rnd_below(NR_EDGES)];
	for (unsigned int map = 0; map < f->nr_models; map++)
		byte_keys |= has_byte_keys(f, map);
	if (byte_keys) {
		*ext = prog_ext_of(ext->prog, f->arena->keys, 0);
		for (int i = BYTE_KEY_REG; i < KEY_REGS; i++)
			ext->prog.regs[i] = spell_input(ext, ext->prog.regs[i]);
	}
	if (!byte_keys || rnd_below(2))
		damage(f, ext, offsetof(struct cfds_txn_prog, regs), 0, 0);
	else if (rnd_below(2))
		damage(f, &ext->prog.regs[BYTE_KEY_REG], sizeof(u64), 0, 0);
	else
		damage(f, &ext->input, sizeof(*ext) - sizeof(ext->prog), 0, 0);
}

static void build_scan(const struct fuzzer *f)
{
	struct cfds_scan_ext *ext = &f->arena->scan_ext;
	struct cfds_scan *scan = &ext->scan;
	unsigned char *from = f->arena->keys[0], *to = f->arena->keys[1];
	unsigned char *prefix = f->arena->keys[2];

	*scan = scan_of(ptr(output(f)), 1 + rnd_below(100));
	scan->flags = rnd_below(2) ? rnd_below(2 * CFDS_SCAN_BOUNDED) : 0;
	scan->from = scan->flags ? rnd_value() : 0;
	scan->to = scan->flags & CFDS_SCAN_TO ? rnd_value() : 0;
	scan->buf = f->models[0]->bytes ? output(f) : 0;
	scan->buf_len = scan->buf ? rnd_below(sizeof(f->arena->out)) : 0;
	if (has_byte_keys(f, 0)) {
		size_t from_len = spell(scan->from, from), to_len = spell(scan->to, to);

		*ext = scan_ext_of(*scan, from, NULL, rnd_below(sizeof(f->arena->out)));
		ext->from_len = from_len;
		ext->to_len = to_len;
		ext->prefix_len = rnd_below(2) ? rnd_below(spell(rnd_value(), prefix) + 1) : 0;
		ext->prefix = ext->prefix_len ? addr(prefix) : 0;
	}
	damage(f, ext, scan->size, KEEPING(scan, items, buf));
	/* With this flag, however it came, the kernel writes through three more fields. */
	if (scan->flags & CFDS_SCAN_KEY_BYTES) {
		scan->from = output_at(f, from);
		scan->to = scan->flags & (CFDS_SCAN_TO | CFDS_SCAN_BOUNDED) ? output_at(f, to) : 0;
		ext->keys = output(f);
	}
}

static void build_on_map(const struct fuzzer *f, unsigned long cmd)
{
	struct arena *arena = f->arena;

	switch (cmd) {
	case CFDS_IOC_CALL:
		arena->call.size = sizeof(arena->call);
		arena->call.op = random_op(f, 0, false, arena->keys[0]);
		damage(f, arena, sizeof(arena->call), KEEPING(call, op.buf, op.buf));
		confine_op(f, &arena->call.op);
		break;
	case CFDS_IOC_BATCH:
		arena->batch = batch_of(arena->ops, ptr(output(f)), random_ops(f, false));
		damage(f, arena, sizeof(arena->batch), KEEPING(batch, ops, results));
		break;
	case CFDS_IOC_TXN:
		arena->txn = txn_of(arena->maps, f->nr_models, arena->ops, random_ops(f, true),
				    ptr(output(f)));
		damage(f, arena, sizeof(arena->txn), KEEPING(txn_batch, ops, results));
		break;
	case CFDS_IOC_PROG:
		build_program(f);
		break;
	case CFDS_IOC_SCAN:
		build_scan(f);
		break;
	case CFDS_IOC_SHAPE:
		arena->shape = (struct cfds_shape){
			.size = sizeof(arena->shape), .marks = output(f),
			.count = 1 + rnd_below(512),
		};
		damage(f, arena, sizeof(arena->shape), KEEPING(shape, marks, marks));
		break;
	default:
		arena->head.size = cmd == CFDS_IOC_STAT ? sizeof(struct cfds_stat) :
							  sizeof(arena->head);
		damage(f, arena, sizeof(arena->head), 0, 0);
	}
}

static bool is_documented(int status)
{
	static const int errnos[] = {
		ENOENT, EEXIST, ESTALE, ERANGE, ECANCELED, ENOSPC, EOVERFLOW, E2BIG, EMSGSIZE,
		ENAMETOOLONG, EACCES, EPERM, EOPNOTSUPP, EINVAL, EBADF, ENOTTY, EFAULT, ENOBUFS,
	};

	for (size_t i = 0; i < ARRAY_SIZE(errnos); i++)
		if (status == -errnos[i])
			return true;
	return status >= 0;
}

/* Damage can ask for a table that the machine has no memory for. */
static bool reserves_much(const struct arena *arena, unsigned long cmd)
{
	return cmd == CFDS_IOC_CREATE && arena->create.config.reserve >= CFDS_RESERVE_MAX / 64;
}

static void fuzz_once(struct fuzzer *f, u64 *state)
{
	unsigned int which = rnd_below(8) ? rnd_below(NR_COMMON) : rnd_below(NR_COMMANDS);
	unsigned long cmd = commands[which];
	bool on_device = cmd <= CFDS_IOC_NEXT, involved = false;
	int status;

	f->damaging = rnd_below(2);
	f->nr_models = 1 + rnd_below(ARRAY_SIZE(f->models));
	CHECK(f->nr_models > 0);
	for (unsigned int i = 0; i < f->nr_models; i++) {
		f->models[i] = rnd_below(4) ? &shared[rnd_below(SHARED)] : &f->own;
		f->arena->maps[i] = f->models[i]->map;
		involved |= f->models[i] == &f->own;
	}
	memset(f->arena->bytes, 0, sizeof(f->arena->bytes));
	(on_device ? build_on_device : build_on_map)(f, cmd);
	status = request(on_device == !!rnd_below(64) ? device() : f->arena->maps[0], cmd,
			 f->arena);

	if (!is_documented(status) && !(status == -ENOMEM && reserves_much(f->arena, cmd)))
		FAIL("ioctl %#lx gave %d", cmd, status);
	(status < 0 ? failures : successes)[has_byte_keys(f, 0)][which]++;
	if (status >= 0 && (cmd == CFDS_IOC_CREATE || cmd == CFDS_IOC_OPEN)) {
		CHECK_EQ(map_digest(status), 0);
		close(status);
	} else if (status >= 0 && cmd == CFDS_IOC_REOPEN) {
		CHECK(f->models[0] != &f->own || map_digest(status) == *state);
		close(status);
	}
	/* A damaged count of maps may reach the descriptors of an earlier request. */
	if (involved || cmd == CFDS_IOC_TXN || cmd == CFDS_IOC_PROG) {
		u64 now = map_digest(f->own.map);

		if (now != *state && status < 0 && status != -ENOBUFS)
			FAIL("ioctl %#lx gave %d and changed a map", cmd, status);
		*state = now;
	}
}

static struct model random_model(bool bytes, bool byte_keys)
{
	return model_new(byte_keys ? kind_random_spelled() : kind_random(0),
			 bytes ? CFDS_VALUES_BYTES : CFDS_VALUES_U64, rnd_below(2) ? 20 : 200,
			 bytes ? 20 : 60);
}

static void fuzz(unsigned int id __attribute__((unused)), void *arg __attribute__((unused)))
{
	struct fuzzer f = { .arena = alloc_before_hole(sizeof(*f.arena)) };

	do {
		u64 state = 0;

		f.own = random_model(!rnd_below(4), !rnd_below(3));
		memset(f.arena->maps, 0xff, sizeof(f.arena->maps));
		for (int i = 0; i < 400; i++) {
			struct model fresh;
			const struct model *old = &shared[rnd_below(SHARED)];

			fuzz_once(&f, &state);
			if (rnd_below(200))
				continue;
			/* The others' requests may now suit the map less; that is fuzz too. */
			fresh = random_model(old->bytes, kind_is(old->kind, K_SPELLED));
			CHECK_EQ(dup2(fresh.map, old->map), old->map);
			close(fresh.map);
			model_free(&fresh);
		}
		CHECK_LE(map_counts(f.own.map).entries, f.own.max_entries);
		close(f.own.map);
		model_free(&f.own);
	} while (time(NULL) < deadline);
}

static void remove_names(void)
{
	struct cfds_name cursor = { .size = sizeof(cursor) };
	char ours[CFDS_NAME_MAX + 1];

	random_name(ours, 0);
	while (!request(device(), CFDS_IOC_NEXT, &cursor))
		if (!strncmp(cursor.name, ours, NAME_START))
			request(device(), CFDS_IOC_UNLINK, &cursor);
}

TEST(ioctls)
{
	u64 accepted = 0, refused = 0;

	translate_nothing();
	for (int i = 0; i < SHARED; i++)
		shared[i] = random_model(i < 3, i % 3 == 0);
	undo_later(remove_names);
	deadline = time(NULL) + (time_t)env_number("CFDS_FUZZ_SECONDS", 2);
	run_threads(3, fuzz, NULL);
	for (int i = 0; i < SHARED; i++) {
		CHECK_LE(map_settle(shared[i].map).entries,
			 map_stat(shared[i].map).config.max_entries);
		map_digest(shared[i].map);
	}
	/* A fuzzer whose requests all bounce off tests nothing. */
	for (int keys = 0; keys < 2; keys++) {
		for (int i = 0; i < NR_COMMANDS; i++) {
			CHECK(i >= NR_COMMON || (successes[keys][i] && failures[keys][i]));
			accepted += successes[keys][i];
			refused += failures[keys][i];
		}
	}
	say("%llu requests succeeded and %llu failed", accepted, refused);
}
