// SPDX-License-Identifier: GPL-2.0
/*
 * Every context that cfds-kernel.h promises, all at once on the same maps:
 * kthreads that sleep, kthreads in atomic sections, timers that interrupt them,
 * and lookups from interrupts of other CPUs. Lockdep is the other half of this.
 */
#include <linux/delay.h>
#include <linux/err.h>
#include <linux/kthread.h>
#include <linux/percpu.h>
#include <linux/prandom.h>
#include <linux/slab.h>
#include <linux/smp.h>
#include <linux/spinlock.h>
#include <linux/timer.h>

#include "contexts.h"

#define TIMER_STEPS	8
#define MIN_TICKS	6

enum role { SLEEPER, SLEEPER_2, UNDER_RCU, UNDER_LOCK, UNDER_LOCK_BH, TIMER, TIMER_2, NR_ROLES };

struct actor {
	const struct subject *s;
	enum role role;
	struct task_struct *task;
	struct timer_list timer;
	spinlock_t lock;	/* protects nothing: it makes a context atomic */
	struct rnd_state rnd;
	unsigned long steps;
	u64 adds;
	u32 present;		/* a bit for each owned key */
};

struct transfer {
	unsigned int from, to;
	u64 amount;
	bool byte_keys;
};

/* Each account is a key of the map under test and the same key of the other map. */
static int transfer_and_sum(struct cfds_txn *txn, const void *in, void *out)
{
	const struct transfer *t = in;
	struct cfds_reply reply;
	struct spelling room;
	unsigned int i;
	u64 *sum = out;
	int err;

	for (i = 0; i < 2 * ACCOUNTS; i++) {
		unsigned int account = (t->from + i) % (2 * ACCOUNTS);
		struct cfds_request req = {
			.code = CFDS_OP_ADD, .map = account % 2, .key = account / 2,
			.value.num = (account == t->to) * t->amount - !i * t->amount,
		};

		err = cfds_txn_run(txn, spell_if(t->byte_keys && !req.map, &req, &room), &reply);
		if (err)
			return err;
		*sum += reply.value.num;
	}
	/* Even a run that is about to lose has seen a consistent state. */
	CHECK_EQ(*sum, 2 * ACCOUNTS * OPENING);
	return 0;
}

static int transfer(const struct subject *s, u32 random, gfp_t gfp)
{
	const struct transfer t = {
		random % (2 * ACCOUNTS), (random >> 8) % (2 * ACCOUNTS), (u64)random << 30,
		s->byte_keys,
	};
	struct cfds_map *const maps[] = { s->map, s->other };
	u64 sum = 0;
	const struct cfds_txn_spec spec = {
		.fn = transfer_and_sum, .maps = maps, .nr_maps = 2, .max_ops = 2 * ACCOUNTS,
		.in = &t, .in_size = sizeof(t), .out = &sum, .out_size = sizeof(sum),
	};
	int err = cfds_transact(&spec, gfp);

	CHECK(err || sum == 2 * ACCOUNTS * OPENING);
	return err;
}

static int count(struct actor *a, bool in_txn, gfp_t gfp)
{
	struct cfds_request req = { .code = CFDS_OP_ADD, .key = COUNTER, .value.num = 1 };
	struct cfds_reply reply;
	struct spelling room;
	int err;

	spell_if(a->s->byte_keys, &req, &room);
	if (in_txn)
		err = cfds_transact_batch(&a->s->map, 1, &req, &reply, 1, NULL, gfp);
	else if (a->s->byte_keys)
		err = cfds_run(a->s->map, &req, &reply, gfp);
	else
		err = cfds_add(a->s->map, COUNTER, 1, NULL, gfp);
	a->adds += !err;
	return err;
}

/* Insert an owned key or delete it; on a vector, push or pop. */
static int toggle(struct actor *a, unsigned int which, gfp_t gfp)
{
	bool present = a->present & BIT(which);
	u64 key = FIRST_OWNED + which * NR_ROLES + a->role;
	struct cfds_request req = {
		.code = a->s->vector ? CFDS_OP_POP : CFDS_OP_DELETE, .key = a->s->vector ? 0 : key,
	};
	struct cfds_reply reply;
	int err;

	if (present)
		err = run_on(a->s->map, req, &reply, gfp);
	else
		err = append_num(a->s->map, key, WIDE, gfp);
	if (!err)
		a->present ^= BIT(which);
	return err;
}

static int replace_blob(const struct subject *s, size_t len, gfp_t gfp)
{
	struct cfds_request req = {
		.code = CFDS_OP_PUT, .value.bytes = pattern_new(s->blobs, len, gfp),
	};
	struct cfds_reply reply;
	struct spelling room;

	if (IS_ERR(req.value.bytes))
		return PTR_ERR(req.value.bytes);
	cfds_run_batch(s->blobs, spell_if(s->byte_keys, &req, &room), &reply, 1, gfp);
	cfds_bytes_put(req.value.bytes);
	if (reply.found)
		pattern_check_and_put(reply.value.bytes);
	return reply.status;
}

static void step(struct actor *a, gfp_t gfp)
{
	u32 random = prandom_u32_state(&a->rnd);
	int err;

	switch (random >> 29) {
	case 0:
	case 1:
		err = transfer(a->s, random, gfp);
		break;
	case 2:
		err = count(a, random % 2, gfp);
		break;
	case 3:
		err = replace_blob(a->s, random % 300, gfp);
		break;
	default:
		err = toggle(a, random % OWNED, gfp);
	}
	if (err != -ENOMEM || gfpflags_allow_blocking(gfp))
		CHECK_EQ(err, 0);
	WRITE_ONCE(a->steps, a->steps + 1);
}

static int actor_thread(void *arg)
{
	struct actor *a = arg;

	while (!kthread_should_stop()) {
		if (a->role == UNDER_RCU) {
			rcu_read_lock();
			step(a, GFP_NOWAIT);
			rcu_read_unlock();
		} else if (a->role == UNDER_LOCK) {
			spin_lock(&a->lock);
			step(a, GFP_ATOMIC);
			spin_unlock(&a->lock);
		} else if (a->role == UNDER_LOCK_BH) {
			spin_lock_bh(&a->lock);
			step(a, GFP_ATOMIC);
			spin_unlock_bh(&a->lock);
		} else {
			step(a, GFP_KERNEL);
		}
		if (a->steps % 16)
			cond_resched();
		else
			usleep_range(50, 100);
	}
	return 0;
}

static void actor_timer(struct timer_list *timer)
{
	struct actor *a = container_of(timer, struct actor, timer);
	int i;

	for (i = 0; i < TIMER_STEPS; i++)
		step(a, GFP_ATOMIC);
	mod_timer(timer, jiffies + 2);
}

static struct any_cursor __percpu *cursors;

struct any_cursor *interrupt_cursor(void)
{
	return memset(this_cpu_ptr(cursors), 0, sizeof(struct any_cursor));
}

static int count_stayers(const struct subject *s)
{
	struct any_cursor *cursor = interrupt_cursor();
	struct cfds_pair pairs[8];
	int got, stayers = 0;

	while ((got = scan_on(s->map, cursor, pairs, ARRAY_SIZE(pairs), GFP_ATOMIC)) > 0)
		while (got--)
			stayers += pairs[got].key < FIRST_OWNED;
	return stayers;
}

/* Runs with interrupts off on every CPU, on the others in the middle of anything. */
static void look_from_interrupt(void *arg)
{
	struct cfds_request req = { .code = CFDS_OP_GET };
	const struct subject *s = arg;
	struct cfds_bytes *bytes;
	struct cfds_reply reply;
	u64 last = U64_MAX;

	value_of(s->map, COUNTER);
	CHECK(entries_of(s->other) <= 2 * ACCOUNTS);
	cfds_map_put(cfds_map_get(s->map));
	if (CHECK_EQ(run_on(s->blobs, req, &reply, GFP_ATOMIC), 0))
		pattern_check_and_put(reply.value.bytes);
	rcu_read_lock();
	if (CHECK_EQ(peek_on(s->blobs, 0, &bytes), 0))
		pattern_check(bytes);
	rcu_read_unlock();
	if (s->ordered && !s->vector)
		CHECK(!find_on(s->map, CFDS_OP_FLOOR, &last, interrupt_cursor()) &&
		      last >= COUNTER);
	CHECK_EQ(count_stayers(s), FIRST_OWNED);
}

static int open_accounts(const struct subject *s)
{
	struct cfds_bytes *bytes = pattern_new(s->blobs, 1, GFP_KERNEL);
	u64 key;

	if (IS_ERR(bytes))
		return PTR_ERR(bytes);
	CHECK_EQ(append(s->blobs, 0, (union cfds_value){ .bytes = bytes }, GFP_KERNEL), 0);
	cfds_bytes_put(bytes);
	for (key = 0; key < ACCOUNTS; key++) {
		CHECK_EQ(append_num(s->map, key, OPENING, GFP_KERNEL), 0);
		CHECK_EQ(append_num(s->other, key, OPENING, GFP_KERNEL), 0);
	}
	return append_num(s->map, COUNTER, 0, GFP_KERNEL);
}

static void start_actor(struct actor *a, const struct subject *s, enum role role)
{
	a->s = s;
	a->role = role;
	spin_lock_init(&a->lock);
	prandom_seed_state(&a->rnd, s->run->seed + role);
	if (role >= TIMER) {
		timer_setup(&a->timer, actor_timer, TIMER_PINNED);
		a->timer.expires = jiffies + 1;
		add_timer_on(&a->timer, cpumask_local_spread(role, NUMA_NO_NODE));
	} else {
		a->task = kthread_run(actor_thread, a, "cfds-test/%d", role);
		CHECK(!IS_ERR(a->task));
	}
}

static bool is_done(const struct actor *a)
{
	return READ_ONCE(a->steps) >= (a->role >= TIMER ? MIN_TICKS * TIMER_STEPS :
							  a->s->run->rounds);
}

int run_actors(const struct subject *s, void (*meanwhile)(const struct subject *s))
{
	u64 adds = 0, owned = 0;
	struct actor *actors, *a;
	int err = open_accounts(s);

	if (err)
		return err;
	actors = kcalloc(NR_ROLES, sizeof(*actors), GFP_KERNEL);
	cursors = alloc_percpu(struct any_cursor);
	if (!actors || !cursors) {
		kfree(actors);
		free_percpu(cursors);
		return -ENOMEM;
	}
	for (a = actors; a < actors + NR_ROLES; a++)
		start_actor(a, s, a - actors);
	if (meanwhile)
		meanwhile(s);
	for (a = actors; a < actors + NR_ROLES; a++) {
		while (!is_done(a) && !check_failed()) {
			on_each_cpu(look_from_interrupt, (void *)s, true);
			usleep_range(500, 1000);
		}
	}
	for (a = actors; a < actors + NR_ROLES; a++) {
		if (a->role >= TIMER)
			timer_delete_sync(&a->timer);
		else if (!IS_ERR(a->task))
			kthread_stop(a->task);
		adds += a->adds;
		owned += hweight32(a->present);
	}
	kfree(actors);
	free_percpu(cursors);
	CHECK(adds);
	CHECK_EQ(value_of(s->map, COUNTER), adds);
	CHECK_EQ(entries_of(s->map), FIRST_OWNED + owned);
	return transfer(s, 0, GFP_KERNEL);
}

static void drop_reference(void *map)
{
	cfds_map_put(map);
}

void put_from_interrupt(struct cfds_map *map)
{
	CHECK_EQ(smp_call_function_single(cpumask_last(cpu_online_mask), drop_reference, map, true),
		 0);
}

int test_contexts(const struct subject *s)
{
	struct cfds_map *doomed;

	CHECK_EQ(run_actors(s, NULL), 0);
	doomed = cfds_map_create(&s->run->config);
	if (IS_ERR(doomed))
		return PTR_ERR(doomed);
	CHECK_EQ(append_num(doomed, 0, WIDE, GFP_KERNEL), 0);
	put_from_interrupt(doomed);
	return 0;
}

/* Ascending keys from a caller that can never wait for the adapter. */
int test_atomic_load(const struct subject *s)
{
	unsigned int failures = 0;
	u64 key = 0;

	while (key < s->run->rounds && !check_failed()) {
		int err;

		local_bh_disable();
		do {
			err = append_num(s->map, key, ~key, GFP_ATOMIC);
			key += !err;
		} while (!err && key % 256 && key < s->run->rounds);
		local_bh_enable();
		CHECK(!err || (err == -ENOMEM && ++failures < 1000));
		cond_resched();
	}
	CHECK_EQ(entries_of(s->map), s->run->rounds);
	while (key--) {
		CHECK_EQ(value_of(s->map, key), ~key);
		cond_resched();
	}
	return 0;
}
