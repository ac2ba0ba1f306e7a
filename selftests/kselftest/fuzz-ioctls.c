// SPDX-License-Identifier: GPL-2.0
/* How to build each request of /dev/cfds and of a map, sound or damaged. */
#include "fuzz.h"
#include "spelling.h"
#include "system.h"

#define NR_NAMES	4

void random_name(char *name)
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

/* The size of an array's elements: that of today's cfds.h, or of some later one. */
static size_t stride(size_t size)
{
	return rnd_below(8) ? size : size + 8;
}

static struct cfds_config random_config(const struct fuzzer *f)
{
	struct cfds_config config = config_of(rnd_below(4) ? kind_random(0) :
							     kind_random_spelled());

	config.values = rnd_below(2) ? CFDS_VALUES_BYTES : CFDS_VALUES_U64;
	if (config.type == CFDS_TYPE_WF_HASH) {
		config.head_bits = rnd_below(10);
		config.array_bits = rnd_below(6);
	}
	if (config.adapt == CFDS_ADAPT_RANDOM)
		config.q_bits = rnd_below(CFDS_Q_BITS_MAX + 1);
	if (rnd_below(2)) {
		config.flags = rnd_below(2 * EVICT);
		if (f->damaging || (config.flags & EXPIRY))
			config.ttl = rnd_below(2) ? random_ttl() : 0;
		config.max_entries = rnd_below(3) + (!f->damaging && (config.flags & EVICT));
	}
	return config;
}

static void build_create(const struct fuzzer *f)
{
	struct cfds_create *create = &f->arena->arg.create;

	*create = (struct cfds_create){ .size = sizeof(*create), .config = random_config(f) };
	if (!rnd_below(4)) {
		damage(f, create, offsetof(struct cfds_create, name), 0, 0);
	} else {
		create->flags = rnd_below(2) ? CFDS_CREATE_OR_OPEN : 0;
		create->mode = 0600;
		name_and_damage(f, create, sizeof(*create), create->name);
	}
	/* Damage may ask for more memory than there is. To be given most of it would kill us. */
	if (create->config.reserve < hopeless_reserve())
		create->config.reserve %= hopeless_reserve() / 64;
}

static void build_name_with(const struct fuzzer *f, unsigned int flags)
{
	struct cfds_name *name = &f->arena->arg.name;

	name->size = sizeof(*name);
	name->flags = flags;
	name_and_damage(f, name, sizeof(*name), name->name);
}

static void build_name(const struct fuzzer *f)
{
	build_name_with(f, 0);
}

static void build_open(const struct fuzzer *f)
{
	build_name_with(f, rnd_below(2) ? CFDS_OPEN_RDONLY : 0);
}

static void build_link(const struct fuzzer *f)
{
	static const unsigned int sound_flags[] = {
		0, CFDS_NAME_REPLACE, CFDS_NAME_REPLACE | CFDS_NAME_INHERIT,
	};
	struct cfds_naming *namings = f->arena->namings;
	struct cfds_naming *victim = &namings[rnd_below(f->nr_models)];
	struct cfds_link *link = &f->arena->arg.link;

	*link = (struct cfds_link){
		.size = sizeof(*link), .flags = sound_flags[rnd_below(ARRAY_SIZE(sound_flags))],
		.namings = output_at(f, namings), .count = f->nr_models,
		.naming_size = sizeof(*namings),
	};
	for (unsigned int i = 0; i < f->nr_models; i++) {
		namings[i] = (struct cfds_naming){ .map = f->arena->maps[i], .mode = 0600 };
		random_name(namings[i].name);
	}
	if (f->damaging && !rnd_below(4))
		link->flags = rnd_below(2 * CFDS_NAME_INHERIT);
	if (f->nr_models == 1) {
		namings[1] = (struct cfds_naming){};
		link->naming_size = stride(sizeof(*namings));
	}
	if (rnd_below(2))
		name_and_damage(f, victim, sizeof(*victim), victim->name);
	else
		damage(f, link, sizeof(*link), KEEPING(link, namings, namings));
}

static void build_rename(const struct fuzzer *f)
{
	struct cfds_rename *rename = &f->arena->arg.rename;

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
	struct cfds_access *access = &f->arena->arg.access;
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
	struct cfds_txn_prog_ext *ext = &f->arena->arg.prog_ext;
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
	struct cfds_scan_ext *ext = &f->arena->arg.scan_ext;
	struct cfds_scan *scan = &ext->scan;
	unsigned char *from = f->arena->keys[0], *to = f->arena->keys[1];
	unsigned char *prefix = f->arena->keys[2];

	*scan = scan_of(ptr(output(f)), 1 + rnd_below(100));
	scan->item_size = stride(scan->item_size);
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
	struct cfds_wait_call *wait = &f->arena->arg.wait;
	const u64 soon = boottime() + rnd_below(MS / 2);

	wait->call.size = sizeof(*wait);
	do
		wait->call.op = random_op(f, f->models[0], false, f->arena->keys[0]);
	while (!op_waits(wait->call.op.code) && rnd_below(64));
	wait->deadline = rnd_below(2) ? soon : rnd_value();
	damage(f, wait, sizeof(*wait), KEEPING(call, op.buf, op.buf));
	confine_op(f, &wait->call.op);
	/* Only a deadline that will be refused may lie further ahead. */
	if (wait->deadline == CFDS_NEVER || (s64)wait->deadline > (s64)soon)
		wait->deadline = soon;
}

static void build_call(const struct fuzzer *f)
{
	struct cfds_call *call = &f->arena->arg.call;

	call->size = sizeof(*call);
	call->op = random_op(f, f->models[0], false, f->arena->keys[0]);
	damage(f, call, sizeof(*call), KEEPING(call, op.buf, op.buf));
	confine_op(f, &call->op);
}

static void build_batch(const struct fuzzer *f)
{
	struct cfds_batch *batch = &f->arena->arg.batch;

	*batch = batch_of(f->arena->ops, ptr(output(f)), random_ops(f, false));
	batch->flags = rnd_below(4) ? 0 : CFDS_BATCH_STOP;
	batch->op_size = batch->count == 1 ? stride(batch->op_size) : batch->op_size;
	batch->result_size = stride(batch->result_size);
	damage(f, batch, sizeof(*batch), KEEPING(batch, ops, results));
}

static void build_list(const struct fuzzer *f)
{
	struct cfds_txn_batch *txn = &f->arena->arg.txn;

	*txn = txn_of(f->arena->maps, f->nr_models, f->arena->ops, random_ops(f, true),
		      rnd_below(8) ? ptr(output(f)) : NULL);
	txn->op_size = txn->count == 1 ? stride(txn->op_size) : txn->op_size;
	txn->result_size = stride(txn->result_size);
	damage(f, txn, sizeof(*txn), KEEPING(txn_batch, ops, results));
}

static void build_shape(const struct fuzzer *f)
{
	struct cfds_shape *shape = &f->arena->arg.shape;

	*shape = (struct cfds_shape){
		.size = sizeof(*shape), .marks = output(f), .count = 1 + rnd_below(512),
	};
	damage(f, shape, sizeof(*shape), KEEPING(shape, marks, marks));
}

static void build_snapshot(const struct fuzzer *f)
{
	struct cfds_snapshot *snapshot = &f->arena->arg.snapshot;

	*snapshot = snapshot_of(f->arena->maps, f->nr_models, rnd_below(2) ? rnd_below(20) : 0);
	damage(f, snapshot, sizeof(*snapshot), 0, 0);
}

static void build_head(const struct fuzzer *f, size_t size, unsigned int flags)
{
	struct cfds_plain *head = &f->arena->arg.head;

	*head = (struct cfds_plain){ size, flags };
	damage(f, head, sizeof(*head), 0, 0);
}

static void build_plain(const struct fuzzer *f)
{
	build_head(f, sizeof(struct cfds_plain), 0);
}

static void build_reopen(const struct fuzzer *f)
{
	build_head(f, sizeof(struct cfds_plain), rnd_below(2) ? CFDS_OPEN_RDONLY : 0);
}

static void build_stat(const struct fuzzer *f)
{
	build_head(f, sizeof(struct cfds_stat), 0);
}

const struct command ioctl_commands[] = {
	IOCTL(CREATE, ON_DEVICE, build_create, .flags = CFDS_CREATE_OR_OPEN),
	IOCTL(OPEN, ON_DEVICE, build_open, .flags = CFDS_OPEN_RDONLY),
	IOCTL(UNLINK, ON_DEVICE, .build = build_name),
	IOCTL(NEXT, ON_DEVICE, .build = build_name),
	IOCTL(LINK, ON_DEVICE, build_link, .flags = CFDS_NAME_REPLACE | CFDS_NAME_INHERIT),
	IOCTL(RENAME, ON_DEVICE, build_rename, .flags = CFDS_NAME_REPLACE | CFDS_NAME_EXCHANGE),
	IOCTL(SET_ACCESS, ON_DEVICE, build_access, .flags = 2 * CFDS_ACCESS_GID - 1),

	IOCTL(CALL, ON_MAP, build_call, .keyed = true),
	IOCTL(BATCH, ON_MAP, build_batch, .flags = CFDS_BATCH_STOP, .keyed = true),
	IOCTL(SCAN, ON_MAP, build_scan, .flags = 2 * CFDS_SCAN_KEY_BYTES - 1, .keyed = true),
	IOCTL(WAIT, ON_MAP, build_wait, .keyed = true),
	IOCTL(CLEAR, ON_MAP, .build = build_plain),
	IOCTL(SETTLE, ON_MAP, .build = build_plain),
	IOCTL(STAT, ON_MAP, .build = build_stat),
	IOCTL(SHAPE, ON_MAP, .build = build_shape),
	IOCTL(REOPEN, ON_MAP, build_reopen, .flags = CFDS_OPEN_RDONLY),
	IOCTL(IS_NAMED, ON_MAP, .build = build_name),

	IOCTL(TXN, ON_DEVICE | ON_MAP, build_list, .keyed = true),
	IOCTL(PROG, ON_DEVICE | ON_MAP, build_program, .keyed = true),
	IOCTL(FEATURES, ON_DEVICE | ON_MAP, .build = build_plain),
	IOCTL(SNAPSHOT, ON_DEVICE | ON_MAP, .build = build_snapshot),
	{},
};
