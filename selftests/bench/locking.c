// SPDX-License-Identifier: GPL-2.0
/* Groups made of a subject's single operations: with no lock, with one, or with one a key. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#include "trial.h"

/* How long a boosted transaction waits for a key before it suspects a deadlock. */
#define PATIENCE 256

static struct subject inner;
static pthread_mutex_t mutex __attribute__((aligned(128))) = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
static atomic_ulong retries __attribute__((aligned(128)));
static atomic_bool *key_locks __attribute__((aligned(128)));

/* Returns whether the transaction goes on. */
static inline bool run_step(struct step *step)
{
	if (step->op == STEP_GET)
		step->done = inner.get(step->key, &step->value);
	else if (step->op == STEP_INSERT)
		step->done = inner.insert(step->key, step->value);
	else
		step->done = inner.remove(step->key);
	return !setup.strict || step->done;
}

/* The steps are their own undo log, since a delete carries its key's only value. */
static void undo(const struct step *steps, unsigned int count)
{
	while (count--) {
		const struct step *step = &steps[count];

		if (!step->done || step->op == STEP_GET)
			continue;
		if (step->op == STEP_INSERT ? !inner.remove(step->key) :
					      !inner.insert(step->key, step->value))
			die("a locked key has changed");
	}
}

static bool singly_group(struct step *steps, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		run_step(&steps[i]);
	return true;
}

static bool mutex_group(struct step *steps, unsigned int count)
{
	unsigned int ran = 0;

	pthread_mutex_lock(&mutex);
	while (ran < count && run_step(&steps[ran]))
		ran++;
	if (ran < count)
		undo(steps, ran);
	pthread_mutex_unlock(&mutex);
	return ran == count;
}

/*
 * Herlihy and Koskinen's transactional boosting. The range of keys is known, so
 * each has a lock in an array, which is cheaper than their hash table of locks.
 */
static void boosted_create(void)
{
	key_locks = zeroed(setup.range, sizeof(*key_locks));
	inner.create();
}

static bool lock_key(uint64_t key)
{
	int spins = 0;

	while (atomic_exchange_explicit(&key_locks[key], true, memory_order_acquire))
		while (atomic_load_explicit(&key_locks[key], memory_order_relaxed))
			if (++spins > PATIENCE)
				return false;
	return true;
}

static bool is_first_use(const struct step *steps, unsigned int at)
{
	for (unsigned int i = 0; i < at; i++)
		if (steps[i].key == steps[at].key)
			return false;
	return true;
}

enum attempt { ATTEMPT_COMMITTED, ATTEMPT_ABORTED, ATTEMPT_CONFLICT };

static enum attempt boosted_attempt(struct step *steps, unsigned int count)
{
	enum attempt outcome = ATTEMPT_COMMITTED;
	unsigned int ran = 0, nr_held = 0;
	uint64_t held[STEPS_MAX];

	while (ran < count && outcome == ATTEMPT_COMMITTED) {
		if (is_first_use(steps, ran)) {
			if (!lock_key(steps[ran].key)) {
				outcome = ATTEMPT_CONFLICT;
				break;
			}
			held[nr_held++] = steps[ran].key;
		}
		if (!run_step(&steps[ran++]))
			outcome = ATTEMPT_ABORTED;
	}
	if (outcome != ATTEMPT_COMMITTED)
		undo(steps, ran);
	while (nr_held--)
		atomic_store_explicit(&key_locks[held[nr_held]], false, memory_order_release);
	return outcome;
}

static bool boosted_group(struct step *steps, unsigned int count)
{
	for (unsigned int tries = 0;; tries++) {
		const enum attempt outcome = boosted_attempt(steps, count);

		if (outcome != ATTEMPT_CONFLICT)
			return outcome == ATTEMPT_COMMITTED;
		atomic_fetch_add_explicit(&retries, 1, memory_order_relaxed);
		/* By now the holder has probably lost its CPU. */
		if (tries >= 3)
			sched_yield();
	}
}

static uint64_t boosted_conflicts(void)
{
	return atomic_load(&retries);
}

static struct subject wrap(struct subject subject, bool (*group)(struct step *, unsigned int))
{
	inner = subject;
	subject.group = group;
	subject.conflicts = NULL;
	return subject;
}

struct subject wrap_singly(struct subject subject)
{
	return wrap(subject, singly_group);
}

struct subject wrap_mutex(struct subject subject)
{
	return wrap(subject, mutex_group);
}

struct subject wrap_boosted(struct subject subject)
{
	subject = wrap(subject, boosted_group);
	subject.create = boosted_create;
	subject.conflicts = boosted_conflicts;
	return subject;
}
