// SPDX-License-Identifier: GPL-2.0
/*
 * Measure cfds beside the kernel's own maps while the module loads, and log a
 * line for each sample: "cfds_bench: sample SUBJECT PHASE OPERATIONS NANOSECONDS".
 * Loading fails if any operation gives a wrong result.
 *
 * Keys are numbered, and a key's value is its number. Those numbered below the
 * size are loaded, and as many again are absent.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/hash.h>
#include <linux/kthread.h>
#include <linux/log2.h>
#include <linux/module.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/timekeeping.h>

#include "subjects.h"

#define SUBJECTS_MAX	16
#define THREADS_MAX	1024
#define KEYS_MAX	BIT(28)
/* Operations between two chances to reschedule. */
#define STRIDE		256
/* The mixed phase inserts, and later deletes, one key in this many operations. */
#define MIXED_PERIOD	10

static char *subjects[SUBJECTS_MAX] = { "cf-hash", "rhashtable", "skip-tree", "maple", "rbtree" };
static unsigned int nr_subjects = 5;
module_param_array(subjects, charp, &nr_subjects, 0);
MODULE_PARM_DESC(subjects, "cfds types, rhashtable, rhashtable:multiply, maple, xarray or rbtree");

static unsigned int size = 1 << 20;
module_param(size, uint, 0);
MODULE_PARM_DESC(size, "Keys in the map, a power of two");

static bool dense;
module_param(dense, bool, 0);
MODULE_PARM_DESC(dense, "Take keys from a range twice the size, and not from all 64 bits");

static unsigned int threads = 1;
module_param(threads, uint, 0);
MODULE_PARM_DESC(threads, "Threads that share each phase");

static unsigned int rounds = 5;
module_param(rounds, uint, 0);
MODULE_PARM_DESC(rounds, "Samples of each subject in each phase");

static unsigned int reads = 1 << 18;
module_param(reads, uint, 0);
MODULE_PARM_DESC(reads, "Operations of each thread in the phases that keep the size");

/**
 * struct worker - one thread's share of a phase
 * @ops: the subject
 * @run: the phase
 * @id: from 0
 * @seed: of its random numbers
 * @done: operations run
 * @err: the first failure
 * @finished: it has set @done and @err
 */
struct worker {
	const struct bench_ops *ops;
	int (*run)(struct worker *worker);
	unsigned int id;
	u64 seed;
	u64 done;
	int err;
	struct completion finished;
};

static unsigned int key_bits __read_mostly;
static DECLARE_COMPLETION(start_line);

/* A bijection on the numbers of @bits bits. */
static __always_inline u64 scatter(u64 number, unsigned int bits)
{
	const u64 mask = U64_MAX >> (64 - bits);

	number = (number + 1) * GOLDEN_RATIO_64 & mask;
	number ^= number >> (bits + 1) / 2;
	number = number * GOLDEN_RATIO_64 & mask;
	return number ^ number >> (bits + 1) / 2;
}

static __always_inline u64 key_of(u64 number)
{
	return scatter(number, key_bits);
}

/* Look up a random key numbered below @bound. Returns non-zero if the answer is wrong. */
static __always_inline u64 look_up(const struct bench_ops *ops, u64 draw, u64 bound)
{
	const u64 number = scatter(draw, 64) & (bound - 1);
	u64 value = ~number;
	const u64 found = ops->get(key_of(number), &value);

	return (found ^ (number < size)) | ((value ^ number) & -found);
}

static __always_inline void breathe(u64 done)
{
	if (done % STRIDE == 0)
		cond_resched();
}

static int run_inserts(struct worker *worker)
{
	u64 number, done = 0;
	int err = 0;

	for (number = worker->id; number < size && !err; number += threads) {
		err = worker->ops->insert(key_of(number), number);
		breathe(++done);
	}
	worker->done = done;
	return err;
}

/* Not in the order of insertion, which is also that of memory. */
static int run_deletes(struct worker *worker)
{
	u64 place, done = 0;
	int err = 0;

	for (place = worker->id; place < size && !err; place += threads) {
		err = worker->ops->remove(key_of(scatter(place, ilog2(size))));
		breathe(++done);
	}
	worker->done = done;
	return err;
}

static int look_up_below(struct worker *worker, u64 bound)
{
	u64 done, wrong = 0;

	for (done = 0; done < reads; done++) {
		wrong |= look_up(worker->ops, worker->seed + done, bound);
		breathe(done);
	}
	worker->done = done;
	return wrong ? -EBADMSG : 0;
}

static int run_lookups(struct worker *worker)
{
	return look_up_below(worker, 2ULL * size);
}

static int run_hits(struct worker *worker)
{
	return look_up_below(worker, size);
}

/* 20% updates, of absent keys that are this thread's own. */
static int run_mixed(struct worker *worker)
{
	const struct bench_ops *ops = worker->ops;
	u64 done, wrong = 0, number = worker->id;
	unsigned int i;
	int err = 0;

	for (done = 0; done < reads && !err; done += MIXED_PERIOD) {
		err = ops->insert(key_of(size + number), size + number);
		for (i = 0; i < MIXED_PERIOD - 2; i++)
			wrong |= look_up(ops, worker->seed + done + i, size);
		err = err ?: ops->remove(key_of(size + number));
		number = number + threads < size ? number + threads : worker->id;
		breathe(done);
	}
	worker->done = done;
	return err ?: wrong ? -EBADMSG : 0;
}

static const struct phase {
	const char *name;
	int (*run)(struct worker *worker);
	bool resizes;
} phases[] = {
	{ "insert",	run_inserts,	true },
	{ "lookup",	run_lookups },
	{ "hit",	run_hits },
	{ "mixed",	run_mixed },
	{ "delete",	run_deletes,	true },
};

static int worker_main(void *arg)
{
	struct worker *worker = arg;

	wait_for_completion(&start_line);
	worker->err = worker->run(worker);
	kthread_complete_and_exit(&worker->finished, 0);
}

/* Short phases cannot wait for the scheduler to spread new threads. */
static void start_worker(struct worker *worker)
{
	struct task_struct *task;

	init_completion(&worker->finished);
	task = kthread_create(worker_main, worker, "cfds_bench/%u", worker->id);
	if (IS_ERR(task)) {
		worker->err = PTR_ERR(task);
		complete(&worker->finished);
		return;
	}
	kthread_bind(task, cpumask_local_spread(worker->id, NUMA_NO_NODE));
	wake_up_process(task);
}

/* The time includes the restructuring that a phase leaves behind, where it changes the size. */
static int run_phase(const struct bench_subject *subject, const struct phase *phase,
		     struct worker *workers, unsigned int round)
{
	u64 start, done = 0;
	unsigned int id;
	int err = 0;

	reinit_completion(&start_line);
	for (id = 0; id < threads; id++) {
		workers[id] = (struct worker){
			.ops = subject->ops,
			.run = phase->run,
			.id = id,
			.seed = scatter((u64)round << 32 | (phase - phases) << 16 | id, 64),
		};
		start_worker(&workers[id]);
	}
	start = ktime_get_ns();
	complete_all(&start_line);
	for (id = 0; id < threads; id++) {
		wait_for_completion(&workers[id].finished);
		err = err ?: workers[id].err;
		done += workers[id].done;
	}
	if (!err && phase->resizes && subject->ops->settle)
		err = subject->ops->settle();
	if (err)
		pr_err("%s: %s failed: %pe\n", subject->name, phase->name, ERR_PTR(err));
	else
		pr_info("sample %s %s %llu %llu\n", subject->name, phase->name, done,
			ktime_get_ns() - start);
	return err;
}

static int run_subject(const struct bench_subject *subject, struct worker *workers,
		       unsigned int round)
{
	int err = subject->ops->create(subject->type);
	unsigned int i;

	if (err)
		return err;
	for (i = 0; i < ARRAY_SIZE(phases) && !err; i++) {
		err = run_phase(subject, &phases[i], workers, round);
		rcu_barrier();
	}
	subject->ops->destroy();
	/* Let what is freed in the background go before the next subject starts. */
	msleep(20);
	rcu_barrier();
	return err ?: fatal_signal_pending(current) ? -EINTR : 0;
}

static int check_parameters(void)
{
	unsigned int i;

	if (!is_power_of_2(size) || size < THREADS_MAX || size > KEYS_MAX) {
		pr_err("size must be a power of two from %d to %lu\n", THREADS_MAX, KEYS_MAX);
		return -EINVAL;
	}
	if (!threads || threads > THREADS_MAX) {
		pr_err("threads must be from 1 to %d\n", THREADS_MAX);
		return -EINVAL;
	}
	for (i = 0; i < nr_subjects; i++) {
		if (!bench_find_subject(subjects[i])) {
			pr_err("no subject is called '%s'\n", subjects[i]);
			return -EINVAL;
		}
	}
	return 0;
}

static int __init bench_init(void)
{
	struct worker *workers;
	unsigned int round, turn;
	int err = check_parameters();

	if (err)
		return err;
	workers = kcalloc(threads, sizeof(*workers), GFP_KERNEL);
	if (!workers)
		return -ENOMEM;
	key_bits = dense ? ilog2(size) + 1 : 64;
	for (round = 0; round < rounds && !err; round++) {
		for (turn = 0; turn < nr_subjects && !err; turn++) {
			const char *name = subjects[(turn + round) % nr_subjects];

			err = run_subject(bench_find_subject(name), workers, round);
		}
	}
	kfree(workers);
	return err;
}
module_init(bench_init);

/* Without one, the module could not be unloaded. */
static void __exit bench_exit(void)
{
}
module_exit(bench_exit);

MODULE_DESCRIPTION("Benchmark of cfds beside the kernel's own maps");
MODULE_LICENSE("GPL");
