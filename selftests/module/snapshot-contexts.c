// SPDX-License-Identifier: GPL-2.0
/*
 * Snapshots that open while writers of every context run, and that a timer and interrupts
 * read. Those writers may lose one at any moment, so each answer is right or says that.
 */
#include <linux/delay.h>
#include <linux/slab.h>
#include <linux/smp.h>
#include <linux/timer.h>

#include "contexts.h"

#define TOTAL		(2 * ACCOUNTS * OPENING)
#define TICKS		4
#define TIGHT		3	/* a max_saved that any transfer passes */

/**
 * struct audit - the snapshots of one call, and their readers
 * @past: the snapshots
 * @counter: what the first look found under COUNTER
 * @timer: reads them once a tick
 * @ticks: how often it has
 * @cursor: the timer's, and before it starts the taker's
 */
struct audit {
	struct subject past;
	u64 counter;
	struct timer_list timer;
	unsigned int ticks;
	struct any_cursor cursor;
};

static bool answered(struct cfds_map *snapshot, int status)
{
	if (status == -ENOTRECOVERABLE)
		CHECK(cfds_snapshot_lost(snapshot));
	else
		CHECK_EQ(status, 0);
	return !status;
}

static void check_gets(const struct audit *audit)
{
	struct cfds_map *const maps[] = { audit->past.map, audit->past.other };
	u64 value, sum = 0;
	int i;

	for (i = 0; i < 2 * ACCOUNTS; i++) {
		if (!answered(maps[i % 2], get_on(maps[i % 2], i / 2, &value)))
			return;
		sum += value;
	}
	CHECK_EQ(sum, TOTAL);
	if (answered(maps[0], get_on(maps[0], COUNTER, &value)))
		CHECK_EQ(value, audit->counter);
}

/* Add the accounts of @map to @sum, and raise @last to its greatest key. */
static bool scan_accounts(struct cfds_map *map, struct any_cursor *cursor, u64 *sum, u64 *last)
{
	u64 left = entries_of(map);
	struct cfds_pair pairs[8];
	int got;

	memset(cursor, 0, sizeof(*cursor));
	while ((got = scan_on(map, cursor, pairs, ARRAY_SIZE(pairs), GFP_ATOMIC)) > 0) {
		for (left -= got; got--;) {
			*sum += pairs[got].key < ACCOUNTS ? pairs[got].value.num : 0;
			*last = max(*last, pairs[got].key);
		}
	}
	return answered(map, got) && CHECK_EQ(left, 0);
}

static void check_scans(const struct subject *past, struct any_cursor *cursor)
{
	u64 sum = 0, last = 0, floor = U64_MAX;

	if (!scan_accounts(past->map, cursor, &sum, &last) ||
	    !scan_accounts(past->other, cursor, &sum, &last))
		return;
	CHECK_EQ(sum, TOTAL);
	if (past->ordered && !past->vector &&
	    answered(past->map, find_on(past->map, CFDS_OP_FLOOR, &floor, cursor)))
		CHECK_EQ(floor, last);
}

static void check_blob(struct cfds_map *blobs)
{
	const struct cfds_request get = { .code = CFDS_OP_GET };
	struct cfds_bytes *bytes;
	struct cfds_reply reply;

	if (!answered(blobs, run_on(blobs, get, &reply, GFP_ATOMIC)))
		return;
	rcu_read_lock();
	if (answered(blobs, peek_on(blobs, 0, &bytes))) {
		pattern_check(bytes);
		CHECK_EQ(cfds_bytes_len(bytes), cfds_bytes_len(reply.value.bytes));
	}
	rcu_read_unlock();
	pattern_check_and_put(reply.value.bytes);
}

static void look(const struct audit *audit, struct any_cursor *cursor)
{
	check_gets(audit);
	check_scans(&audit->past, cursor);
	check_blob(audit->past.blobs);
}

static void look_from_interrupt(void *audit)
{
	look(audit, interrupt_cursor());
}

static void look_from_timer(struct timer_list *timer)
{
	struct audit *audit = container_of(timer, struct audit, timer);

	look(audit, &audit->cursor);
	WRITE_ONCE(audit->ticks, audit->ticks + 1);
	mod_timer(timer, jiffies + 2);
}

/* With a limit, until writers have lost the first snapshot. Returns why that is lost. */
static u32 audit_once(const struct subject *s, struct audit *audit, u64 max_saved)
{
	const struct subject *past = &audit->past;
	u64 before = value_of(s->map, COUNTER);
	u32 lost;

	if (!subject_snapshot(s, max_saved, &audit->past))
		return 0;
	if (answered(past->map, get_on(past->map, COUNTER, &audit->counter)))
		CHECK(before <= audit->counter && audit->counter <= value_of(s->map, COUNTER));
	look(audit, &audit->cursor);

	audit->ticks = 0;
	mod_timer(&audit->timer, jiffies + 1);
	do {
		on_each_cpu(look_from_interrupt, audit, true);
		usleep_range(1000, 2000);
		lost = cfds_snapshot_lost(past->map);
	} while ((READ_ONCE(audit->ticks) < TICKS || (max_saved && !lost)) && !check_failed());
	timer_delete_sync(&audit->timer);

	put_from_interrupt(past->map);
	put_from_interrupt(past->blobs);
	put_from_interrupt(past->other);
	return lost;
}

static void audit_often(const struct subject *s)
{
	struct audit *audit = kzalloc(sizeof(*audit), GFP_KERNEL);
	unsigned int kept = 0, tries;

	if (!CHECK(audit))
		return;
	timer_setup(&audit->timer, look_from_timer, 0);
	/* A writer that cannot wait may lose some, but then nothing would have been tested. */
	for (tries = 0; kept < s->run->rounds && !check_failed(); tries++) {
		u32 lost = audit_once(s, audit, 0);

		CHECK(lost != CFDS_STAT_LOST_LIMIT);
		CHECK(tries < 4 * s->run->rounds);
		kept += !lost;
	}
	CHECK(audit_once(s, audit, TIGHT));
	kfree(audit);
}

int test_snapshot_contexts(const struct subject *s)
{
	return run_actors(s, audit_often);
}
