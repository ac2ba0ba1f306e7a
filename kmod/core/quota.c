// SPDX-License-Identifier: GPL-2.0
/*
 * A counter with an exact limit, which CPUs share only when it is near that limit.
 *
 * The places taken are always @direct plus the balances of the CPUs' accounts. The
 * quota is open and closed in turn:
 *
 *  - While it is open, a CPU takes places from its account's credit, and gives them
 *    back there. Credit is drawn and returned in chunks. @drawn covers all balances,
 *    all credit and every chunk on its way, and a draw keeps @drawn + @direct within
 *    the limit. Nobody is refused: whoever cannot draw closes the quota.
 *  - To close it is to freeze every account and add up the balances. Any number of
 *    threads may do so at once, and all get the same sum.
 *  - While it is closed, places are taken from @direct, and judged with that sum.
 *    Credit plays no part, so none is missed, wherever it is or whoever carries it.
 *
 * It opens again when there is ample room, but only a grace period after it closed.
 * So no thread that saw it open is left to touch an account, and no call sees it open
 * anew more than once. A thread that stalls while opening it only keeps it closed.
 */
#include <linux/cpumask.h>
#include <linux/rcupdate.h>

#include "base/compat.h"
#include "core/quota.h"

/* An account is one word. Balances wrap, so only their sum with @direct has a meaning. */
#define CFDS_CREDIT		GENMASK(8, 0)
#define CFDS_ACCOUNT_FROZEN	BIT(9)
#define CFDS_BALANCE_SHIFT	10
#define CFDS_PLACES_MAX		(~0UL >> CFDS_BALANCE_SHIFT)

/* An account keeps up to two chunks. */
#define CFDS_CREDIT_CHUNK	128
static_assert(2 * CFDS_CREDIT_CHUNK <= CFDS_CREDIT);

/* Only a task that is interrupted or moved can lose a race for its CPU's account. */
#define CFDS_ACCOUNT_TRIES	CFDS_TUNE(3, 2)

static bool cfds_is_closed(unsigned long phase)
{
	return phase & 1;
}

static unsigned long cfds_quota_phase(const struct cfds_quota *quota)
{
	/* Pairs with the releases in closing and opening: quota-close.litmus. */
	return smp_load_acquire(&quota->phase);
}

static bool cfds_quota_fits(const struct cfds_quota *quota, unsigned long places,
			    unsigned long more)
{
	return (places & CFDS_PLACES_MAX) + more <= quota->limit;
}

static bool cfds_quota_draw(struct cfds_quota *quota, long credit)
{
	unsigned long drawn = atomic_long_add_return(credit, &quota->drawn);

	if (cfds_quota_fits(quota, drawn + atomic_long_read(&quota->direct), 0))
		return true;
	atomic_long_sub(credit, &quota->drawn);
	return false;
}

/* Having seen it open: try once to add @count, of either sign, to this CPU's balance. */
static bool cfds_quota_book(struct cfds_quota *quota, long count)
{
	atomic_long_t *account = raw_cpu_ptr(quota->accounts);
	long old = atomic_long_read(account);
	long credit = (old & CFDS_CREDIT) - count, draw = 0;
	unsigned long new;
	bool booked;

	if (unlikely(old & CFDS_ACCOUNT_FROZEN))
		return false;
	if (unlikely(credit < 0 || credit > 2 * quota->chunk))
		draw = quota->chunk - credit;
	if (draw > 0 && !cfds_quota_draw(quota, draw))
		return false;

	new = old + ((unsigned long)count << CFDS_BALANCE_SHIFT) - count + draw;
	booked = atomic_long_try_cmpxchg(account, &old, new);
	if (draw > 0 && !booked)
		atomic_long_sub(draw, &quota->drawn);
	if (draw < 0 && booked)
		atomic_long_add(draw, &quota->drawn);
	return booked;
}

static void cfds_quota_close(struct cfds_quota *quota, unsigned long phase)
{
	unsigned long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		atomic_long_t *account = per_cpu_ptr(quota->accounts, cpu);

		sum += atomic_long_fetch_or(CFDS_ACCOUNT_FROZEN, account) >> CFDS_BALANCE_SHIFT;
	}
	WRITE_ONCE(quota->frozen, sum);
	/* Pairs with cfds_quota_phase(): quota-close.litmus. */
	smp_store_release(&quota->phase, phase + 1);
}

/* The old credit is void, since its places may have been taken directly. */
static void cfds_quota_open(struct cfds_quota *quota, unsigned long phase)
{
	int cpu;

	for_each_possible_cpu(cpu)
		atomic_long_andnot(CFDS_ACCOUNT_FROZEN | CFDS_CREDIT,
				   per_cpu_ptr(quota->accounts, cpu));
	atomic_long_set(&quota->drawn, READ_ONCE(quota->frozen));
	/* Pairs with cfds_quota_phase(): quota-open.litmus. */
	smp_store_release(&quota->phase, phase + 1);
}

/* With about @taken places taken: if that leaves ample room, take a step towards opening. */
static void cfds_quota_relax(struct cfds_quota *quota, unsigned long taken)
{
	unsigned long phase;

	/* See quota-opening.litmus for the lock, and quota-grace.litmus for the grace period. */
	if (!cfds_quota_fits(quota, taken, quota->ample) ||
	    test_and_set_bit_lock(0, &quota->opening))
		return;
	phase = cfds_quota_phase(quota);
	if (cfds_is_closed(phase) && quota->awaited != phase) {
		quota->awaited = phase;
		quota->grace = start_poll_synchronize_rcu();
	} else if (cfds_is_closed(phase) && poll_state_synchronize_rcu(quota->grace)) {
		cfds_quota_open(quota, phase);
	}
	clear_bit_unlock(0, &quota->opening);
}

/* Having seen it closed in @phase: 0, -ENOSPC, or -EAGAIN if it has opened since. */
static int cfds_quota_take(struct cfds_quota *quota, unsigned long phase, long count)
{
	const unsigned long frozen = READ_ONCE(quota->frozen);
	unsigned long taken = frozen + atomic_long_read(&quota->direct);
	const bool claimed = cfds_quota_fits(quota, taken, count);
	int err;

	/*
	 * Adding first and undoing later is wait-free. We see that it has opened, or every draw
	 * sees our claim. Pairs with the full barrier in cfds_quota_draw(): quota-claim.litmus.
	 */
	if (claimed)
		taken = frozen + atomic_long_add_return(count, &quota->direct) - count;
	/* Pairs with whoever changes @frozen or @direct in a later phase: quota-refusal.litmus. */
	smp_rmb();
	if (READ_ONCE(quota->phase) != phase)
		err = -EAGAIN;
	else
		err = cfds_quota_fits(quota, taken, count) ? 0 : -ENOSPC;

	if (!err)
		cfds_quota_relax(quota, taken + count);
	else if (claimed)
		atomic_long_sub(count, &quota->direct);
	return err;
}

/* At most three rounds: closed, open, and closed for the rest of this RCU section. */
bool cfds_quota_reserve(struct cfds_quota *quota, long count)
{
	for (;;) {
		const unsigned long phase = cfds_quota_phase(quota);
		unsigned int tries;

		if (unlikely(cfds_is_closed(phase))) {
			int err = cfds_quota_take(quota, phase, count);

			if (err != -EAGAIN)
				return !err;
			continue;
		}
		for (tries = 0; tries < CFDS_ACCOUNT_TRIES; tries++) {
			if (likely(cfds_quota_book(quota, count)))
				return true;
		}
		cfds_quota_close(quota, phase);
	}
}

void cfds_quota_release(struct cfds_quota *quota, long count)
{
	unsigned long direct;

	if (likely(!cfds_is_closed(cfds_quota_phase(quota)) && cfds_quota_book(quota, -count)))
		return;
	direct = atomic_long_add_return(-count, &quota->direct);
	cfds_quota_relax(quota, READ_ONCE(quota->frozen) + direct);
}

u64 cfds_quota_taken(const struct cfds_quota *quota)
{
	unsigned long sum = atomic_long_read(&quota->direct);
	int cpu;

	for_each_possible_cpu(cpu)
		sum += atomic_long_read(per_cpu_ptr(quota->accounts, cpu)) >> CFDS_BALANCE_SHIFT;
	return sum & CFDS_PLACES_MAX;
}

static long cfds_accounts_bytes(void)
{
	return num_possible_cpus() * sizeof(atomic_long_t);
}

struct cfds_quota *cfds_quota_create(struct cfds_heap *heap, u64 limit, struct cfds_ctx *ctx)
{
	struct cfds_quota *quota = cfds_zalloc_outside(heap, sizeof(*quota), ctx);
	const unsigned long cpus = num_possible_cpus();

	if (!quota)
		return NULL;
	quota->accounts = alloc_percpu_gfp(atomic_long_t,
					   GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!quota->accounts) {
		cfds_free(heap, quota, sizeof(*quota), NULL);
		return NULL;
	}
	cfds_count(heap, CFDS_CNT_BYTES, cfds_accounts_bytes());

	/* Ample is twice what all accounts can hold, and if possible a quarter of the limit. */
	quota->limit = limit;
	quota->chunk = CFDS_TUNE(clamp_t(u64, limit / (16 * cpus), 1, CFDS_CREDIT_CHUNK), 1);
	quota->ample = CFDS_TUNE(4 * cpus * quota->chunk, 2);
	return quota;
}

void cfds_quota_destroy(struct cfds_quota *quota, struct cfds_heap *heap)
{
	if (!quota)
		return;
	cfds_count(heap, CFDS_CNT_BYTES, -cfds_accounts_bytes());
	free_percpu(quota->accounts);
	cfds_free(heap, quota, sizeof(*quota), NULL);
}
