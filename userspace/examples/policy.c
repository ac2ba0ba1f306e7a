// SPDX-License-Identifier: MIT
/*
 * Replacing a policy of 5,000 rules in one step. Each version is built in an
 * anonymous map, which then takes over the name. A reader keeps the version that
 * it holds until it opens the name again, so it never sees a mix of two.
 */
#include "example.h"

#define RULES		5000
#define VERSIONS	5

static struct cfds_op ops[RULES];
static struct cfds_result results[RULES];
static char name[CFDS_NAME_MAX + 1];
static int dev, policy;

static void for_every_rule(int map, uint8_t code, uint64_t value)
{
	for (int i = 0; i < RULES; i++)
		ops[i] = (struct cfds_op){ .code = code, .key = i, .value = value };
	verify(must(cfds_run_batch(map, ops, results, RULES, 0), "batch") == RULES, "all are run");
	for (int i = 0; i < RULES; i++)
		must(results[i].status, "rule");
}

/* Here each rule is just its version's number. A kill before the link would change nothing. */
static void publish(uint64_t version)
{
	int map = new_map("hash", CFDS_VALUES_U64);

	for_every_rule(map, CFDS_OP_PUT, version);
	/* The mode is for the first version. Later ones keep the owner and mode that they find. */
	must(cfds_map_link(dev, map, name, 0644, CFDS_NAME_REPLACE | CFDS_NAME_INHERIT), "link");
	close(map);
}

static void follow_policy(unsigned int id)
{
	do {
		if (!must(cfds_map_is_named(policy, name), "is named")) {
			close(policy);
			policy = must(cfds_map_open(dev, name, CFDS_OPEN_RDONLY), "open");
		}
		for_every_rule(policy, CFDS_OP_GET, 0);
		for (int i = 1; i < RULES; i++)
			verify(results[i].value == results[0].value, "one version throughout");
	} while (results[0].value < VERSIONS);
	printf("reader %u got from version 1 to %d, and saw no mix\n", id, VERSIONS);
	fflush(stdout);
}

int main(void)
{
	int status;

	dev = open_device();
	snprintf(name, sizeof(name), "example-policy.%d", getpid());
	publish(1);
	policy = must(cfds_map_open(dev, name, CFDS_OPEN_RDONLY), "open");
	spawn(follow_policy, 1);
	for (uint64_t version = 2; version <= VERSIONS; version++)
		publish(version);
	wait(&status);
	must(cfds_map_unlink(dev, name), "unlink");
	verify(status == 0, "the reader succeeds");
	return 0;
}
