// SPDX-License-Identifier: GPL-2.0
/*
 * The protocol of a transaction, as one runner follows it: acquire each key,
 * work on a private view, decide with one cmpxchg(), and resolve the intents.
 *
 * This is the dynamic transactional transformation of Pierre LaBorde's "Practical
 * Dynamic Transactional Data Structures", with these changes. A key that is read
 * and found absent is claimed too, or two transactions could each miss the
 * other's insertion. An intent records what it replaced, so presence is never
 * inferred from an operation's type. Age orders conflicts, so helping is a loop
 * that meets no cycle.
 */
#include <linux/bug.h>
#include <linux/string.h>

#include "core/rules.h"
#include "core/stamps.h"
#include "core/txn/effects.h"
#include "core/txn/runner.h"
#include "core/txn/spare.h"

#define CFDS_SWAP_TRIES		16

#if CFDS_TESTING
void (*cfds_test_hook)(enum cfds_hook point);
#endif

void cfds_runner_join(struct cfds_txn *txn, struct cfds_desc *desc, struct cfds_run *run)
{
	txn->desc = desc;
	txn->run = run;
	txn->refs = cfds_runner_refs(desc);
	txn->won = false;
	txn->summed = 0;
	txn->sums = (struct cfds_sums){};
	txn->rechecks = 0;
	cfds_effects_init(txn);
}

static void *cfds_stop_on(struct cfds_txn *txn, int error)
{
	txn->error = error;
	return cfds_stop(txn, CFDS_STOP_ERROR);
}

/* No meaning changes when @intent is resolved, nor when one that only reads is installed. */
static int cfds_runner_replace(struct cfds_txn *txn, const struct cfds_intent *intent,
			       struct cfds_pos *pos, unsigned long old, unsigned long new)
{
	struct cfds_map *map = txn->maps[intent->map];
	int ret;

	if (old == cfds_mk_intent(intent) || intent->claim == CFDS_CLAIM_READ)
		ret = cfds_map_replace(map, pos, old, new, txn->ctx);
	else
		ret = cfds_map_write(map, pos, old, new, txn->ctx);
	if (unlikely(txn->ctx->flags & CFDS_CTX_PRESSURE)) {
		txn->ctx->flags &= ~CFDS_CTX_PRESSURE;
		txn->pressed |= BIT(intent->map);
	}
	return ret;
}

/* Replace @entry, which means @old and belongs to no active attempt, by the step's intent. */
static int cfds_install(struct cfds_txn *txn, struct cfds_intent *intent, struct cfds_pos *pos,
			unsigned long entry, unsigned long old)
{
	bool over_intent = cfds_is_intent(entry);
	int ret;

	/* From a plain entry the intent takes over the index's reference. */
	if (over_intent && !cfds_entry_tryget(old))
		return -EAGAIN;
	intent->old = old;
	cfds_hook(CFDS_HOOK_INSTALL);
	ret = cfds_runner_replace(txn, intent, pos, entry, cfds_mk_intent(intent));
	if (ret) {
		if (over_intent)
			cfds_entry_put(old);
		return ret;
	}

	intent->installed = true;
	txn->refs--;
	if (cfds_is_pointer(old))
		txn->run->has_boxes = true;
	if (over_intent)
		cfds_entry_drop(entry);
	cfds_hook(CFDS_HOOK_INSTALLED);
	return 0;
}

/* Have the attempt's intent on @mine's key: @mine, or one that is there. NULL to stop. */
static const struct cfds_intent *cfds_claim(struct cfds_txn *txn, struct cfds_intent *mine,
					    struct cfds_pos *pos)
{
	struct cfds_desc *desc = txn->desc;
	const struct cfds_map *map = txn->maps[mine->map];

	pos->key = mine->key;
	for (pos->tries = 0; txn->budget > 0 && txn->failures < txn->patience;
	     pos->tries++, txn->budget--) {
		unsigned long entry = cfds_map_find(map, pos), old = entry;
		int ret;

		if (!cfds_desc_active(desc))
			return cfds_stop(txn, CFDS_STOP_DECIDED);
		if (!entry && unlikely(desc->spared & BIT(mine->map))) {
			mine->old = 0;
			mine->claim = CFDS_CLAIM_NONE;
			return mine;
		}
		if (cfds_is_intent(entry)) {
			const struct cfds_intent *intent = cfds_to_intent(entry);
			unsigned long status;

			if (intent->desc == desc)
				return intent;
			status = cfds_desc_status(intent->desc);
			if (status == CFDS_ACTIVE) {
				if (cfds_contend(txn, intent->desc))
					continue;
				return cfds_stop(txn, CFDS_STOP_BLOCKED);
			}
			old = cfds_intent_meaning(intent, status);
		}

		ret = cfds_install(txn, mine, pos, entry, old);
		if (!ret)
			return mine;
		if (ret != CFDS_DIFFERS && ret != -EAGAIN)
			return cfds_stop_on(txn, ret);
		txn->failures++;
	}
	return cfds_stop(txn, CFDS_STOP_PAUSE);
}

/* The intent of the step's key, from the log or else into it. NULL to stop. */
static const struct cfds_intent *cfds_acquire(struct cfds_txn *txn, struct cfds_intent *mine)
{
	struct cfds_desc *desc = txn->desc;
	const struct cfds_intent *intent;

	/* Pairs with the release below, so that the clock is read later: expiry-logged.litmus. */
	intent = smp_load_acquire(&desc->log[mine->step]);
	if (intent)
		return intent;
	intent = cfds_claim(txn, mine, cfds_step_pos(txn, mine->step));
	if (!intent)
		return NULL;
	if (mine->step < CFDS_KEPT_POSITIONS && intent->claim != CFDS_CLAIM_NONE)
		txn->kept |= BIT(mine->step);

	/*
	 * Nobody removes the intent of an active attempt. So if it is active now,
	 * after we have seen this intent in place, all that it has read holds at
	 * this instant. The find() or the replace() orders this: txn-consistent.litmus.
	 */
	if (!cfds_desc_active(desc))
		return cfds_stop(txn, CFDS_STOP_DECIDED);
	if (unlikely(desc->spared & BIT(mine->map)))
		return cfds_spare_log(txn, mine->step, intent);
	/* Every runner that gets here stores the same. Pairs with the acquires: txn-log.litmus. */
	smp_store_release(&desc->log[mine->step], intent);
	cfds_hook(CFDS_HOOK_LOGGED);
	return intent;
}

unsigned long cfds_runner_make(struct cfds_txn *txn, unsigned int nr, u64 key, unsigned int code,
			       const struct cfds_request *req, unsigned long found)
{
	struct cfds_map *map = txn->maps[nr];
	u64 num;

	if (unlikely(map->mortal)) {
		const u64 deadline = cfds_new_deadline(map, code, req, found, &txn->now);
		const unsigned long new = cfds_new_mortal(map, key, code, req, found, deadline,
							  txn->ctx);

		if (!new)
			return (unsigned long)cfds_stop_on(txn, -ENOMEM);
		txn->budget -= cfds_to_box(new)->len / CFDS_COPY_COST;
		return new;
	}
	if (map->bytes && !cfds_is_size(map, key)) {
		/* The owner lets go of its input only once the attempt is decided. */
		if (cfds_entry_tryget((unsigned long)req->value.bytes))
			return (unsigned long)req->value.bytes;
		/* An optimist may have been lent it by a map that has dropped it since. */
		return (unsigned long)cfds_stop(txn, txn->notes ? CFDS_STOP_CONFLICT :
								  CFDS_STOP_DECIDED);
	}
	num = cfds_new_num(code, req, found);
	if (likely(cfds_fits_inline(num)))
		return cfds_mk_inline(num);
	return cfds_mk_wide(&map->index.heap, num, txn->ctx) ?:
	       (unsigned long)cfds_stop_on(txn, -ENOMEM);
}

/* Apply the operation to the run's own entry for the key of @intent. */
static bool cfds_apply(struct cfds_txn *txn, struct cfds_step *step,
		       const struct cfds_intent *intent, unsigned int code,
		       const struct cfds_request *req)
{
	const struct cfds_intent *at = &step->intent;
	const struct cfds_map *map = txn->maps[at->map];
	unsigned long *view = &txn->run->steps[intent->step].now, had = *view, new = 0;
	const unsigned long found = cfds_runner_finds(txn, map, req, had, intent->old);
	const int verdict = cfds_judge(map, code, req, found);

	/* The body must not see this key beside one that had expired before it was claimed. */
	if (cfds_runner_late(txn)) {
		cfds_desc_cancel(txn->desc);
		return cfds_stop(txn, CFDS_STOP_DECIDED);
	}
	step->found = found;
	step->status = min(verdict, 0);
	txn->budget -= cfds_compare_cost(map, code, found);
	if (verdict <= CFDS_KEEP)
		return true;
	if (verdict == CFDS_STORE) {
		new = cfds_runner_make(txn, at->map, at->key, code, req, found);
		if (!new)
			return false;
		step->made = new;
		txn->run->has_boxes |= cfds_is_pointer(new);
	}
	*view = new;
	cfds_effects_save(txn, at->map, at->key, had);
	cfds_effects_add(txn, at->map, at->key, had, new);
	return true;
}

/* Have a step's byte key last as long as the descriptor. One that is in the log does already. */
static bool cfds_step_keep_key(struct cfds_txn *txn, struct cfds_step *step)
{
	/* Only what depends on it is read: txn-log-key.litmus. */
	const struct cfds_intent *logged = READ_ONCE(txn->desc->log[step->intent.step]);

	step->intent.key = logged ? logged->key : cfds_key_dup(step->intent.key, txn->ctx);
	step->owns_key = !logged && step->intent.key;
	txn->run->has_boxes |= step->owns_key;
	return step->intent.key;
}

static bool cfds_step_take(struct cfds_txn *txn, unsigned int map, u64 key, unsigned int code,
			   const struct cfds_request *req)
{
	struct cfds_run *run = txn->run;
	unsigned int nr = run->done;
	struct cfds_step *step = &run->steps[nr];
	const struct cfds_intent *intent;

	if (txn->budget <= 0 || txn->pressed)
		return cfds_stop(txn, CFDS_STOP_PAUSE);
	if (nr == run->begun) {
		const bool reads = txn->desc->unwritten & BIT(map);

		step->intent = (struct cfds_intent){
			.desc = txn->desc, .key = key, .step = nr, .map = map,
			.claim = reads ? CFDS_CLAIM_READ : CFDS_CLAIM_WRITE,
		};
		step->made = 0;
		step->owns_key = false;
		if (unlikely(txn->maps[map]->byte_keys) && !cfds_step_keep_key(txn, step))
			return cfds_stop_on(txn, -ENOMEM);
		run->begun++;
	}

	intent = cfds_acquire(txn, &step->intent);
	if (!intent)
		return false;
	/* Only a body that is not deterministic can make two runs disagree. */
	if (WARN_ON_ONCE(intent->map != map || intent->step > nr ||
			 !cfds_same_key(txn->maps[map], intent->key, key)))
		return cfds_stop_on(txn, -EINVAL);
	step->now = intent->old;
	if (!cfds_apply(txn, step, intent, code, req))
		return false;
	txn->budget--;
	run->done++;
	return true;
}

struct cfds_seen cfds_runner_step(struct cfds_txn *txn, unsigned int map, u64 key,
				  unsigned int code, const struct cfds_request *req)
{
	const struct cfds_step *step = &txn->run->steps[txn->step];

	if (txn->step++ == txn->run->done && !cfds_step_take(txn, map, key, code, req))
		return CFDS_STOPPED;
	return (struct cfds_seen){ step->found, step->status };
}

/* BIT() of each written map with a snapshot that has its instant after the date, up to @until. */
static unsigned int cfds_maps_awaiting(const struct cfds_txn *txn, unsigned long until)
{
	unsigned int awaiting = 0, left;

	for (left = txn->written; left; left &= left - 1) {
		const struct cfds_map *map = txn->maps[__ffs(left)];

		if (cfds_map_armed(map) && cfds_snaps_between(map, txn->date, until))
			awaiting |= BIT(__ffs(left));
	}
	return awaiting;
}

static void cfds_maps_overrun(const struct cfds_txn *txn, unsigned int maps)
{
	for (; maps; maps &= maps - 1)
		cfds_snaps_overrun(txn->maps[__ffs(maps)], txn->date);
}

/* Rule 3 of snapshots: cancel the attempt, unless it takes effect before the pending ones open. */
static void cfds_runner_precede(struct cfds_txn *txn)
{
	WRITE_ONCE(txn->desc->early, true);
	/*
	 * Pairs with the full barrier of a write that has a later date. Whoever has seen
	 * that write, and then finds our intent, sees the flag too: snapshot-early.litmus.
	 */
	smp_mb();
	if (cfds_maps_awaiting(txn, cfds_date()))
		cfds_desc_cancel(txn->desc);
}

/* Rule 3 of expiry: cancel the attempt, unless it can take effect before its horizon. */
static void cfds_runner_beat_horizon(struct cfds_txn *txn)
{
	WRITE_ONCE(txn->desc->horizon, txn->horizon);
	/*
	 * Pairs with the barrier in cfds_now(). Whoever has seen a later time, and then finds
	 * our intent, sees the horizon too: expiry-horizon.litmus.
	 */
	smp_mb();
	if (cfds_has_passed(txn->horizon))
		cfds_desc_cancel(txn->desc);
}

/* The run has committed: tell of each key that it has changed. See wait-commit.litmus. */
static void cfds_runner_tell(const struct cfds_txn *txn)
{
	const struct cfds_run *run = txn->run;
	unsigned int heeded = 0, left, i;

	for (left = txn->written; left; left &= left - 1)
		heeded |= cfds_map_heeded(txn->maps[__ffs(left)]) << __ffs(left);
	for (i = 0; unlikely(heeded) && i < run->begun; i++) {
		const struct cfds_intent *intent = READ_ONCE(txn->desc->log[i]);

		if (intent->step == i && (heeded & BIT(intent->map)) &&
		    intent->old != run->steps[i].now)
			cfds_map_changed(txn->maps[intent->map], intent->key, intent->old,
					 run->steps[i].now, txn->now);
	}
}

void cfds_runner_decide(struct cfds_txn *txn, int result)
{
	/* In the section of the decision, which any snapshot that is armed later waits for. */
	const unsigned int pending = result ? 0 : cfds_maps_awaiting(txn, CFDS_NOT_YET);
	struct cfds_run *run = txn->run;

	run->result = result;
	run->failed_at = result ? txn->at : CFDS_NOWHERE;

	if (unlikely(pending)) {
		if (txn->desc->reckless)
			cfds_maps_overrun(txn, pending);
		else
			cfds_runner_precede(txn);
	}
	if (unlikely(txn->horizon != CFDS_NEVER))
		cfds_runner_beat_horizon(txn);
	cfds_hook(CFDS_HOOK_DECIDE);
	txn->won = cfds_desc_decide(txn->desc, (unsigned long)run | (result ? CFDS_ABORTED : 0));
	if (unlikely(pending) && txn->desc->reckless && txn->won)
		cfds_maps_overrun(txn, pending);
	if (!result)
		cfds_effects_end(txn, txn->won);
	if (!result && txn->won)
		cfds_runner_tell(txn);
	cfds_hook(CFDS_HOOK_DECIDED);
}

static noinline void cfds_runner_pin(const struct cfds_txn *txn)
{
	unsigned int i;

	for (i = 0; i < txn->run->done; i++) {
		const struct cfds_intent *intent = READ_ONCE(txn->desc->log[i]);

		if (intent->step == i)
			cfds_effects_pin(txn, intent->map, intent->old, txn->run->steps[i].now);
	}
}

enum cfds_stop cfds_runner_advance(struct cfds_txn *txn)
{
	const struct cfds_desc *desc = txn->desc;
	void *out = cfds_run_out(desc, txn->run);
	enum cfds_stop stop;
	int result;

	txn->date = desc->date;
	txn->stop = CFDS_RUNNING;
	txn->ops = 0;
	txn->step = 0;
	txn->kept = 0;
	txn->budget = CFDS_SECTION_STEPS;
	memset(out, 0, desc->out_size);
	result = cfds_body_result(desc->fn(txn, desc->in, out));
	if (likely(!desc->spared)) {
		stop = txn->stop ?: cfds_effects_admit(txn, &result);
	} else if (txn->stop == CFDS_STOP_ERROR && txn->error == -EOVERFLOW) {
		/* Only a consistent view may lead to that. */
		result = -EOVERFLOW;
		stop = cfds_spare_admit(txn, &result);
	} else {
		stop = txn->stop ?: cfds_spare_admit(txn, &result);
	}
	if (stop == CFDS_STOP_CONFLICT) {
		txn->failures++;
		txn->rechecks++;
	}
	if (stop == CFDS_STOP_CROWDED)
		cfds_runner_pin(txn);
	if (stop)
		return stop;
	cfds_runner_decide(txn, result);
	return CFDS_STOP_DECIDED;
}

int cfds_runner_swap(struct cfds_txn *txn, const struct cfds_intent *intent, unsigned long old,
		     unsigned long new)
{
	const unsigned int bit = intent->step < CFDS_KEPT_POSITIONS ? BIT(intent->step) : 0;
	struct cfds_pos *pos = cfds_step_pos(txn, intent->step);
	bool located = txn->kept & bit;
	int ret = -EAGAIN;

	pos->key = intent->key;
	txn->kept &= ~bit;
	for (pos->tries = 0; ret == -EAGAIN && pos->tries < CFDS_SWAP_TRIES; pos->tries++) {
		if (!located && cfds_map_find(txn->maps[intent->map], pos) != old)
			return CFDS_DIFFERS;
		ret = cfds_runner_replace(txn, intent, pos, old, new);
		located = false;
	}
	/* A kept position holds its step's intent, or what that is about to replace. */
	if (!ret && cfds_is_intent(new))
		txn->kept |= bit;
	return ret;
}

/* Failing is harmless: a decided intent can stay until the key is next written. */
int cfds_runner_resolve(struct cfds_txn *txn, const struct cfds_intent *intent)
{
	unsigned long meaning = cfds_intent_meaning(intent, cfds_desc_status(txn->desc));
	unsigned int urgent = txn->ctx->flags & CFDS_CTX_URGENT;
	int ret;

	cfds_entry_get(meaning);
	cfds_hook(CFDS_HOOK_RESOLVE);
	txn->ctx->flags |= CFDS_CTX_URGENT;
	ret = cfds_runner_swap(txn, intent, cfds_mk_intent(intent), meaning);
	if (ret)
		cfds_entry_put(meaning);
	else
		txn->refs++;
	txn->ctx->flags &= urgent | ~CFDS_CTX_URGENT;
	return ret;
}
