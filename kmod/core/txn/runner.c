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
#include "core/txn/runner.h"

#define CFDS_SECTION_STEPS	CFDS_TUNE(128, 3)
#define CFDS_BYTES_PER_STEP	1024	/* comparing so many costs about a search */
#define CFDS_RESOLVE_TRIES	16

/* Shorter than CFDS_SPINS_TO_HELP: the younger one may be waiting for us. */
#define CFDS_SPINS_TO_ABORT	CFDS_TUNE(32, 0)

#if CFDS_TESTING
void (*cfds_test_hook)(enum cfds_hook point);
#endif

void cfds_runner_init(struct cfds_txn *txn, struct cfds_desc *desc, struct cfds_run *run,
		      struct cfds_ctx *ctx)
{
	unsigned int i;

	txn->desc = desc;
	txn->run = run;
	txn->ctx = ctx;
	txn->refs = cfds_runner_refs(desc);
	txn->won = false;
	txn->pressed = 0;
	txn->kept = 0;
	txn->at = CFDS_NOWHERE;
	for (i = 0; i < desc->nr_maps; i++)
		txn->effects[i] = (struct cfds_effect){};
}

static void *cfds_stop(struct cfds_txn *txn, enum cfds_stop why)
{
	txn->stop = why;
	return NULL;
}

static void *cfds_stop_on(struct cfds_txn *txn, int error)
{
	txn->error = error;
	return cfds_stop(txn, CFDS_STOP_ERROR);
}

static int cfds_runner_replace(struct cfds_txn *txn, unsigned int map, struct cfds_pos *pos,
			       unsigned long old, unsigned long new)
{
	int ret = cfds_map_replace(txn->desc->maps[map], pos, old, new, txn->ctx);

	if (unlikely(txn->ctx->flags & CFDS_CTX_PRESSURE)) {
		txn->ctx->flags &= ~CFDS_CTX_PRESSURE;
		txn->pressed |= BIT(map);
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
	ret = cfds_runner_replace(txn, intent->map, pos, entry, cfds_mk_intent(intent));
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

/* Get the active @other out of the way. False if that means running it. */
static bool cfds_contend(struct cfds_txn *txn, struct cfds_desc *other)
{
	bool older = cfds_older(other, txn->desc);

	/* Even if it finishes at once, since another could always take its place. */
	txn->failures++;
	if (cfds_desc_outwait(other, older ? CFDS_SPINS_TO_HELP : CFDS_SPINS_TO_ABORT))
		return true;
	if (!older) {
		cfds_desc_cancel(other);
		return true;
	}
	if (!cfds_desc_join(other))
		return true;
	txn->blocker = other;
	return false;
}

/* Have the attempt's intent on @mine's key: @mine, or one that is there. NULL to stop. */
static const struct cfds_intent *cfds_claim(struct cfds_txn *txn, struct cfds_intent *mine,
					    struct cfds_pos *pos)
{
	struct cfds_desc *desc = txn->desc;
	const struct cfds_map *map = desc->maps[mine->map];

	pos->key = mine->key;
	for (pos->tries = 0; txn->budget > 0 && txn->failures < txn->patience;
	     pos->tries++, txn->budget--) {
		unsigned long entry = cfds_map_find(map, pos), old = entry;
		int ret;

		if (!cfds_desc_active(desc))
			return cfds_stop(txn, CFDS_STOP_DECIDED);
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
	unsigned int slot = min_t(unsigned int, mine->step, CFDS_KEPT_POSITIONS);
	struct cfds_desc *desc = txn->desc;
	const struct cfds_intent *intent;

	/* Pairs with the release below. */
	intent = smp_load_acquire(&desc->log[mine->step]);
	if (intent)
		return intent;
	intent = cfds_claim(txn, mine, &txn->pos[slot]);
	if (!intent)
		return NULL;
	if (slot < CFDS_KEPT_POSITIONS)
		txn->kept |= BIT(slot);

	/*
	 * Nobody removes the intent of an active attempt. So if it is active now,
	 * after we have seen this intent in place, all that it has read holds at
	 * this instant. The barrier pairs with the cmpxchg() that installed it.
	 */
	smp_rmb();
	if (!cfds_desc_active(desc))
		return cfds_stop(txn, CFDS_STOP_DECIDED);
	/* Every runner that gets here stores the same. Pairs with the acquire above. */
	smp_store_release(&desc->log[mine->step], intent);
	cfds_hook(CFDS_HOOK_LOGGED);
	return intent;
}

/* The entry that a verdict of CFDS_STORE stores, owned by @step; or 0 to stop. */
static unsigned long cfds_make(struct cfds_txn *txn, struct cfds_step *step, struct cfds_map *map,
			       bool bytes, unsigned int code, const struct cfds_request *req)
{
	u64 num;

	if (bytes) {
		/* The owner lets go of its input only once the attempt is decided. */
		if (!cfds_entry_tryget((unsigned long)req->value.bytes))
			return (unsigned long)cfds_stop(txn, CFDS_STOP_DECIDED);
		step->made = (unsigned long)req->value.bytes;
	} else {
		num = cfds_new_num(code, req, step->found);
		if (likely(cfds_fits_inline(num)))
			return cfds_mk_inline(num);
		step->made = cfds_mk_wide(&map->index.heap, num, txn->ctx);
		if (!step->made)
			return (unsigned long)cfds_stop_on(txn, -ENOMEM);
	}
	txn->run->has_boxes = true;
	return step->made;
}

/* Apply the operation to @view, the run's own entry for the key. */
static bool cfds_apply(struct cfds_txn *txn, struct cfds_step *step, unsigned long *view,
		       unsigned int code, const struct cfds_request *req)
{
	struct cfds_effect *effect = &txn->effects[step->intent.map];
	struct cfds_map *map = txn->desc->maps[step->intent.map];
	bool is_size = map->vector && step->intent.key == CFDS_VECTOR_SIZE_KEY;
	bool bytes = map->bytes && !is_size;
	unsigned long found = *view, new = 0;
	int verdict = cfds_judge(map, code, req, found);

	step->found = found;
	step->status = min(verdict, 0);
	if (bytes && found)
		txn->budget -= cfds_to_box(found)->len / CFDS_BYTES_PER_STEP;
	if (verdict <= CFDS_KEEP)
		return true;
	if (verdict == CFDS_STORE) {
		new = cfds_make(txn, step, map, bytes, code, req);
		if (!new)
			return false;
	}

	*view = new;
	if (!is_size) {
		effect->entries += !!new - !!found;
		effect->bytes += cfds_entry_bytes(new) - cfds_entry_bytes(found);
		if (!found) {
			effect->added++;
			effect->last_added_at = txn->at;
		}
	}
	return true;
}

const struct cfds_step *cfds_runner_step(struct cfds_txn *txn, unsigned int map, u64 key,
					 unsigned int code, const struct cfds_request *req)
{
	struct cfds_run *run = txn->run;
	unsigned int nr = txn->step++;
	struct cfds_step *step = &run->steps[nr];
	const struct cfds_intent *intent;

	if (nr < run->done)
		return step;
	if (txn->budget <= 0 || txn->pressed)
		return cfds_stop(txn, CFDS_STOP_PAUSE);
	if (nr == run->begun) {
		step->intent = (struct cfds_intent){
			.desc = txn->desc, .key = key, .step = nr, .map = map,
		};
		step->made = 0;
		run->begun++;
	}

	intent = cfds_acquire(txn, &step->intent);
	if (!intent)
		return NULL;
	/* Only a function that is not deterministic can make two runs disagree. */
	if (WARN_ON_ONCE(intent->key != key || intent->map != map || intent->step > nr))
		return cfds_stop_on(txn, -EINVAL);
	step->now = intent->old;
	if (!cfds_apply(txn, step, &run->steps[intent->step].now, code, req))
		return NULL;
	txn->budget--;
	run->done++;
	return step;
}

/* Give back the places that the first @nr_maps maps have reserved for this run. */
static void cfds_release_places(const struct cfds_txn *txn, unsigned int nr_maps)
{
	unsigned int i;

	for (i = 0; i < nr_maps; i++) {
		if (txn->effects[i].entries > 0)
			cfds_map_release(txn->desc->maps[i], txn->effects[i].entries);
	}
}

static bool cfds_reserve_places(struct cfds_txn *txn)
{
	unsigned int i;

	for (i = 0; i < txn->desc->nr_maps; i++) {
		const struct cfds_effect *effect = &txn->effects[i];

		if (effect->entries > 0 && !cfds_map_reserve(txn->desc->maps[i], effect->entries)) {
			cfds_release_places(txn, i);
			txn->at = effect->last_added_at;
			return false;
		}
	}
	return true;
}

static enum cfds_stop cfds_decide(struct cfds_txn *txn, int result)
{
	struct cfds_desc *desc = txn->desc;
	struct cfds_run *run = txn->run;
	unsigned int i;

	if (!result && !cfds_reserve_places(txn)) {
		if (!txn->may_refuse)
			return CFDS_STOP_FULL;
		result = -ENOSPC;
	}
	run->result = result > 0 ? -EINVAL : result;
	run->failed_at = result ? txn->at : CFDS_NOWHERE;

	cfds_hook(CFDS_HOOK_DECIDE);
	txn->won = cfds_desc_decide(desc, (unsigned long)run | (result ? CFDS_ABORTED : 0));
	if (!result && !txn->won)
		cfds_release_places(txn, desc->nr_maps);
	for (i = 0; !result && txn->won && i < desc->nr_maps; i++) {
		const struct cfds_effect *effect = &txn->effects[i];

		cfds_map_account(desc->maps[i], effect->added, effect->added - effect->entries,
				 effect->bytes);
	}
	cfds_hook(CFDS_HOOK_DECIDED);
	return CFDS_STOP_DECIDED;
}

enum cfds_stop cfds_runner_advance(struct cfds_txn *txn)
{
	const struct cfds_desc *desc = txn->desc;
	void *out = cfds_run_out(desc, txn->run);
	int result;

	txn->stop = CFDS_RUNNING;
	txn->ops = 0;
	txn->step = 0;
	txn->budget = CFDS_SECTION_STEPS;
	memset(out, 0, desc->out_size);
	result = desc->fn(txn, desc->in, out);
	return txn->stop ?: cfds_decide(txn, result);
}

/* Failing is harmless: a decided intent can stay until the key is next written. */
void cfds_runner_resolve(struct cfds_txn *txn, const struct cfds_intent *intent)
{
	unsigned long meaning = cfds_intent_meaning(intent, cfds_desc_status(txn->desc));
	const struct cfds_map *map = txn->desc->maps[intent->map];
	unsigned long entry = cfds_mk_intent(intent);
	struct cfds_pos *pos = &txn->pos[CFDS_KEPT_POSITIONS];
	bool located = intent->step < CFDS_KEPT_POSITIONS && (txn->kept & BIT(intent->step));
	int ret = -EAGAIN;

	if (located) {
		pos = &txn->pos[intent->step];
		/* A step can be resolved twice, and by then the position holds no intent. */
		txn->kept &= ~BIT(intent->step);
	}
	pos->key = intent->key;
	cfds_entry_get(meaning);
	cfds_hook(CFDS_HOOK_RESOLVE);
	for (pos->tries = 0; ret == -EAGAIN && pos->tries < CFDS_RESOLVE_TRIES; pos->tries++) {
		if (!located && cfds_map_find(map, pos) != entry)
			break;
		ret = cfds_runner_replace(txn, intent->map, pos, entry, meaning);
		located = false;
	}
	if (ret)
		cfds_entry_put(meaning);
	else
		txn->refs++;
}
