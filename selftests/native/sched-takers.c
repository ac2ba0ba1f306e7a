// SPDX-License-Identifier: GPL-2.0
/*
 * Several takers at an empty map, and fewer entries than takers. Each entry goes to one of
 * them and wakes no more than that, and one that leaves without an entry holds up no other.
 */
#include "core/txn/txn.h"
#include "sched-harness.h"
#include "sched-wait.h"

#define NR_TAKERS	3
#define PATIENCE	NSEC_PER_MSEC

enum { PRODUCER = NR_TAKERS, DIRECTOR };

/**
 * struct counter - where the takers queue
 * @map: the map
 * @calls: one for each taker
 * @entries: how many the producer adds; each has its key plus one for a value
 * @in_line: the takers fall asleep in turn, before the producer starts
 * @leaver: the taker that is signalled or times out at some moment; or NR_TAKERS for none
 * @admitted: the workers that may start
 * @taken: BIT() of each value that was
 */
struct counter {
	struct cfds_map *map;
	struct call calls[NR_TAKERS];
	unsigned int entries;
	bool in_line;
	unsigned int leaver;
	unsigned int admitted;
	unsigned long taken;
};

static void take(struct counter *counter, struct call *call)
{
	call->replies[0] = call_wait(counter->map, call);
	if (call->replies[0].found)
		CHECK(!test_and_set_bit_lock(call->replies[0].value.num, &counter->taken));
}

static void produce(struct counter *counter)
{
	struct cfds_request reqs[NR_TAKERS];
	struct cfds_reply replies[NR_TAKERS];
	const bool at_once = random_below(2);

	for (unsigned int i = 0; i < counter->entries; i++) {
		reqs[i] = (struct cfds_request){
			counter->map->vector ? CFDS_OP_PUSH : CFDS_OP_INSERT, .key = i, .value.num = i + 1,
		};
		if (!at_once)
			CHECK_EQ(map_run(counter->map, &reqs[i], GFP_KERNEL).status, 0);
	}
	if (at_once)
		CHECK_EQ(map_txn(&counter->map, 1, reqs, replies, counter->entries, GFP_KERNEL), 0);
}

static void dismiss(const struct counter *counter)
{
	for (unsigned int steps = random_below(60); steps; steps--)
		shim_step();
	if (counter->calls[counter->leaver].deadline == CFDS_NEVER)
		fibers_signal(counter->leaver);
	else
		shim_clock_advance(PATIENCE + current->timer_slack_ns);
}

static void check_served(const struct counter *counter)
{
	struct cfds_counts counts;
	unsigned int asleep = 0;

	CHECK_EQ(counter->taken, GENMASK(counter->entries, 1));
	for (unsigned int id = 0; id < NR_TAKERS; id++) {
		asleep += fibers_asleep(id);
		CHECK(!fibers_asleep(id) || id != counter->leaver);
	}
	cfds_map_counts(counter->map, &counts);
	CHECK_EQ(counts.waiters, asleep);
	CHECK_EQ(counts.entries, 0);

	/* The one that has slept longest comes first, and the others never stir. */
	if (!counter->in_line || counter->leaver < NR_TAKERS)
		return;
	for (unsigned int id = counter->entries; id < NR_TAKERS; id++)
		CHECK(fibers_asleep(id) && !shim_wakeups(fibers_task(id)));
}

static void direct(struct counter *counter)
{
	for (unsigned int round = 0; counter->in_line && counter->admitted < NR_TAKERS;) {
		for (counter->admitted++; !fibers_asleep(counter->admitted - 1);)
			shim_wait(round++);
	}
	counter->admitted = DIRECTOR;
	if (counter->leaver < NR_TAKERS)
		dismiss(counter);
	fibers_await_quiet();
	check_served(counter);
	for (unsigned int id = 0; id < NR_TAKERS; id++)
		fibers_signal(id);
}

static void attend(void *arg, unsigned int id)
{
	struct counter *counter = arg;

	for (unsigned int round = 0; id != DIRECTOR && id >= counter->admitted;)
		shim_wait(round++);
	if (id == DIRECTOR)
		direct(counter);
	else if (id == PRODUCER)
		produce(counter);
	else
		take(counter, &counter->calls[id]);
}

SCENARIO_ANY_KEYS(takers, is_default(kind) && kind->ordered)
{
	const struct schedule schedule = { .seed = get_random_u64(), .length = 300 };
	struct counter counter = { kind_create(kind, !random_below(3), 0) };

	counter.entries = 1 + random_below(NR_TAKERS - 1);
	counter.in_line = random_below(4);
	counter.leaver = random_below(2) ? 0 : random_below(2) ? NR_TAKERS : random_below(NR_TAKERS);
	for (unsigned int id = 0; id < NR_TAKERS; id++) {
		const bool timid = id == counter.leaver && random_below(2);

		counter.calls[id] = (struct call){
			.reqs = { { take_code(counter.map) } },
			.waits = WAITS_TO_TAKE,
			.deadline = timid ? ktime_get_boottime_ns() + PATIENCE : CFDS_NEVER,
		};
	}
	cfds_optimistic_tries = random_below(3);
	tally->steps += fibers_run(&schedule, DIRECTOR + 1, attend, &counter);
	tally->schedules++;
	tally->calls += NR_TAKERS + counter.entries;
	tally_map(tally, counter.map);
}
