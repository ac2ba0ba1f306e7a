// SPDX-License-Identifier: GPL-2.0
/*
 * A fuzzer that builds a sound request and then often damages it, in several
 * threads on shared maps, for CFDS_FUZZ_SECONDS. A sanitizer kernel is its best
 * judge. It checks by itself that every errno is a documented one, that a
 * failure changes nothing, that a change makes a descriptor readable, that maps keep
 * their count and their limit, and that a snapshot stays as it was.
 */
#include <time.h>

#include "harness.h"
#include "snapshot.h"
#include "spelling.h"
#include "timed.h"

#define SHARED		12	/* maps that all threads use; each also has one of its own */
#define MAX_OPS		24
#define NR_COMMANDS	20
#define NR_COMMON	6	/* the first commands, which carry keys */

static const unsigned long commands[NR_COMMANDS] = {
	CFDS_IOC_CALL, CFDS_IOC_BATCH, CFDS_IOC_TXN, CFDS_IOC_PROG, CFDS_IOC_SCAN, CFDS_IOC_WAIT,
	CFDS_IOC_SETTLE, CFDS_IOC_STAT, CFDS_IOC_SHAPE, CFDS_IOC_CREATE, CFDS_IOC_OPEN,
	CFDS_IOC_UNLINK, CFDS_IOC_NEXT, CFDS_IOC_REOPEN, CFDS_IOC_SNAPSHOT, CFDS_IOC_LINK,
	CFDS_IOC_RENAME, CFDS_IOC_SET_ACCESS, CFDS_IOC_IS_NAMED, CFDS_IOC_CLEAR,
};

static struct model shared[SHARED];
/* By whether the first map has byte keys, and by command. */
static atomic_ullong successes[2][NR_COMMANDS], failures[2][NR_COMMANDS];
static atomic_ullong snapshot_reads;
static time_t deadline;

/* All that the kernel may write lies in here, and a hole follows. */
struct arena {
	union {
		struct cfds_plain head;
		struct cfds_create create;
		struct cfds_name name;
		struct cfds_link link;
		struct cfds_rename rename;
		struct cfds_access access;
		struct cfds_snapshot snapshot;
		struct cfds_call call;
		struct cfds_wait_call wait;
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
	struct cfds_naming namings[4];
	struct cfds_op ops[MAX_OPS];
	struct cfds_insn insns[MAX_OPS];
	unsigned char keys[MAX_OPS][CFDS_KEY_MAX];
	unsigned char out[2 * PAGE];
};

struct fuzzer {
	struct arena *arena;
	struct model own;
	struct model past;	/* the latest snapshot, if its map is not -1 */
	u64 past_state;
	const struct model *models[4];
	unsigned int nr_models;
	bool damaging;
	bool unread;		/* its own map has changed since it was last read */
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

/* Sound flags for expiry. */
static unsigned int random_time_flags(unsigned int code)
{
	static const unsigned int choices[] = { 0, PERSIST, TTL, UNTIL };
	unsigned int flags = op_finds_key(code) || rnd_below(2) ? 0 : DEADLINE;

	if ((code == CFDS_OP_GET || code == CFDS_OP_DELETE) && !rnd_below(4))
		return flags | DEADLINE_IS;
	if (!op_takes_value(code) && code != CFDS_OP_TOUCH)
		return flags;
	return flags | choices[rnd_below(code == CFDS_OP_CAS ? 2 : 4)] |
	       (rnd_below(4) ? 0 : KEEP_TTL);
}

/* From a nanosecond to a quarter of an hour, and mostly over within the run. */
static u64 random_ttl(void)
{
	return 1 + (rnd() >> (24 + rnd_below(24)));
}

/* What the model does not know. */
static void add_times_and_takes(const struct model *model, struct cfds_op *op)
{
	if (op_finds_key(op->code) && !model->frozen && rnd_below(2)) {
		op->code = CFDS_OP_TAKE_FIRST + rnd_below(2);
		op->key = 0;
	}
	if (!model->timed)
		return;
	if (op->code == CFDS_OP_GET && !model->frozen && rnd_below(2))
		op->code = CFDS_OP_TOUCH;
	op->flags |= random_time_flags(op->code);
	if (op->flags & (TTL | UNTIL))
		op->expect = random_ttl() + (op->flags & UNTIL ? boottime() - MS : 0);
	else if (op->flags & DEADLINE_IS)
		op->expect = CFDS_NEVER;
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
	add_times_and_takes(&model, &op);
	if (has_byte_keys(f, map))
		spell_op(&op, key);
	if (!op_takes_key(op.code))
		op.key = 0;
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
		if (insns[at].code == CFDS_INSN_OP && f->models[map]->timed)
			insns[at].op_flags = random_time_flags(insns[at].op);
		if (insns[at].op_flags & WITH_TIME)
			insns[at].c = rnd_below(CFDS_REGS);
	}
	insns[count - 1] = INSN(COMMIT);
	if (rnd_below(2))
		damage(f, &insns[rnd_below(count)], sizeof(*insns), 0, 0);
	return count;
}

#define NR_NAMES	4
#define NAME_START	24

static void random_name(char *name)
{
	memset(name, 0, CFDS_NAME_MAX + 1);
	snprintf(name, CFDS_NAME_MAX + 1, "kselftest.fuzz.%08x.%u", getpid(), rnd_below(NR_NAMES));
}

/* Damage spares the start of a name, so that nobody else's map is touched. */
static void name_and_damage(const struct fuzzer *f, void *object, size_t size, char *name)
{
	size_t at = name - (char *)object;

	random_name(name);
	damage(f, object, size, at, at + NAME_START);
}

static void build_create(const struct fuzzer *f)
{
	struct cfds_create *create = &f->arena->create;

	*create = (struct cfds_create){
		.size = sizeof(*create), .flags = rnd_below(2) ? CFDS_CREATE_OR_OPEN : 0,
		.config = config_of(rnd_below(4) ? kind_random(0) : kind_random_spelled()),
		.mode = 0600,
	};
	if (rnd_below(2)) {
		create->config.flags = rnd_below(2 * EVICT);
		create->config.ttl = rnd_below(2) ? random_ttl() : 0;
		create->config.max_entries = rnd_below(3);
	}
	name_and_damage(f, create, sizeof(*create), create->name);
}

static void build_link(const struct fuzzer *f)
{
	struct cfds_naming *namings = f->arena->namings;
	struct cfds_naming *victim = &namings[rnd_below(f->nr_models)];
	struct cfds_link *link = &f->arena->link;

	*link = (struct cfds_link){
		.size = sizeof(*link), .flags = rnd_below(2) ? rnd_below(2 * CFDS_NAME_INHERIT) :
							       CFDS_NAME_REPLACE,
		.namings = output_at(f, namings), .count = f->nr_models,
		.naming_size = sizeof(*namings),
	};
	for (unsigned int i = 0; i < f->nr_models; i++) {
		namings[i] = (struct cfds_naming){ .map = f->models[i]->map, .mode = 0600 };
		random_name(namings[i].name);
	}
	if (rnd_below(2))
		name_and_damage(f, victim, sizeof(*victim), victim->name);
	else
		damage(f, link, sizeof(*link), KEEPING(link, namings, namings));
}

static void build_rename(const struct fuzzer *f)
{
	struct cfds_rename *rename = &f->arena->rename;

	rename->size = sizeof(*rename);
	rename->flags = rnd_below(CFDS_NAME_INHERIT);
	random_name(rename->to);
	if (rnd_below(2)) {
		name_and_damage(f, rename, offsetof(struct cfds_rename, to), rename->from);
	} else {
		random_name(rename->from);
		name_and_damage(f, rename->to, sizeof(rename->to), rename->to);
	}
}

static void build_access(const struct fuzzer *f)
{
	struct cfds_access *access = &f->arena->access;
	unsigned int flags = 1 + rnd_below(2 * CFDS_ACCESS_GID - 1);

	*access = (struct cfds_access){
		.size = sizeof(*access), .flags = flags,
		.mode = flags & CFDS_ACCESS_MODE ? rnd_below(01000) : 0,
		.uid = flags & CFDS_ACCESS_UID ? getuid() + rnd_below(2) : 0,
		.gid = flags & CFDS_ACCESS_GID ? getgid() + rnd_below(2) : 0,
	};
	name_and_damage(f, access, sizeof(*access), access->name);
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

static void build_wait(const struct fuzzer *f)
{
	struct cfds_wait_call *wait = &f->arena->wait;
	const u64 soon = boottime() + rnd_below(MS / 2);

	wait->call.size = sizeof(*wait);
	do
		wait->call.op = random_op(f, 0, false, f->arena->keys[0]);
	while (!op_waits(wait->call.op.code) && rnd_below(64));
	wait->deadline = rnd_below(2) ? soon : rnd_value();
	damage(f, wait, sizeof(*wait), KEEPING(call, op.buf, op.buf));
	confine_op(f, &wait->call.op);
	/* Only a deadline that will be refused may lie further ahead. */
	if (wait->deadline == CFDS_NEVER || (s64)wait->deadline > (s64)soon)
		wait->deadline = soon;
}

static void build(const struct fuzzer *f, unsigned long cmd)
{
	struct arena *arena = f->arena;

	switch (cmd) {
	case CFDS_IOC_CALL:
		arena->call.size = sizeof(arena->call);
		arena->call.op = random_op(f, 0, false, arena->keys[0]);
		damage(f, arena, sizeof(arena->call), KEEPING(call, op.buf, op.buf));
		confine_op(f, &arena->call.op);
		break;
	case CFDS_IOC_WAIT:
		build_wait(f);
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
	case CFDS_IOC_SNAPSHOT:
		arena->snapshot = snapshot_of(arena->maps, f->nr_models,
					      rnd_below(2) ? rnd_below(20) : 0);
		damage(f, arena, sizeof(arena->snapshot), 0, 0);
		break;
	case CFDS_IOC_CREATE:
		build_create(f);
		break;
	case CFDS_IOC_LINK:
		build_link(f);
		break;
	case CFDS_IOC_RENAME:
		build_rename(f);
		break;
	case CFDS_IOC_SET_ACCESS:
		build_access(f);
		break;
	case CFDS_IOC_OPEN:
	case CFDS_IOC_UNLINK:
	case CFDS_IOC_NEXT:
	case CFDS_IOC_IS_NAMED:
		arena->name.size = sizeof(arena->name);
		arena->name.flags = cmd == CFDS_IOC_OPEN ? rnd_below(2) : 0;
		name_and_damage(f, arena, sizeof(arena->name), arena->name.name);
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
		EMLINK, ETOOMANYREFS, ENOTRECOVERABLE, ETIMEDOUT,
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

/* Nobody writes to a map that a request has created. The others, which get linked, have limits. */
static void check_opened(int map)
{
	if (!map_stat(map).config.max_entries)
		CHECK_EQ(map_digest(map), 0);
	close(map);
}

static void check_past(const struct fuzzer *f)
{
	u64 digest;
	int status = map_try_digest(f->past.map, &digest);

	if (status)
		CHECK(status == -ENOTRECOVERABLE &&
		      snapshot_lost(f->past.map) == CFDS_STAT_LOST_LIMIT);
	else
		CHECK_EQ(digest, f->past_state);
}

/* No stale number may stay behind: it could soon be another thread's own map. */
static void forget_descriptors(const struct fuzzer *f)
{
	memset(f->arena->maps, 0xff, sizeof(f->arena->maps));
}

/* Keep the first snapshot for later requests, unless damage has made it one of another map. */
static void keep_snapshot(struct fuzzer *f, u64 own_state)
{
	const struct cfds_snapshot *taken = &f->arena->snapshot;
	const bool keep = taken->maps[0] == f->models[0]->map;

	for (unsigned int i = keep; i < taken->nr_maps; i++)
		CHECK(!close(taken->snapshots[i]));
	if (!keep)
		return;
	if (f->past.map >= 0) {
		check_past(f);
		close(f->past.map);
	}
	forget_descriptors(f);
	f->past = *f->models[0];
	f->past.map = taken->snapshots[0];
	f->past.pairs = NULL;
	f->past_state = own_state;
	if (f->models[0] != &f->own)
		map_try_digest(f->past.map, &f->past_state);
}

static const struct model *any_model(struct fuzzer *f)
{
	if (f->past.map >= 0 && !rnd_below(10)) {
		f->past.frozen = rnd_below(4);
		return &f->past;
	}
	return rnd_below(4) ? &shared[rnd_below(SHARED)] : &f->own;
}

static void poll_and_read(struct fuzzer *f)
{
	const struct model *model = any_model(f);
	const size_t len = rnd_below(4) ? sizeof(u64) : rnd_below(20);
	const bool readable = map_readable(model->map);
	const int got = map_read_now(model->map, ptr(output(f)), len);

	CHECK(got == sizeof(u64) || got == -EAGAIN || got == -EFAULT ||
	      (len < sizeof(u64) && got == (len ? -EINVAL : 0)));
	CHECK(model != &f->past || (!readable && got <= 0));
	if (model != &f->own)
		return;
	CHECK(!f->unread || (readable && got != -EAGAIN));
	f->unread &= got <= 0;
}

static void fuzz_once(struct fuzzer *f, u64 *state)
{
	unsigned int which = rnd_below(8) ? rnd_below(NR_COMMON) : rnd_below(NR_COMMANDS);
	unsigned long cmd = commands[which];
	bool on_device = cmd < CFDS_IOC_CALL, involved = false;
	int status;

	f->damaging = rnd_below(2);
	f->nr_models = 1 + rnd_below(ARRAY_SIZE(f->models));
	CHECK(f->nr_models > 0);
	for (unsigned int i = 0; i < f->nr_models; i++) {
		f->models[i] = any_model(f);
		f->arena->maps[i] = f->models[i]->map;
		involved |= f->models[i] == &f->own;
	}
	memset(f->arena->bytes, 0, sizeof(f->arena->bytes));
	build(f, cmd);
	status = request(on_device == !!rnd_below(64) ? device() : f->arena->maps[0], cmd,
			 f->arena);

	if (!is_documented(status) && !(status == -ENOMEM && reserves_much(f->arena, cmd)))
		FAIL("ioctl %#lx gave %d", cmd, status);
	(status < 0 ? failures : successes)[has_byte_keys(f, 0)][which]++;
	if (f->models[0] == &f->past) {
		snapshot_reads += status >= 0 && which < NR_COMMON;
		check_past(f);
	}
	if (status >= 0 && (cmd == CFDS_IOC_CREATE || cmd == CFDS_IOC_OPEN)) {
		check_opened(status);
	} else if (status >= 0 && cmd == CFDS_IOC_SNAPSHOT) {
		keep_snapshot(f, *state);
	} else if (status >= 0 && cmd == CFDS_IOC_REOPEN) {
		CHECK(f->models[0] != &f->own || map_digest(status) == *state);
		close(status);
	}
	/* A damaged count of maps may reach the descriptors of an earlier request. */
	if (involved || cmd == CFDS_IOC_TXN || cmd == CFDS_IOC_PROG) {
		u64 now = map_digest(f->own.map);

		if (now != *state && status < 0 && status != -ENOBUFS)
			FAIL("ioctl %#lx gave %d and changed a map", cmd, status);
		f->unread |= now != *state;
		*state = now;
	}
	if (!rnd_below(8))
		poll_and_read(f);
}

/* A map that is @timed has expiry, and may evict too. */
static struct model random_model(bool bytes, bool byte_keys, bool timed)
{
	struct model model =
		model_new(byte_keys ? kind_random_spelled() : kind_random(timed ? K_VECTOR : 0),
			  bytes ? CFDS_VALUES_BYTES : CFDS_VALUES_U64, rnd_below(2) ? 20 : 200,
			  bytes ? 20 : 60);
	struct cfds_config config = map_stat(model.map).config;

	if (!timed)
		return model;
	config.flags = rnd_below(2) ? EXPIRY | EVICT : EXPIRY;
	config.ttl = rnd_below(2) ? random_ttl() : 0;
	close(model.map);
	model.map = map_new_from(config);
	model.timed = true;
	return model;
}

/* A fuzzer whose requests all bounce off tests nothing. */
static bool has_reached_everything(void)
{
	for (int i = 0; i < NR_COMMANDS; i++) {
		if (!(successes[0][i] + successes[1][i]) || !(failures[0][i] + failures[1][i]))
			return false;
		for (int keys = 0; keys < 2 && i < NR_COMMON; keys++)
			if (!successes[keys][i] || !failures[keys][i])
				return false;
	}
	return snapshot_reads;
}

static void fuzz(unsigned int id __attribute__((unused)), void *arg __attribute__((unused)))
{
	struct fuzzer f = { .arena = alloc_before_hole(sizeof(*f.arena)), .past.map = -1 };

	do {
		u64 state = 0;

		f.own = random_model(!rnd_below(4), !rnd_below(3), false);
		f.unread = false;
		forget_descriptors(&f);
		for (int i = 0; i < 400; i++) {
			struct model fresh;
			const struct model *old = &shared[rnd_below(SHARED)];

			fuzz_once(&f, &state);
			if (rnd_below(200))
				continue;
			/* The others' requests may now suit the map less; that is fuzz too. */
			fresh = random_model(old->bytes, kind_is(old->kind, K_SPELLED), old->timed);
			CHECK_EQ(dup2(fresh.map, old->map), old->map);
			close(fresh.map);
			model_free(&fresh);
		}
		CHECK_LE(map_counts(f.own.map).entries, f.own.max_entries);
		close(f.own.map);
		model_free(&f.own);
	} while (time(NULL) < deadline || !has_reached_everything());
}

static void remove_names(void)
{
	struct cfds_name cursor = { .size = sizeof(cursor) };
	char ours[CFDS_NAME_MAX + 1];

	random_name(ours);
	while (!request(device(), CFDS_IOC_NEXT, &cursor))
		if (!strncmp(cursor.name, ours, NAME_START))
			request(device(), CFDS_IOC_UNLINK, &cursor);
}

TEST(ioctls)
{
	u64 accepted = 0, refused = 0;

	translate_nothing();
	for (int i = 0; i < SHARED; i++)
		shared[i] = random_model(i < 4, i % 3 == 0, i % 2);
	undo_later(remove_names);
	deadline = time(NULL) + (time_t)env_number("CFDS_FUZZ_SECONDS", 2);
	run_threads(3, fuzz, NULL);
	for (int i = 0; i < SHARED; i++) {
		CHECK_LE(map_settle(shared[i].map).entries,
			 map_stat(shared[i].map).config.max_entries);
		map_digest(shared[i].map);
	}
	for (int keys = 0; keys < 2; keys++) {
		for (int i = 0; i < NR_COMMANDS; i++) {
			accepted += successes[keys][i];
			refused += failures[keys][i];
		}
	}
	say("%llu requests succeeded, %llu of them reads of snapshots, and %llu failed", accepted,
	    (u64)snapshot_reads, refused);
}
