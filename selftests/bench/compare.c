// SPDX-License-Identifier: GPL-2.0
/*
 * Interleave subjects. Each lives in a child process, which stops itself after
 * every sample. So a subject shares no heap with another, its background threads
 * take no time from another, and work that it defers waits for its own next slice.
 */
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "compare.h"

#define TIMEOUT_SECONDS	600
/* Preloads are not timed, so they may overlap. */
#define PARALLEL_LOADS	2

/* Shared with the child. */
struct mailbox {
	const struct job *job;	/* NULL to verify the map and exit */
	struct sample sample;
};

struct child {
	const char *name;
	pid_t pid;
	struct mailbox *mailbox;
};

static void check_fit(const struct subject *subject, const struct comparison *comparison)
{
	const unsigned int snapshots = setup.variant & VARIANT_SNAPSHOTS;
	const bool expires = setup.variant & VARIANT_EXPIRY, evicts = setup.variant & VARIANT_EVICT;

	if (snapshots && (!subject->snapshot || is_ramp(comparison->jobs[0].workload)))
		die("this subject or workload takes no snapshot");
	if (snapshots & (snapshots - 1))
		die("choose one of :snapshot, :saving and :saved");
	if (comparison->plan.group_max && !subject->group)
		die("this subject has no transactions; add :singly, :mutex or :boosted");
	if ((expires || evicts) && subject->get == ours_bare.get)
		die("a bare index has no expiry or eviction");
	for (unsigned int i = 0; i < comparison->nr_jobs; i++) {
		const enum workload workload = comparison->jobs[i].workload;

		if (workload == WORKLOAD_SCAN && !subject->scan)
			die("this subject has no scan");
		if (workload == WORKLOAD_REAP && !(subject->expiry && expires))
			die("the workload reap takes TYPE:expiry");
		if (is_cache(workload) != evicts)
			die("the workloads cache and moving go with TYPE:evict or lru");
	}
}

static void __attribute__((noreturn)) serve(const struct child *child,
					    const struct comparison *comparison,
					    enum workload workload)
{
	struct subject subject;

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	prctl(PR_SET_NAME, child->name);
	culprit = child->name;
	subject = find_subject(child->name);
	if (comparison->plan.spell)
		subject = wrap_spelled(subject, comparison->plan.spell);
	check_fit(&subject, comparison);
	trial_begin(&subject, &comparison->plan, workload);
	for (;;) {
		raise(SIGSTOP);
		if (!child->mailbox->job)
			break;
		trial_run(child->mailbox->job, &child->mailbox->sample);
	}
	trial_verify();
	_exit(0);
}

static void spawn(struct child *child, const struct comparison *comparison, unsigned int subject,
		  enum workload workload)
{
	child->name = comparison->subjects[subject];
	child->mailbox = mmap(NULL, sizeof(*child->mailbox), PROT_READ | PROT_WRITE,
			      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (child->mailbox == MAP_FAILED)
		die("out of memory");
	child->pid = fork();
	if (child->pid < 0)
		die("cannot fork");
	if (child->pid == 0)
		serve(child, comparison, workload);
}

static void on_alarm(int number)
{
	(void)number;
}

/* Wait until the child has stopped or ended well. Children die with this process. */
static void await(const struct child *child)
{
	const struct sigaction interrupt = { .sa_handler = on_alarm };
	int status;

	sigaction(SIGALRM, &interrupt, NULL);
	alarm(TIMEOUT_SECONDS);
	if (waitpid(child->pid, &status, WUNTRACED) < 0)
		die("%s gave no answer in %d s", child->name, TIMEOUT_SECONDS);
	alarm(0);
	if (WIFSIGNALED(status))
		die("%s died: %s", child->name, strsignal(WTERMSIG(status)));
	if (WIFEXITED(status) && WEXITSTATUS(status))
		_exit(WEXITSTATUS(status));
}

static void resume(const struct child *child, const struct job *job)
{
	child->mailbox->job = job;
	kill(child->pid, SIGCONT);
}

static struct sample take_sample(const struct child *child, const struct job *job)
{
	resume(child, job);
	await(child);
	return child->mailbox->sample;
}

static void dismiss(const struct child *children, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		resume(&children[i], NULL);
	for (unsigned int i = 0; i < count; i++) {
		await(&children[i]);
		munmap(children[i].mailbox, sizeof(*children[i].mailbox));
	}
}

static void spawn_all(struct child *children, const struct comparison *comparison,
		      enum workload workload)
{
	const unsigned int count = comparison->nr_subjects;
	unsigned int loaded = 0;

	for (unsigned int i = 0; i < count; i++) {
		if (i - loaded == PARALLEL_LOADS)
			await(&children[loaded++]);
		spawn(&children[i], comparison, i, workload);
	}
	while (loaded < count)
		await(&children[loaded++]);
}

/* Each round starts with another subject, so that none always has the same turn. */
static void run_round(const struct child *children, const struct comparison *comparison,
		      unsigned int job, unsigned int round, struct results *results)
{
	for (unsigned int turn = 0; turn < comparison->nr_subjects; turn++) {
		const unsigned int subject = (turn + round) % comparison->nr_subjects;

		results->samples[job][subject][round] =
			take_sample(&children[subject], &comparison->jobs[job]);
	}
}

void compare(const struct comparison *comparison, struct results *results)
{
	const bool ramps = is_ramp(comparison->jobs[0].workload);
	struct child children[SUBJECTS_MAX];

	if (!ramps)
		spawn_all(children, comparison, comparison->jobs[0].workload);
	for (unsigned int round = 0; round < comparison->rounds; round++) {
		for (unsigned int job = 0; job < comparison->nr_jobs; job++) {
			if (ramps)
				spawn_all(children, comparison, comparison->jobs[job].workload);
			run_round(children, comparison, job, round, results);
			if (ramps)
				dismiss(children, comparison->nr_subjects);
		}
	}
	if (!ramps)
		dismiss(children, comparison->nr_subjects);
}
