// SPDX-License-Identifier: GPL-2.0
/* Expiry and eviction through the kernel API: from one process, and from timers and interrupts. */
#include <linux/delay.h>
#include <linux/err.h>
#include <linux/ktime.h>
#include <linux/prandom.h>
#include <linux/slab.h>
#include <linux/smp.h>
#include <linux/timer.h>

#include "contexts.h"

#define HOUR		(3600 * NSEC_PER_SEC)
#define CHURN_KEYS	32
#define CHURN_STEPS	16
#define CHURN_TIMERS	2

static int put_timed(struct cfds_map *map, u64 key, union cfds_value value, u16 flags, u64 time,
		     gfp_t gfp)
{
	const struct cfds_request req = {
		.code = CFDS_OP_PUT, .flags = flags, .key = key, .value = value, .expect.num = time,
	};
	struct cfds_reply reply;

	if (!run_on(map, req, &reply, gfp) && cfds_map_config(map)->values == CFDS_VALUES_BYTES)
		cfds_bytes_put(reply.value.bytes);
	return reply.status;
}

static int put_until(struct cfds_map *map, u64 key, u64 num, u64 deadline, gfp_t gfp)
{
	const union cfds_value value = { .num = num };

	return put_timed(map, key, value, CFDS_OP_F_UNTIL, deadline, gfp);
}

/* In a map of integers; 0 if the key is absent. */
static u64 deadline_of(struct cfds_map *map, u64 key)
{
	const struct cfds_request req = {
		.code = CFDS_OP_GET, .flags = CFDS_OP_F_DEADLINE, .key = key,
	};
	struct cfds_reply reply;

	run_on(map, req, &reply, GFP_ATOMIC);
	CHECK_EQ(reply.status, reply.key ? 0 : -ENOENT);
	return reply.key;
}

static void check_times(const struct subject *s)
{
	const union cfds_value wide = { .num = WIDE };
	const u64 start = ktime_get_boottime_ns();
	u64 value;

	CHECK_EQ(put_timed(s->map, 1, wide, CFDS_OP_F_TTL, HOUR, GFP_KERNEL), 0);
	CHECK(deadline_of(s->map, 1) - HOUR - start <= ktime_get_boottime_ns() - start);
	CHECK_EQ(put_timed(s->map, 1, wide, CFDS_OP_F_PERSIST, 0, GFP_KERNEL), 0);
	CHECK_EQ(put_timed(s->map, 1, wide, CFDS_OP_F_TTL, 0, GFP_KERNEL), -EINVAL);
	CHECK_EQ(put_timed(s->map, 1, wide, CFDS_OP_F_TTL, CFDS_TTL_MAX + 1, GFP_KERNEL), -E2BIG);
	CHECK_EQ(put_until(s->map, 1, 0, CFDS_DEADLINE_MAX + 1, GFP_KERNEL), -E2BIG);
	CHECK_EQ(put_until(s->other, 1, 0, start, GFP_KERNEL), -EOPNOTSUPP);
	CHECK_EQ(deadline_of(s->map, 1), CFDS_NEVER);
	CHECK_EQ(value_of(s->map, 1), WIDE);

	CHECK_EQ(put_until(s->map, 1, WIDE, start, GFP_KERNEL), 0);
	CHECK_EQ(get_on(s->map, 1, &value), -ENOENT);
	CHECK_EQ(cfds_settle(s->map), 0);
	CHECK_EQ(entries_of(s->map), 0);
}

struct lease {
	u64 until;
	bool byte_keys;
};

/* Take key 0 of the first map, or else extend it by a nanosecond. Outputs the deadline found. */
static int take_or_extend(struct cfds_txn *txn, const void *in, void *out)
{
	const struct lease *lease = in;
	struct cfds_request req = {
		.code = CFDS_OP_INSERT, .flags = CFDS_OP_F_UNTIL | CFDS_OP_F_DEADLINE,
		.expect.num = lease->until,
	};
	struct cfds_reply reply;
	struct spelling room;
	int err = cfds_txn_run(txn, spell_if(lease->byte_keys, &req, &room), &reply);

	*(u64 *)out = reply.key;
	if (err != -EEXIST)
		return err;
	req.code = CFDS_OP_TOUCH;
	req.expect.num = reply.key + 1;
	return cfds_txn_run(txn, &req, &reply);
}

static void check_body(const struct subject *s)
{
	struct lease lease = { .until = 1, .byte_keys = s->byte_keys };
	u64 found;
	const struct cfds_txn_spec spec = {
		.fn = take_or_extend, .maps = &s->map, .nr_maps = 1, .max_ops = 2,
		.in = &lease, .in_size = sizeof(lease), .out = &found, .out_size = sizeof(found),
	};

	CHECK(!cfds_transact(&spec, GFP_KERNEL) && !found);
	lease.until = CFDS_DEADLINE_MAX + 1;
	CHECK_EQ(cfds_transact(&spec, GFP_KERNEL), -E2BIG);
	lease.until = ktime_get_boottime_ns() + HOUR;
	CHECK(!cfds_transact(&spec, GFP_KERNEL) && !found);
	CHECK(!cfds_transact(&spec, GFP_KERNEL) && found == lease.until);
	CHECK_EQ(deadline_of(s->map, 0), lease.until + 1);
}

static struct cfds_bytes *bytes_of(struct cfds_map *map, u64 key)
{
	struct cfds_reply reply;

	run_on(map, (struct cfds_request){ .code = CFDS_OP_GET, .key = key }, &reply, GFP_KERNEL);
	return reply.value.bytes;
}

/* One string under several keys and maps has a deadline for each, and outlives them all. */
static void check_shared_string(struct cfds_map *timed, struct cfds_map *plain)
{
	union cfds_value made = { .bytes = pattern_new(plain, 100, GFP_KERNEL) }, found;

	if (!CHECK(!IS_ERR(made.bytes)))
		return;
	CHECK_EQ(append(plain, 0, made, GFP_KERNEL), 0);
	CHECK_EQ(put_timed(timed, 0, made, CFDS_OP_F_TTL, HOUR, GFP_KERNEL), 0);
	CHECK_EQ(put_timed(timed, 1, made, CFDS_OP_F_UNTIL, 1, GFP_KERNEL), 0);
	cfds_bytes_put(made.bytes);

	/* And one that has come out of a map with expiry. */
	found.bytes = bytes_of(timed, 0);
	if (!CHECK(found.bytes))
		return;
	CHECK_EQ(append(plain, 1, found, GFP_KERNEL), 0);
	CHECK_EQ(put_timed(timed, 2, found, CFDS_OP_F_PERSIST, 0, GFP_KERNEL), 0);
	CHECK_EQ(put_timed(timed, 0, found, CFDS_OP_F_UNTIL, 1, GFP_KERNEL), 0);
	CHECK_EQ(cfds_settle(timed), 0);
	CHECK_EQ(entries_of(timed), 1);
	pattern_check_and_put(bytes_of(timed, 2));
	CHECK_EQ(cfds_clear(timed), 0);
	rcu_barrier();
	pattern_check_and_put(found.bytes);
	pattern_check_and_put(bytes_of(plain, 0));
	pattern_check_and_put(bytes_of(plain, 1));
}

int test_expiry(const struct subject *s)
{
	const struct cfds_config config = { CFDS_TYPE_CF_HASH, CFDS_VALUES_BYTES };
	struct cfds_map *plain = cfds_map_create(&config);

	if (IS_ERR(plain))
		return PTR_ERR(plain);
	check_times(s);
	check_body(s);
	check_shared_string(s->blobs, plain);
	put_from_interrupt(plain);
	return 0;
}

struct churner {
	const struct subject *s;
	struct timer_list timer;
	struct rnd_state rnd;
	unsigned int ticks;
};

/* Each value is its entry's deadline. Half are near, so that entries expire and are evicted. */
static void churn(struct churner *c, gfp_t gfp)
{
	int i, err;

	for (i = 0; i < CHURN_STEPS; i++) {
		const u32 random = prandom_u32_state(&c->rnd);
		const u64 due = ktime_get_boottime_ns() + (random >> 31 ? HOUR : random >> 10);

		err = put_until(c->s->map, random % CHURN_KEYS, due, due, gfp);
		/* There are more places than insertions in flight, so never ENOSPC. */
		if (err != -ENOMEM || gfpflags_allow_blocking(gfp))
			CHECK_EQ(err, 0);
	}
}

static void churn_from_timer(struct timer_list *timer)
{
	struct churner *c = container_of(timer, struct churner, timer);

	churn(c, GFP_ATOMIC);
	WRITE_ONCE(c->ticks, c->ticks + 1);
	mod_timer(timer, jiffies + 2);
}

static void look_from_interrupt(void *map)
{
	const u64 start = ktime_get_boottime_ns();
	u64 key, due;

	for (key = 0; key < CHURN_KEYS; key++)
		CHECK(get_on(map, key, &due) == -ENOENT || due > start);
}

/* Two timers and this process write, while interrupts read. */
static void churn_everywhere(const struct subject *s, struct churner *churners)
{
	int i;

	for (i = 0; i <= CHURN_TIMERS; i++) {
		churners[i].s = s;
		prandom_seed_state(&churners[i].rnd, s->run->seed + i);
	}
	for (i = 0; i < CHURN_TIMERS; i++) {
		timer_setup(&churners[i].timer, churn_from_timer, TIMER_PINNED);
		churners[i].timer.expires = jiffies + 1;
		add_timer_on(&churners[i].timer, cpumask_local_spread(i, NUMA_NO_NODE));
	}
	while (READ_ONCE(churners->ticks) < s->run->rounds && !check_failed()) {
		churn(&churners[CHURN_TIMERS], GFP_KERNEL);
		on_each_cpu(look_from_interrupt, s->map, true);
		usleep_range(200, 400);
	}
	for (i = 0; i < CHURN_TIMERS; i++)
		timer_delete_sync(&churners[i].timer);
}

/* With nobody else at work, a caller that cannot sleep evicts for each new key. */
static void evict_in_softirq(struct cfds_map *map, u64 limit)
{
	struct cfds_counts before, after;
	u64 key;

	CHECK_EQ(cfds_clear(map), 0);
	cfds_map_counts(map, &before);
	for (key = 0; key < 3 * limit; key++) {
		local_bh_disable();
		CHECK_EQ(put_until(map, key, key, CFDS_DEADLINE_MAX, GFP_ATOMIC), 0);
		local_bh_enable();
	}
	cfds_map_counts(map, &after);
	CHECK_EQ(after.entries, limit);
	CHECK_EQ(after.evicted - before.evicted, 2 * limit);
}

/* The map has expiry and evicts, and holds under half of CHURN_KEYS. */
int test_expiry_contexts(const struct subject *s)
{
	struct churner *churners = kcalloc(CHURN_TIMERS + 1, sizeof(*churners), GFP_KERNEL);
	const u64 limit = s->run->config.max_entries;
	struct cfds_counts counts;

	if (!churners)
		return -ENOMEM;
	churn_everywhere(s, churners);
	kfree(churners);
	cfds_map_counts(s->map, &counts);
	CHECK(counts.expired && counts.evicted);
	evict_in_softirq(s->map, limit);
	return 0;
}
