// SPDX-License-Identifier: GPL-2.0
/* The module's own sources as subjects, called as another module would call them. */
#include "native.h"

#include "cfds-kernel.h"
#include "core/stamps.h"
#include "core/txn/txn.h"
#include "plain.h"
#include "subject.h"

/* The reference structures. One MDList stands for a set, and one for a dictionary. */
static const enum cfds_type five_types[] = {
	CFDS_TYPE_HARRIS_LIST, CFDS_TYPE_FRASER_SKIPLIST, CFDS_TYPE_MDLIST, CFDS_TYPE_MDLIST,
	CFDS_TYPE_HOWLEY_TREE,
};

#define FIVE		COUNT_OF(five_types)
#define LONG_TTL	(24 * 3600 * 1000000000ULL)

static const u8 opcodes[] = {
	[STEP_INSERT]	= CFDS_OP_INSERT,
	[STEP_DELETE]	= CFDS_OP_DELETE,
	[STEP_GET]	= CFDS_OP_GET,
};

static struct cfds_map *maps[FIVE];
static unsigned int nr_maps;
static struct cfds_map *snapshot;

/* Whether an operation took effect. One test lets both of the usual results through. */
static inline bool took_effect(int err, int usual_failure)
{
	if (unlikely(min((unsigned int)err, (unsigned int)(err ^ usual_failure))))
		die("an operation failed: %s", strerror(-err));
	return !err;
}

static void must(int err)
{
	took_effect(err, 0);
}

/* The calling thread has joined, but the harness will join it like any other. */
static void start(void)
{
	cfds_native_start();
	cfds_native_thread_end();
	if (setup.variant & (VARIANT_UNANNOUNCED | VARIANT_EAGER))
		cfds_optimistic_tries = 0;
	if (setup.variant & VARIANT_UNANNOUNCED)
		cfds_announce_after = UINT_MAX;
	if (setup.variant & VARIANT_EAGER)
		cfds_announce_after = 1;
}

static void add_map(unsigned int type)
{
	struct cfds_config config = { .type = type, .adapt = setup.adapt, .q_bits = setup.q_bits };
	struct cfds_map *map;

	if (setup.keys != KEYS_INTEGERS)
		config.keys = CFDS_KEYS_BYTES;
	if (type == CFDS_TYPE_CF_HASH || type == CFDS_TYPE_WF_HASH)
		config.reserve = setup.expected;
	if (type == CFDS_TYPE_WF_HASH) {
		/* With byte keys, the reserve alone is how to size it. */
		const bool sized = (setup.variant & VARIANT_SIZED) && !config.keys;

		/* Sized as its manual advises: one slot for each key, and arrays of two. */
		config.head_bits = sized ? sized_head_bits() - 1 : setup.head_bits;
		config.array_bits = sized && !setup.array_bits ? 1 : setup.array_bits;
	}
	if (setup.variant & VARIANT_EXPIRY) {
		config.flags |= CFDS_MAP_EXPIRY;
		config.ttl = LONG_TTL;
	}
	if (setup.variant & VARIANT_EVICT) {
		config.flags |= CFDS_MAP_EVICT;
		config.max_entries = setup.room;
	}
	map = cfds_map_create(&config);
	if (IS_ERR(map))
		die("cannot create the map: %s", strerror((int)-PTR_ERR(map)));
	maps[nr_maps++] = map;
}

static void create(void)
{
	add_map(setup.type);
}

static bool get(uint64_t key, uint64_t *value)
{
	return !cfds_get(maps[0], key, (u64 *)value);
}

static bool insert(uint64_t key, uint64_t value)
{
	return took_effect(cfds_insert(maps[0], key, value, NULL, GFP_KERNEL), -EEXIST);
}

static bool remove_number(uint64_t key)
{
	return took_effect(cfds_delete(maps[0], key, NULL, GFP_KERNEL), -ENOENT);
}

static bool get_key(const void *key, size_t len, uint64_t *value)
{
	return !cfds_get_key(maps[0], key, len, (u64 *)value);
}

static inline int run_on_key(u8 code, const void *data, size_t len, u64 value)
{
	const struct cfds_key key = { .data = data, .len = len };
	const struct cfds_request req = {
		.code = code,
		.flags = CFDS_OP_F_KEY_BYTES,
		.key = cfds_mk_key(&key),
		.value.num = value,
	};
	struct cfds_reply reply;

	return cfds_run(maps[0], &req, &reply, GFP_KERNEL);
}

static bool insert_key(const void *key, size_t len, uint64_t value)
{
	return took_effect(run_on_key(CFDS_OP_INSERT, key, len, value), -EEXIST);
}

static bool remove_key(const void *key, size_t len)
{
	return took_effect(run_on_key(CFDS_OP_DELETE, key, len, 0), -ENOENT);
}

/* With several maps, a key's remainder picks one. */
static inline void to_requests(const struct step *steps, unsigned int count, unsigned int ways,
			       u16 flags, struct cfds_request *reqs)
{
	if (!count)
		die("a group is empty");
	for (unsigned int i = 0; i < count; i++) {
		reqs[i] = (struct cfds_request){
			.code = opcodes[steps[i].op],
			.map = steps[i].key % ways,
			.flags = flags,
			.key = steps[i].key / ways,
			.value.num = steps[i].value,
		};
	}
}

static inline void from_replies(struct step *steps, unsigned int count,
				const struct cfds_reply *replies)
{
	for (unsigned int i = 0; i < count; i++) {
		steps[i].done = took_effect(replies[i].status,
					    steps[i].op == STEP_INSERT ? -EEXIST : -ENOENT);
		steps[i].value = replies[i].value.num;
	}
}

static inline bool transact_over(struct step *steps, unsigned int count, unsigned int ways)
{
	struct cfds_request reqs[STEPS_MAX];
	struct cfds_reply replies[STEPS_MAX];
	int err;

	to_requests(steps, count, ways, setup.strict ? 0 : CFDS_OP_F_TRY, reqs);
	err = cfds_transact_batch(maps, ways, reqs, replies, count, NULL, GFP_KERNEL);
	if (err == -ENOENT || !took_effect(err, -EEXIST))
		return false;
	from_replies(steps, count, replies);
	return true;
}

static bool transact(struct step *steps, unsigned int count)
{
	return transact_over(steps, count, 1);
}

static bool run_batch(struct step *steps, unsigned int count)
{
	struct cfds_request reqs[STEPS_MAX];
	struct cfds_reply replies[STEPS_MAX];

	to_requests(steps, count, 1, 0, reqs);
	cfds_run_batch(maps[0], reqs, replies, count, GFP_KERNEL);
	from_replies(steps, count, replies);
	return true;
}

static void scan_numbers(struct tally *tally)
{
	const bool ordered = cfds_map_ordered(maps[0]);
	struct cfds_cursor cursor = { 0 };
	struct cfds_pair pairs[STEPS_MAX];
	int count;

	while ((count = cfds_scan(maps[0], &cursor, pairs, STEPS_MAX, GFP_KERNEL)) > 0) {
		for (int i = 0; i < count; i++) {
			tally_add(tally, pairs[i].key, pairs[i].value.num);
			if (!ordered)
				tally->next = 0;
		}
	}
	must(count);
}

static void scan_keys(struct tally *tally)
{
	struct cfds_key_cursor cursor = { 0 };
	struct cfds_pair pairs[STEPS_MAX];
	int count;

	while ((count = cfds_scan_keys(maps[0], &cursor, pairs, STEPS_MAX, GFP_KERNEL)) > 0)
		for (int i = 0; i < count; i++)
			tally_value(tally, pairs[i].value.num);
	must(count);
}

static void scan(struct tally *tally)
{
	(setup.keys == KEYS_INTEGERS ? scan_numbers : scan_keys)(tally);
}

/* On the marking path, a transaction claims even the keys that it reads, and absent ones. */
static void loaded(void)
{
	struct step steps[4];

	if (!(setup.variant & VARIANT_USED))
		return;
	cfds_optimistic_tries = 0;
	for (u64 key = 0; key < setup.range; key += COUNT_OF(steps)) {
		for (unsigned int i = 0; i < COUNT_OF(steps); i++)
			steps[i] = (struct step){ .op = STEP_GET, .key = key + i };
		transact(steps, COUNT_OF(steps));
	}
}

/* Retired memory waits for one grace period to end before it starts its own. */
static void settle(void)
{
	for (unsigned int i = 0; i < nr_maps; i++)
		must(cfds_settle(maps[i]));
	rcu_barrier();
	rcu_barrier();
	if (setup.variant & VARIANT_STAMPED) {
		/* The shim's clock stands still, so their lease never runs out. */
		rcu_read_lock();
		took_effect(cfds_stamps_want(maps[0], NULL), -EAGAIN);
		rcu_read_unlock();
	}
}

/* A transaction counts in every map that it lists. */
static uint64_t conflicts(void)
{
	struct cfds_counts counts;

	cfds_map_counts(maps[0], &counts);
	return counts.conflicts;
}

static void snapshot_take(void)
{
	must(cfds_snapshot_take(maps, 1, 0, &snapshot));
}

static uint64_t snapshot_saved(uint64_t *bytes)
{
	struct cfds_counts counts;

	cfds_map_counts(snapshot, &counts);
	if (cfds_snapshot_lost(snapshot))
		die("the snapshot is lost, with the flag %#x", cfds_snapshot_lost(snapshot));
	*bytes = counts.bytes;
	return counts.saved;
}

static void snapshot_read(void)
{
	maps[0] = snapshot;
}

static bool last_work_ran;

static void note_last_work(struct work_struct *work)
{
	smp_store_release(&last_work_ran, true);
}

/* Each step of its destruction may defer the next by a grace period. The shim works in order. */
static void snapshot_close(void)
{
	static struct work_struct last_work;

	INIT_WORK(&last_work, note_last_work);
	cfds_map_put(snapshot);
	for (int step = 0; step < 3; step++) {
		rcu_barrier();
		last_work_ran = false;
		queue_work(cfds_workqueue, &last_work);
		for (unsigned int round = 0; !smp_load_acquire(&last_work_ran); round++)
			shim_wait(round);
	}
}

static const struct snapshot_calls snapshot_calls = {
	.take		= snapshot_take,
	.saved		= snapshot_saved,
	.read		= snapshot_read,
	.close		= snapshot_close,
};

static uint64_t dropped(void)
{
	struct cfds_counts counts;

	cfds_map_counts(maps[0], &counts);
	return counts.expired + counts.evicted;
}

/* Returns whether the key was absent. */
static inline bool store(u8 code, u64 key, u64 value, u16 flags, u64 time)
{
	const struct cfds_request req = {
		.code = code,
		.flags = flags,
		.key = key,
		.value.num = value,
		.expect.num = time,
	};
	struct cfds_reply reply;

	took_effect(cfds_run(maps[0], &req, &reply, GFP_KERNEL), -EEXIST);
	return !reply.found;
}

static uint64_t now(void)
{
	return ktime_get_boottime_ns();
}

static bool put_until(uint64_t key, uint64_t value, uint64_t deadline)
{
	return store(CFDS_OP_PUT, key, value, CFDS_OP_F_UNTIL, deadline);
}

static const struct expiry_calls expiry_calls = {
	.now		= now,
	.put_until	= put_until,
};

static bool preloaded;

static void brief_loaded(void)
{
	preloaded = true;
}

static bool brief_insert(uint64_t key, uint64_t value)
{
	return store(CFDS_OP_INSERT, key, value, CFDS_OP_F_TTL, preloaded ? BRIEF_TTL : LONG_TTL);
}

/* Expiry does the deleting, so that the loaded keys stay. The lookup is still paid for. */
static bool brief_remove(uint64_t key)
{
	uint64_t value;

	get(key, &value);
	return false;
}

/* Bits that no key has. They vary, since a put that changes nothing need not write. */
#define VERSION_BITS	0xffff00000000ULL

static bool versioned_put(uint64_t key, uint64_t value)
{
	static __thread u64 version;

	version += 1ULL << 32;
	return store(CFDS_OP_PUT, key, value | (version & VERSION_BITS), 0, 0);
}

static bool versioned_get(uint64_t key, uint64_t *value)
{
	const bool found = get(key, value);

	*value &= ~VERSION_BITS;
	return found;
}

static bool get_plainly(uint64_t key, uint64_t *value)
{
	return !plain_get(maps[0], key, (u64 *)value);
}

static bool insert_plainly(uint64_t key, uint64_t value)
{
	return took_effect(plain_insert(maps[0], key, value, NULL, GFP_KERNEL), -EEXIST);
}

static bool remove_plainly(uint64_t key)
{
	return took_effect(plain_delete(maps[0], key, NULL, GFP_KERNEL), -ENOENT);
}

/* The index contract alone: no boxes, intents, limits or counts. */
static bool bare_get(uint64_t key, uint64_t *value)
{
	unsigned long entry;

	rcu_read_lock();
	entry = cfds_map_lookup(maps[0], key);
	rcu_read_unlock();
	*value = cfds_inline_value(entry);
	return entry;
}

/* Store @new if that changes whether the key is present. */
static inline bool bare_toggle(u64 key, unsigned long new)
{
	struct cfds_map *map = maps[0];
	struct cfds_pos pos;
	struct cfds_ctx ctx;
	unsigned long old;
	int ret;

	cfds_ctx_init(&ctx, GFP_KERNEL, new ? 0 : CFDS_CTX_URGENT);
	pos.key = key;
	pos.tries = 0;
	do {
		rcu_read_lock();
		old = cfds_map_find(map, &pos);
		ret = !old == !new ? 0 : cfds_map_replace(map, &pos, old, new, &ctx);
		rcu_read_unlock();
		pos.tries += ret == -EAGAIN;
	} while (ret == CFDS_DIFFERS || ret == -EAGAIN || (ret == -ENOMEM && !cfds_refill(&ctx)));
	must(ret);
	cfds_adapter_after_update(&map->index.adapter, &ctx);
	cfds_ctx_finish(&ctx);
	return !old != !new;
}

static bool bare_insert(uint64_t key, uint64_t value)
{
	return bare_toggle(key, cfds_mk_inline(value));
}

static bool bare_remove(uint64_t key)
{
	return bare_toggle(key, 0);
}

static void five_create(void)
{
	for (unsigned int i = 0; i < FIVE; i++)
		add_map(five_types[i]);
}

static bool five_get(uint64_t key, uint64_t *value)
{
	return !cfds_get(maps[key % FIVE], key / FIVE, (u64 *)value);
}

static bool five_insert(uint64_t key, uint64_t value)
{
	return took_effect(cfds_insert(maps[key % FIVE], key / FIVE, value, NULL, GFP_KERNEL),
			   -EEXIST);
}

static bool five_remove(uint64_t key)
{
	return took_effect(cfds_delete(maps[key % FIVE], key / FIVE, NULL, GFP_KERNEL), -ENOENT);
}

static bool five_transact(struct step *steps, unsigned int count)
{
	return transact_over(steps, count, FIVE);
}

/* A vector as a map: it has an element for every key in the range, and this one means absent. */
#define VACANT	U64_MAX

static void vector_create(void)
{
	const struct cfds_request push = { .code = CFDS_OP_PUSH, .value.num = VACANT };
	struct cfds_reply reply;

	add_map(CFDS_TYPE_VECTOR);
	for (u64 i = 0; i < setup.range; i++)
		must(cfds_run(maps[0], &push, &reply, GFP_KERNEL));
}

static bool vector_get(uint64_t key, uint64_t *value)
{
	must(cfds_get(maps[0], key, (u64 *)value));
	return *value != VACANT;
}

static bool vector_insert(uint64_t key, uint64_t value)
{
	return took_effect(cfds_cas(maps[0], key, VACANT, value, NULL, GFP_KERNEL), -ESTALE);
}

static bool vector_remove(uint64_t key)
{
	return took_effect(cfds_cas(maps[0], key, value_of(key), VACANT, NULL, GFP_KERNEL),
			   -ESTALE);
}

#define COMMON_HOOKS					\
	.start		= start,			\
	.thread_begin	= cfds_native_thread_begin,	\
	.thread_end	= cfds_native_thread_end,	\
	.settle		= settle,			\
	.dropped	= dropped

const struct subject ours = {
	COMMON_HOOKS,
	.create		= create,
	.get		= get,
	.insert		= insert,
	.remove		= remove_number,
	.get_key	= get_key,
	.insert_key	= insert_key,
	.remove_key	= remove_key,
	.group		= transact,
	.scan		= scan,
	.loaded		= loaded,
	.conflicts	= conflicts,
	.snapshot	= &snapshot_calls,
	.expiry		= &expiry_calls,
};

const struct subject ours_brief = {
	COMMON_HOOKS,
	.create		= create,
	.get		= get,
	.insert		= brief_insert,
	.remove		= brief_remove,
	.loaded		= brief_loaded,
};

const struct subject ours_put = {
	COMMON_HOOKS,
	.create		= create,
	.get		= versioned_get,
	.insert		= versioned_put,
	.remove		= remove_number,
};

const struct subject ours_batch = {
	COMMON_HOOKS,
	.create		= create,
	.get		= get,
	.insert		= insert,
	.remove		= remove_number,
	.group		= run_batch,
};

const struct subject ours_plain = {
	COMMON_HOOKS,
	.create		= create,
	.get		= get_plainly,
	.insert		= insert_plainly,
	.remove		= remove_plainly,
};

const struct subject ours_bare = {
	COMMON_HOOKS,
	.create		= create,
	.get		= bare_get,
	.insert		= bare_insert,
	.remove		= bare_remove,
};

const struct subject ours_vector = {
	COMMON_HOOKS,
	.create		= vector_create,
	.get		= vector_get,
	.insert		= vector_insert,
	.remove		= vector_remove,
};

const struct subject ours_five = {
	COMMON_HOOKS,
	.create		= five_create,
	.get		= five_get,
	.insert		= five_insert,
	.remove		= five_remove,
	.group		= five_transact,
	.conflicts	= conflicts,
};
