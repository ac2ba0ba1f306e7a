// SPDX-License-Identifier: GPL-2.0
/*
 * Round trips between two processes, through maps and through pipes, in interleaved
 * slices. It prints a sample for each.
 *
 * The parent sends 1, 2, 3 and so on, and a child for each subject sends them back.
 * Both sleep until the number comes, and check it.
 */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sample.h"

#define TRIPS_A_READING	32	/* of the clock */

/* One direction. With a map, both descriptors are that map. */
struct lane {
	int from;
	int to;
	uint64_t key;
};

struct method {
	const char *name;
	bool shared;	/* both directions use one map, each with its own key */
	void (*send)(const struct lane *lane, uint64_t number);
	uint64_t (*receive)(const struct lane *lane, uint64_t last);
};

struct subject {
	const char *name;
	const struct method *method;
	struct lane out, back;
	uint64_t sent;
	pid_t child;
};

static void write_number(const struct lane *lane, uint64_t number)
{
	if (write(lane->to, &number, sizeof(number)) != sizeof(number))
		die("cannot write: %s", strerror(errno));
}

static uint64_t read_number(const struct lane *lane, uint64_t last)
{
	uint64_t number;

	(void)last;
	if (read(lane->from, &number, sizeof(number)) != sizeof(number))
		die("cannot read: %s", strerror(errno));
	return number;
}

static void put_number(const struct lane *lane, uint64_t number)
{
	must(cfds_put(lane->to, lane->key, number, NULL));
}

static uint64_t wait_number(const struct lane *lane, uint64_t last)
{
	uint64_t number;

	must(cfds_wait(lane->from, lane->key, last ? &last : NULL, CFDS_NEVER, &number));
	return number;
}

/* As in a queue, each entry has a new key. */
static void queue_number(const struct lane *lane, uint64_t number)
{
	must(cfds_put(lane->to, number, number, NULL));
}

static uint64_t take_number(const struct lane *lane, uint64_t last)
{
	uint64_t key, number;

	(void)last;
	must(cfds_take(lane->from, CFDS_OP_TAKE_FIRST, CFDS_NEVER, &key, &number));
	return number;
}

static uint64_t poll_number(const struct lane *lane, uint64_t last)
{
	struct pollfd watch = { .fd = lane->from, .events = POLLIN };
	uint64_t number = last;

	while (number == last) {
		int err;

		if (poll(&watch, 1, -1) != 1)
			die("cannot poll: %s", strerror(errno));
		read_number(lane, last);
		err = cfds_get(lane->from, lane->key, &number);
		if (err == -ENOENT)
			number = last;
		else
			must(err);
	}
	return number;
}

static const struct method pipes = { .send = write_number, .receive = read_number };

static const struct method map_methods[] = {
	{ .name = "wait", .send = put_number, .receive = wait_number, .shared = true },
	{ .name = "take", .send = queue_number, .receive = take_number },
	{ .name = "poll", .send = put_number, .receive = poll_number },
};

static struct lane open_pipe(void)
{
	int ends[2];

	if (pipe(ends))
		die("cannot make a pipe: %s", strerror(errno));
	return (struct lane){ .from = ends[0], .to = ends[1] };
}

static struct lane open_map(int type)
{
	const struct cfds_config config = { .type = type };
	const int dev = open_device();
	int map;

	map = must(cfds_map_create(dev, NULL, &config, 0));
	close(dev);
	return (struct lane){ .from = map, .to = map };
}

static void open_maps(struct subject *subject)
{
	char copy[64], *method = copy;
	int type;

	snprintf(copy, sizeof(copy), "%s", subject->name);
	type = cfds_type_from_name(strsep(&method, ":"));
	if (type < 0)
		die("no such type of map");
	for (size_t i = 0; method && i < COUNT_OF(map_methods); i++)
		if (strcmp(method, map_methods[i].name) == 0)
			subject->method = &map_methods[i];
	if (!subject->method)
		die("a type takes :wait, :take or :poll");
	subject->out = open_map(type);
	subject->back = subject->method->shared ? subject->out : open_map(type);
	subject->back.key = 1;
}

static void expect(const struct subject *subject, const struct lane *lane, uint64_t number)
{
	const uint64_t got = subject->method->receive(lane, number - 1);

	if (got != number)
		die("received %" PRIu64 ", not %" PRIu64, got, number);
}

static void __attribute__((noreturn)) echo(const struct subject *subject, unsigned int cpu)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	pin_to(cpu);
	for (uint64_t number = 1;; number++) {
		expect(subject, &subject->out, number);
		subject->method->send(&subject->back, number);
	}
}

static struct subject create(const char *name, unsigned int cpu)
{
	struct subject subject = { .name = name };

	culprit = name;
	if (strcmp(name, "pipes") == 0) {
		subject.method = &pipes;
		subject.out = open_pipe();
		subject.back = open_pipe();
	} else {
		open_maps(&subject);
	}
	subject.child = fork();
	if (subject.child < 0)
		die("cannot fork");
	if (subject.child == 0)
		echo(&subject, cpu);
	return subject;
}

static uint64_t run_for(struct subject *subject, double seconds)
{
	const double deadline = seconds_on(CLOCK_MONOTONIC) + seconds;
	const uint64_t before = subject->sent;

	do {
		for (int i = 0; i < TRIPS_A_READING; i++) {
			subject->method->send(&subject->out, ++subject->sent);
			expect(subject, &subject->back, subject->sent);
		}
	} while (seconds_on(CLOCK_MONOTONIC) < deadline);
	return subject->sent - before;
}

static void take_sample(struct subject *subject, double slice)
{
	uint64_t done;
	double start;

	culprit = subject->name;
	run_for(subject, slice / 4);
	start = seconds_on(CLOCK_MONOTONIC);
	done = run_for(subject, slice);
	print_sample(subject->name, "round-trip", done,
		     (seconds_on(CLOCK_MONOTONIC) - start) * 1e9);
}

/* A child that has failed has said why, and the parent would wait for it for ever. */
static void on_child_exit(int number)
{
	(void)number;
	_exit(2);
}

int main(int argc, char **argv)
{
	const struct sigaction give_up = { .sa_handler = on_child_exit, .sa_flags = SA_NOCLDSTOP };
	struct subject subjects[SUBJECTS_MAX];
	const int count = argc - 4;
	unsigned int cpus;
	double slice;
	int rounds;

	if (count < 1 || count > SUBJECTS_MAX)
		die("usage: wake CPUS ROUNDS SLICE_MS {TYPE:wait|TYPE:take|TYPE:poll|pipes}...");
	cpus = parse_number(argv[1], 1, 2);
	if (sysconf(_SC_NPROCESSORS_ONLN) < cpus)
		die("this machine has only one CPU");
	rounds = (int)parse_number(argv[2], 1, ROUNDS_MAX);
	slice = (double)parse_number(argv[3], 1, 60000) / 1000;
	sigaction(SIGCHLD, &give_up, NULL);
	for (int i = 0; i < count; i++)
		subjects[i] = create(argv[4 + i], cpus - 1);
	/* Only now, since the children would inherit the one CPU. */
	pin_to(0);
	for (int round = 0; round < rounds; round++)
		for (int turn = 0; turn < count; turn++)
			take_sample(&subjects[(turn + round) % count], slice);
	signal(SIGCHLD, SIG_DFL);
	for (int i = 0; i < count; i++) {
		kill(subjects[i].child, SIGKILL);
		waitpid(subjects[i].child, NULL, 0);
	}
	return 0;
}
