// SPDX-License-Identifier: GPL-2.0
/* The tests of libcfds that need the device, and what they share. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib-tests.h"

int dev;

int new_map(unsigned int type, unsigned int values, uint64_t max_entries)
{
	struct cfds_config config = { .type = type, .values = values, .max_entries = max_entries };
	int map = cfds_map_create(dev, NULL, &config, 0);

	CHECK(map >= 0);
	return map;
}

int new_map_and_reader(unsigned int type, unsigned int values, int *reader)
{
	struct cfds_config config = { .type = type, .values = values };
	char name[32];
	int map;

	snprintf(name, sizeof(name), "test-libcfds.%d", getpid());
	map = cfds_map_create(dev, name, &config, 0600);
	*reader = cfds_map_open(dev, name, CFDS_OPEN_RDONLY);
	CHECK(map >= 0 && *reader >= 0);
	CHECK_EQ(cfds_map_unlink(dev, name), 0);
	return map;
}

int64_t value_of(int map, uint64_t key)
{
	uint64_t value;

	return cfds_get(map, key, &value) ? -1 : (int64_t)value;
}

uint64_t next_random(uint64_t *state)
{
	*state = *state * 6364136223846793005U + 1442695040888963407U;
	return *state >> 33;
}

struct job {
	pthread_t thread;
	void (*fn)(void *arg, uint64_t seed);
	void *arg;
	uint64_t seed;
};

static void *run_job(void *arg)
{
	struct job *job = arg;

	job->fn(job->arg, job->seed);
	return NULL;
}

void in_parallel(void (*fn)(void *arg, uint64_t seed), void *arg)
{
	struct job jobs[THREADS];

	for (int i = 0; i < THREADS; i++) {
		jobs[i] = (struct job){ .fn = fn, .arg = arg, .seed = i };
		if (pthread_create(&jobs[i].thread, NULL, run_job, &jobs[i]))
			abort();
	}
	for (int i = 0; i < THREADS; i++)
		pthread_join(jobs[i].thread, NULL);
}

bool says(int ret, int err, const char *words)
{
	if (ret == err && strstr(cfds_strerror(ret), words))
		return true;
	printf("# got %d: %s\n", ret, cfds_strerror(ret));
	return false;
}

int create(const char *name, unsigned int mode, struct cfds_config config)
{
	return cfds_map_create(dev, name, &config, mode);
}

struct key hard_key(unsigned int index)
{
	static const char low[CFDS_KEY_MAX] = { 'b', [CFDS_KEY_MAX - 1] = 1 };
	static const char high[CFDS_KEY_MAX] = { 'b', [CFDS_KEY_MAX - 1] = 2 };
	static const struct key keys[NR_HARD_KEYS] = {
		{ NULL, 0 }, { "\0", 1 }, { "a", 1 }, { "a\0", 2 }, { "ab", 2 },
		{ low, CFDS_KEY_MAX - 1 }, { low, CFDS_KEY_MAX }, { high, CFDS_KEY_MAX },
		{ "\xff", 1 },
	};

	return keys[index];
}

int new_key_map(unsigned int type, unsigned int values)
{
	struct cfds_config config = { .type = type, .keys = CFDS_KEYS_BYTES, .values = values };
	int map = create(NULL, 0, config);

	CHECK(map >= 0);
	return map;
}

int new_timed_map(unsigned int keys, unsigned int values, uint64_t ttl)
{
	int map = create(NULL, 0, CONFIG(SKIP_TREE, .keys = keys, .values = values, .ttl = ttl,
					 .flags = CFDS_MAP_EXPIRY));

	CHECK(map >= 0);
	return map;
}

uint64_t deadline_of(int map, struct cfds_op op)
{
	struct cfds_op get = OP(GET, .key = op.key, .key_len = op.key_len,
				.flags = CFDS_OP_F_DEADLINE | (op.flags & CFDS_OP_F_KEY_BYTES));
	struct cfds_result result;
	int err = cfds_run(map, &get, &result);

	CHECK(!err || err == -ENOENT);
	return result.key;
}

bool lives_for(uint64_t deadline, uint64_t ttl, uint64_t since)
{
	return deadline >= since + ttl && deadline <= cfds_now() + ttl;
}

int main(void)
{
	dev = cfds_dev_open();
	if (dev < 0) {
		printf("Bail out! %s\n", cfds_dev_diagnose(dev));
		return 1;
	}
	return tap_run((const struct test *[]){
		call_tests, tx_tests, read_only_tests, key_tests, tx_key_tests, name_tests,
		snapshot_tests, expiry_tests, tx_expiry_tests, wait_tests, NULL
	});
}
