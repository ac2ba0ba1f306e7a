// SPDX-License-Identifier: GPL-2.0
/*
 * Grants, and calls of the kfuncs through the relay. Each shared map has the slot of its own
 * number, and any thread's snapshot the next. A thread's own map is never granted, since the
 * others could then change it.
 */
#include "bpf-support.h"
#include "fuzz.h"
#include "spelling.h"

#define PAST_SLOT	SHARED

/* A call's data has a place for the key of each operation, and then room for any value. */
#define KEYS_SIZE	((size_t)CFDS_BPF_OPS_MAX * CFDS_KEY_MAX)
#define DATA_SIZE	(KEYS_SIZE + CFDS_VALUE_MAX)
#define FENCE		64

static int bpf_device;

static struct letter *letter_of(const struct fuzzer *f)
{
	return &relay.letters[f->id];
}

/* For the thread's own map, that of some other: the request may then not suit it. */
static unsigned int slot_of(const struct fuzzer *f, unsigned int map)
{
	if (f->models[map] == &f->own)
		return rnd_below(SHARED);
	return f->models[map] == &f->past ? PAST_SLOT : f->models[map] - f->shared;
}

static int map_for(const struct fuzzer *f, unsigned int slot)
{
	return slot < SHARED ? f->shared[slot].map : f->past.map;
}

static void build_withdraw(const struct fuzzer *f)
{
	struct cfds_grant *grant = &f->arena->arg.grant;

	*grant = (struct cfds_grant){
		.size = sizeof(*grant), .table = relay.table, .slot = slot_of(f, 0),
	};
	damage(f, grant, sizeof(*grant), 0, 0);
}

static void build_grant(const struct fuzzer *f)
{
	struct cfds_grant *grant = &f->arena->arg.grant;
	const int bad_maps[] = { -1, INT32_MAX, relay.table, device() };
	const unsigned int slot = slot_of(f, 0);

	*grant = (struct cfds_grant){
		.size = sizeof(*grant), .flags = rnd_below(2) ? CFDS_OPEN_RDONLY : 0,
		.table = relay.table, .slot = slot, .map = map_for(f, slot),
	};
	if (f->damaging && !rnd_below(4))
		grant->map = bad_maps[rnd_below(ARRAY_SIZE(bad_maps))];
	damage(f, grant, sizeof(*grant), KEEPING(grant, map, map));
}

/* Half the time the slot then gets its map back, or the kfuncs would find them all empty. */
static int send_grant(const struct fuzzer *f, const struct command *command)
{
	const unsigned int slot = f->arena->arg.grant.slot;
	const int status = request(bpf_device, command->ioctl, f->arena);

	if (!status && slot < SHARED && command->ioctl == CFDS_IOC_WITHDRAW && rnd_below(2))
		granted(slot, map_for(f, slot));
	return status;
}

/* An operation whose pointers are offsets into the letter's data, with any bytes for values. */
static void build_call_at(const struct fuzzer *f, unsigned int at, unsigned int map, bool in_txn,
			  bool reading)
{
	struct model model = *f->models[map];
	struct letter *letter = letter_of(f);
	struct cfds_op *op = &letter->calls[at].op;
	const size_t key = (size_t)at * CFDS_KEY_MAX;

	model.frozen |= reading;
	*op = random_op(f, &model, in_txn, letter->data + key);
	op->map = slot_of(f, map);
	if (has_byte_keys(f, map))
		op->key = key;
	if (op->value && (model.bytes || (has_byte_keys(f, map) && op_finds_key(op->code))))
		op->value = KEYS_SIZE;
	if (op->expect && model.bytes && !(op->flags & WITH_TIME))
		op->expect = KEYS_SIZE;
	op->buf = op->buf_len ? DATA_SIZE - op->buf_len : 0;
}

static void build_call(const struct fuzzer *f)
{
	build_call_at(f, 0, 0, false, false);
	damage(f, letter_of(f)->calls, sizeof(struct cfds_op), 0, 0);
}

static void build_read(const struct fuzzer *f)
{
	build_call_at(f, 0, 0, false, rnd_below(8));
	damage(f, letter_of(f)->calls, sizeof(struct cfds_op), 0, 0);
}

static void build_list(const struct fuzzer *f)
{
	const size_t count = 1 + rnd_below(1 + rnd_below(CFDS_BPF_OPS_MAX));
	struct letter *letter = letter_of(f);

	for (size_t i = 0; i < count; i++)
		build_call_at(f, i, rnd_below(f->nr_models), true, false);
	letter->calls_size = count * sizeof(*letter->calls);
	if (rnd_below(4))
		damage(f, &letter->calls[rnd_below(count)], sizeof(struct cfds_op), 0, 0);
	else if (f->damaging)
		letter->calls_size = rnd_below(2) ? rnd_below(sizeof(letter->calls)) :
						    sizeof(letter->calls);
}

/* Now and then it goes on from where the last one stands, which may be paused. */
static void build_step(const struct fuzzer *f)
{
	struct letter *letter = letter_of(f);
	struct cfds_bpf_scan *scan = &letter->scan;

	if (rnd_below(4)) {
		*scan = (struct cfds_bpf_scan){
			.slot = slot_of(f, 0),
			.flags = rnd_below(2) ? rnd_below(2 * CFDS_SCAN_AFTER) & ~CFDS_SCAN_TO : 0,
		};
		scan->key = scan->flags & (CFDS_SCAN_FROM | CFDS_SCAN_AFTER) ? rnd_value() : 0;
		if (f->models[0]->bytes)
			scan->flags |= CFDS_SCAN_VALUE_BYTES;
		if (has_byte_keys(f, 0)) {
			scan->flags |= CFDS_SCAN_KEY_BYTES;
			scan->key_len = spell(scan->key, letter->data);
			scan->key_room = rnd_below(4) ? CFDS_KEY_MAX : scan->key_len;
			scan->key = 0;
		}
	}
	damage(f, scan, sizeof(*scan), 0, 0);
}

/* The kfuncs come first among the commands, in the order of their verbs. */
static int send_letter(const struct fuzzer *f, const struct command *command)
{
	struct letter *letter = letter_of(f);
	int status;

	letter->verb = command - bpf_commands;
	letter->data_size = f->damaging && !rnd_below(8) ? rnd_below(DATA_SIZE) : DATA_SIZE;
	memset(letter->data + letter->data_size, 0xa5, FENCE);
	status = relay_send(&relay, letter, way_for(letter->verb));
	CHECK(all_bytes(letter->data + letter->data_size, FENCE, 0xa5));
	if (letter->verb == LETTER_RUN || letter->verb == LETTER_READ)
		CHECK_EQ(letter->calls->result.status, status);
	return status;
}

static const int grant_errnos[] = { EBADFD, 0 };
static const int call_errnos[] = { ENOMEM, ETIME, EDEADLK, 0 };
static const int step_errnos[] = { EAGAIN, ETIME, 0 };

#define KFUNC(what, builder, errnos, ...) \
	{ "bpf_cfds_" #what, .build = (builder), .send = send_letter, .more_errnos = (errnos), \
	  __VA_ARGS__ }

const struct command bpf_commands[] = {
	[LETTER_RUN] = KFUNC(run, build_call, call_errnos, .keyed = true),
	[LETTER_TRANSACT] = KFUNC(transact, build_list, call_errnos, .keyed = true),
	[LETTER_READ] = KFUNC(read, build_read, call_errnos, .keyed = true),
	[LETTER_SCAN] = KFUNC(scan, build_step, step_errnos, .keyed = true),
	[LETTER_GET] = KFUNC(get, build_read, call_errnos),
	[LETTER_FLOOR] = KFUNC(floor, build_read, call_errnos),
	[LETTER_CEIL] = KFUNC(ceil, build_read, call_errnos),
	IOCTL(GRANT, ON_BPF_DEVICE, build_grant, send_grant, CFDS_OPEN_RDONLY,
	      .more_errnos = grant_errnos),
	IOCTL(WITHDRAW, ON_BPF_DEVICE, build_withdraw, send_grant, .more_errnos = grant_errnos),
	{},
};

int bpf_fuzz_start(const struct model *shared)
{
	const char *lack = lacks_bpf();

	if (lack) {
		say("the part on grants and kfuncs is left out: it %s", lack);
		return -1;
	}
	CHECK_EQ(relay_open(&relay, THREADS), 0);
	for (unsigned int slot = 0; slot < SHARED; slot++)
		granted(slot, shared[slot].map);
	bpf_device = open(BPF_DEVICE, O_RDWR | O_CLOEXEC);
	CHECK_LE(0, bpf_device);
	tally_add(bpf_commands);
	return bpf_device;
}
