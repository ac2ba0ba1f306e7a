// SPDX-License-Identifier: GPL-2.0
/*
 * The loops that are timed. They keep their accounts in local variables and
 * without branching on a result, so that every subject pays the same for them.
 */
#include <math.h>
#include <stdatomic.h>

#include "keys.h"
#include "workload.h"

#ifndef CHUNK
#define CHUNK		1024
#endif
#define SPELLED_AHEAD	32
#define ZIPF_DRAWS	(1U << 22)
/* A cache gets so many requests for each key of the range, to warm up and in all. */
#define CACHE_WARM_UP	1
#define CACHE_DRAWS	3
/* The hot keys of WORKLOAD_MOVING are chosen anew so many times in all. */
#define CACHE_MOVES	12
/* Workers take requests in such runs, so that together they keep nearly to their order. */
#define CACHE_RUN	256
/* The papers shrink 500,000 keys to 2,500. */
#define SHRINK_FACTOR	200

/* An operation is an insert if 16 random bits are below @insert, else a delete if below @update. */
struct odds {
	uint32_t insert;
	uint32_t update;
};

static uint32_t *zipf_keys;

uint64_t loaded_key(uint64_t place)
{
	return shuffled(place, setup.range, 1);
}

/* Invert the continuous power law, and scatter the ranks so that hot keys are not neighbours. */
static uint32_t *draw_zipf(uint64_t count, double skew, unsigned int rankings)
{
	const double exponent = 1 - skew;
	const double first = pow(0.5, exponent), last = pow((double)setup.range + 0.5, exponent);
	uint32_t *keys = zeroed(count, sizeof(*keys));
	uint64_t random = 0;

	for (uint64_t i = 0; i < count; i++) {
		const double share = ldexp((double)(next_random(&random) >> 11), -53);
		const double rank = pow(first + share * (last - first), 1 / exponent) - 0.5;
		/* Each ranking gives the top ranks to keys that were cold in all the others. */
		const uint64_t shift = i * rankings / count * (setup.range / rankings);

		keys[i] = (uint32_t)shuffled(((uint64_t)rank + shift) % setup.range, setup.range,
					     12345);
	}
	return keys;
}

void workload_prepare(enum workload workload)
{
	if (zipf_keys)
		return;
	if (workload == WORKLOAD_ZIPF)
		zipf_keys = draw_zipf(ZIPF_DRAWS, ZIPF_SKEW, 1);
	else if (is_cache(workload))
		zipf_keys = draw_zipf(CACHE_DRAWS * setup.range, setup.skew,
				      workload == WORKLOAD_MOVING ? CACHE_MOVES : 1);
}

static struct odds odds_of(const struct job *job)
{
	return (struct odds){
		.insert = (uint32_t)lround(job->inserts * 655.36),
		.update = (uint32_t)lround((job->inserts + job->deletes) * 655.36),
	};
}

/* Each of these three accounts for @key, and passes @text in its place unless that is NULL. */
static inline bool do_insert(const struct subject *subject, struct ledger *ledger, uint64_t key,
			     const struct spelling *text)
{
	const uint64_t done = text ? subject->insert_key(text->bytes, text->len, value_of(key)) :
				     subject->insert(key, value_of(key));

	ledger->keys += done;
	ledger->key_sum += key & -done;
	return done;
}

static inline bool do_delete(const struct subject *subject, struct ledger *ledger, uint64_t key,
			     const struct spelling *text)
{
	const uint64_t done = text ? subject->remove_key(text->bytes, text->len) :
				     subject->remove(key);

	ledger->keys -= done;
	ledger->key_sum -= key & -done;
	return done;
}

static inline bool do_get(const struct subject *subject, struct ledger *ledger, uint64_t key,
			  const struct spelling *text)
{
	const uint64_t expected = value_of(key);
	uint64_t value = ~expected;
	const uint64_t found = text ? subject->get_key(text->bytes, text->len, &value) :
				      subject->get(key, &value);

	ledger->wrong |= (value ^ expected) & -found;
	ledger->hits += found;
	ledger->gets++;
	return found;
}

static __always_inline void do_any(const struct subject *subject, struct ledger *ledger,
				   struct odds odds, uint16_t dice, uint64_t key,
				   const struct spelling *text)
{
	if (dice >= odds.update)
		do_get(subject, ledger, key, text);
	else if (dice < odds.insert)
		do_insert(subject, ledger, key, text);
	else
		do_delete(subject, ledger, key, text);
}

/* Keys come from @drawn, or else are uniform. */
static inline void run_singles(struct worker *worker, const uint32_t *drawn)
{
	const struct subject *subject = worker->subject;
	const struct odds odds = odds_of(worker->job);
	struct ledger ledger = worker->ledger;
	uint64_t state = worker->random;

	for (int i = 0; i < CHUNK; i++) {
		const uint64_t random = next_random(&state);
		const uint64_t key = drawn ? drawn[i] : below(random, setup.range);

		do_any(subject, &ledger, odds, (uint16_t)random, key, NULL);
	}
	ledger.work += CHUNK;
	worker->ledger = ledger;
	worker->random = state;
}

/* Keys are spelled a few operations ahead, so a subject finds each in the nearest cache. */
static void run_spelled(struct worker *worker)
{
	const struct odds odds = odds_of(worker->job);
	struct ledger ledger = worker->ledger;
	struct spelling texts[SPELLED_AHEAD];
	uint64_t keys[SPELLED_AHEAD];
	uint16_t dice[SPELLED_AHEAD];

	for (int made = 0; made < CHUNK; made += SPELLED_AHEAD) {
		for (int i = 0; i < SPELLED_AHEAD; i++) {
			const uint64_t random = next_random(&worker->random);

			keys[i] = below(random, setup.range);
			dice[i] = (uint16_t)random;
		}
		worker->plan->spell(keys, texts, SPELLED_AHEAD);
		for (int i = 0; i < SPELLED_AHEAD; i++)
			do_any(worker->subject, &ledger, odds, dice[i], keys[i], &texts[i]);
		ledger.work += SPELLED_AHEAD;
	}
	worker->ledger = ledger;
}

/*
 * In a range far wider than the map, random deletes would all miss and the map
 * would grow. So, as in Synchrobench, an update deletes the key last inserted.
 */
static void run_churn(struct worker *worker)
{
	const struct subject *subject = worker->subject;
	const struct odds odds = odds_of(worker->job);
	struct ledger ledger = worker->ledger;
	uint64_t state = worker->random, last = 0;
	bool holding = false;
	int i;

	for (i = 0; i < CHUNK || holding; i++) {
		const uint64_t random = next_random(&state);

		if ((uint16_t)random >= odds.update) {
			do_get(subject, &ledger, below(random, setup.range), NULL);
		} else if (holding) {
			ledger.wrong |= !do_delete(subject, &ledger, last, NULL);
			holding = false;
		} else {
			last = below(random, setup.range);
			holding = do_insert(subject, &ledger, last, NULL);
		}
	}
	ledger.work += i;
	worker->ledger = ledger;
	worker->random = state;
}

static inline void enter_step(struct ledger *ledger, const struct step *step)
{
	const uint64_t done = step->done, is_get = step->op == STEP_GET;
	const uint64_t change = done * ((step->op == STEP_INSERT) - (step->op == STEP_DELETE));

	ledger->keys += change;
	ledger->key_sum += change * step->key;
	ledger->gets += is_get;
	ledger->hits += is_get & done;
	ledger->wrong |= (step->value ^ value_of(step->key)) & -(is_get & done);
}

/* Strict transactions, which a failed step aborts, count by the commit. */
static inline void run_groups(struct worker *worker, const uint64_t *hot)
{
	const unsigned int least = worker->plan->group_min;
	const unsigned int choices = worker->plan->group_max - least + 1;
	const struct odds odds = odds_of(worker->job);
	struct ledger ledger = worker->ledger;
	uint64_t state = worker->random;
	struct step steps[STEPS_MAX];

	for (unsigned int made = 0, count; made < CHUNK; made += count) {
		count = least + below(next_random(&state), choices);
		for (unsigned int i = 0; i < count; i++) {
			const uint64_t random = next_random(&state);
			const uint16_t dice = (uint16_t)random;

			steps[i].key = hot ? hot[i] : below(random, setup.range);
			steps[i].op = (dice >= odds.insert) + (dice >= odds.update);
			steps[i].value = value_of(steps[i].key) ^ (steps[i].op == STEP_GET);
		}
		if (!worker->subject->group(steps, count)) {
			ledger.wrong |= !setup.strict;
			ledger.aborts++;
			continue;
		}
		for (unsigned int i = 0; i < count; i++)
			enter_step(&ledger, &steps[i]);
		ledger.commits++;
		ledger.work += setup.strict ? 1 : count;
	}
	worker->ledger = ledger;
	worker->random = state;
}

/* The first keys loaded, which are present and far apart. */
static void run_hot(struct worker *worker)
{
	uint64_t keys[STEPS_MAX] = { 0 };

	for (unsigned int i = 0; i < worker->plan->group_max; i++)
		keys[i] = loaded_key(i % worker->plan->size);
	run_groups(worker, keys);
}

static void run_scan(struct worker *worker)
{
	const struct tally *whole = worker->whole;
	struct tally tally = { 0 };

	worker->subject->scan(&tally);
	worker->ledger.work += tally.count;
	worker->ledger.wrong |= tally.wrong;
	if (whole)
		worker->ledger.wrong |= (tally.count ^ whole->count) | (tally.sum ^ whole->sum);
}

void workload_chunk(struct worker *worker)
{
	const enum workload workload = worker->job->workload;

	if (workload == WORKLOAD_SCAN && worker->id == 0)
		run_scan(worker);
	else if (workload == WORKLOAD_CHURN)
		run_churn(worker);
	else if (workload == WORKLOAD_ZIPF)
		run_singles(worker,
			    &zipf_keys[below(next_random(&worker->random), ZIPF_DRAWS - CHUNK)]);
	else if (workload == WORKLOAD_HOT)
		run_hot(worker);
	else if (worker->plan->group_max)
		run_groups(worker, NULL);
	else if (worker->plan->spell)
		run_spelled(worker);
	else
		run_singles(worker, NULL);
}

void workload_cache(struct worker *worker)
{
	static _Atomic uint64_t taken __attribute__((aligned(128)));
	const uint64_t runs = (worker->job->preload ? CACHE_WARM_UP : CACHE_DRAWS) * setup.range /
			      CACHE_RUN;
	struct ledger ledger = worker->ledger;
	uint64_t run;

	while ((run = atomic_fetch_add(&taken, 1)) < runs) {
		const uint32_t *keys = &zipf_keys[run * CACHE_RUN];

		for (int i = 0; i < CACHE_RUN; i++)
			if (!do_get(worker->subject, &ledger, keys[i], NULL))
				do_insert(worker->subject, &ledger, keys[i], NULL);
		ledger.work += CACHE_RUN;
	}
	atomic_fetch_sub(&taken, 1);
	worker->ledger = ledger;
}

void workload_ramp(struct worker *worker)
{
	const struct subject *subject = worker->subject;
	const enum workload workload = worker->job->workload;
	const bool with_gets = workload == WORKLOAD_GROW || workload == WORKLOAD_SHRINK;
	const uint64_t size = worker->plan->size;
	const uint64_t end = workload == WORKLOAD_SHRINK ? size - size / SHRINK_FACTOR : size;
	struct ledger ledger = worker->ledger;

	for (uint64_t place = worker->id; place < end; place += worker->job->threads) {
		const uint64_t key = workload == WORKLOAD_ASCENDING ? place : loaded_key(place);

		if (workload == WORKLOAD_SHRINK) {
			/* Not in the order of insertion, which is also that of memory. */
			const uint64_t victim = loaded_key(shuffled(place, size, 77));

			ledger.wrong |= !do_delete(subject, &ledger, victim, NULL);
		} else if (workload == WORKLOAD_RESIZE) {
			const double start = seconds_on(CLOCK_MONOTONIC);

			ledger.wrong |= !do_insert(subject, &ledger, key, NULL);
			worker->latencies[place] = seconds_on(CLOCK_MONOTONIC) - start;
		} else {
			ledger.wrong |= !do_insert(subject, &ledger, key, NULL);
		}
		if (with_gets)
			do_get(subject, &ledger, below(next_random(&worker->random), setup.range),
			       NULL);
		ledger.work += 1 + with_gets;
	}
	worker->ledger = ledger;
}
