// SPDX-License-Identifier: GPL-2.0
/* The main() of every kselftest. It prints KTAP, and exits as a kselftest does. */
#include "harness.h"

#define EXIT_SKIP	4
#define REASON_MAX	256

/* Only a hang meets this: emulation on a busy machine is slow. */
#define TIMEOUT_SECONDS	180

enum outcome { PASSED, FAILED, SKIPPED, NR_OUTCOMES };

struct job {
	const struct test *test;
	const struct kind *kind;
	char name[128];
};

static struct test *tests, **last_test = &tests;
static char *skip_reason;	/* shared with the case */
static volatile sig_atomic_t running, timed_out;

void test_register(struct test *test)
{
	*last_test = test;
	last_test = &test->next;
}

void skip_if(const char *reason)
{
	if (!reason)
		return;
	snprintf(skip_reason, REASON_MAX, "%s", reason);
	undo_all();
	_exit(EXIT_SKIP);
}

static void time_out(int signal __attribute__((unused)))
{
	timed_out = true;
	kill(-running, SIGKILL);
}

static enum outcome outcome_of(int status)
{
	if (timed_out)
		say("timed out");
	else if (WIFSIGNALED(status))
		say("killed by signal %d", WTERMSIG(status));
	else if (WEXITSTATUS(status) == EXIT_SKIP && *skip_reason)
		return SKIPPED;
	return status || timed_out ? FAILED : PASSED;
}

/* The child leads a process group, so that a time-out ends its own children too. */
static enum outcome run_in_child(void (*part)(const struct job *job), const struct job *job)
{
	pid_t child = fork();
	int status;

	CHECK_LE(0, child);
	if (!child) {
		CHECK(!setpgid(0, 0));
		signal(SIGALRM, SIG_DFL);
		part(job);
		undo_all();
		_exit(EXIT_SUCCESS);
	}
	running = child;
	timed_out = false;
	alarm(TIMEOUT_SECONDS + scaled(TIMEOUT_SECONDS / 4) + env_number("CFDS_FUZZ_SECONDS", 0));
	while (waitpid(child, &status, 0) != child)
		CHECK_EQ(errno, EINTR);
	alarm(0);
	return outcome_of(status);
}

static void run_case(const struct job *job)
{
	if (job->test->setup)
		job->test->setup();
	if (job->kind)
		job->test->run_on(job->kind);
	else
		job->test->run();
}

static void tear_down(const struct job *job)
{
	job->test->teardown();
}

static enum outcome run_job(const struct job *job, size_t number)
{
	enum outcome outcome;

	*skip_reason = '\0';
	outcome = run_in_child(run_case, job);
	if (job->test->teardown && run_in_child(tear_down, job) != PASSED)
		outcome = FAILED;
	printf("%sok %zu %s", outcome == FAILED ? "not " : "", number, job->name);
	printf(outcome == SKIPPED ? " # SKIP %s\n" : "\n", skip_reason);
	return outcome;
}

/* Fill in @job. Returns whether it is wanted: there are no @words, or its name has one. */
static bool plan_job(struct job *job, const struct test *test, const struct kind *kind,
		     char *const *words)
{
	bool wanted = !*words;

	*job = (struct job){ .test = test, .kind = kind };
	snprintf(job->name, sizeof(job->name), "%s.%s", kind ? kind->name : "global", test->name);
	for (; *words; words++)
		wanted |= !!strstr(job->name, *words);
	return wanted;
}

static struct job *plan(char *const *words, size_t *count)
{
	const struct test *test;
	struct job *jobs;
	size_t room = 0;

	for (test = tests; test; test = test->next)
		room += nr_kinds;
	jobs = alloc(room, sizeof(*jobs));
	*count = 0;
	for (test = tests; test; test = test->next) {
		if (test->run)
			*count += plan_job(&jobs[*count], test, NULL, words);
		for (size_t i = 0; test->run_on && i < nr_kinds; i++)
			if (kind_fits(&kinds[i], test->with, test->without))
				*count += plan_job(&jobs[*count], test, &kinds[i], words);
	}
	return jobs;
}

static int bail_out(const char *why)
{
	printf("Bail out! %s\n", why);
	return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	size_t totals[NR_OUTCOMES] = {}, count;
	bool picked = false;
	struct job *jobs;

	setvbuf(stdout, NULL, _IOLBF, 0);
	printf("KTAP version 1\n");
	kinds_init();
	for (size_t i = 0; i < nr_kinds; i++)
		picked |= kind_picked(&kinds[i]);
	if (!picked)
		return bail_out("CFDS_TYPE names no type");
	if (access(DEVICE, R_OK | W_OK)) {
		printf("1..0 # SKIP cannot use " DEVICE ": %s\n", strerror(errno));
		return EXIT_SKIP;
	}

	jobs = plan(argv + 1, &count);
	printf("1..%zu\n", count);
	support_start();
	skip_reason = alloc_shared(REASON_MAX);
	signal(SIGALRM, time_out);
	for (size_t i = 0; i < count; i++)
		totals[run_job(&jobs[i], i + 1)]++;
	free(jobs);
	if (argc > 1 && !count)
		return bail_out("no case has such a name");
	printf("# Totals: pass:%zu fail:%zu skip:%zu\n", totals[PASSED], totals[FAILED],
	       totals[SKIPPED]);
	return totals[FAILED] ? EXIT_FAILURE : EXIT_SUCCESS;
}
