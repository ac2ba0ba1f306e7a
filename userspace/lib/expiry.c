// SPDX-License-Identifier: MIT
/* Giving an entry a time to live, and asking how much of it is left. */
#include <time.h>

#include "op.h"

uint64_t cfds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (uint64_t)now.tv_sec * CFDS_SECOND + now.tv_nsec;
}

static int refuse(struct cfds_result *result, const char *cause)
{
	if (result)
		*result = (struct cfds_result){ .status = -EINVAL };
	return cfds_blame(-EINVAL, cause);
}

/* A CAS has no room for a time, so a touch in the same transaction carries it. */
static int cas_and_touch(int map, const struct cfds_op *cas, uint64_t ttl,
			 struct cfds_result *result)
{
	struct cfds_op ops[] = { *cas, {
		.code = CFDS_OP_TOUCH,
		.flags = CFDS_OP_F_TTL | (cas->flags & (CFDS_OP_F_KEY_BYTES | CFDS_OP_F_KEEP_TTL)),
		.key_len = cas->key_len,
		.key = cas->key,
		.expect = ttl,
	} };
	struct cfds_result results[ARRAY_SIZE(ops)] = { 0 };
	int err;

	/* It would let the touch go ahead after the comparison has failed. */
	if (cas->flags & CFDS_OP_F_TRY)
		return refuse(result, "op.flags has CFDS_OP_F_TRY, which is only for transactions");
	err = cfds_run_txn(&map, 1, ops, results, ARRAY_SIZE(ops), NULL);
	if (result) {
		*result = results[0];
		result->status = err;
	}
	return err;
}

int cfds_run_ttl(int map, const struct cfds_op *op, uint64_t ttl, struct cfds_result *result)
{
	struct cfds_op timed = *op;

	if (op->flags & DEADLINE_CHOICES)
		return refuse(result, "op.flags chooses a deadline already; leave that to ttl, or use cfds_run()");
	if (op->expect && !(operands_of(op->code) & TAKES_EXPECT))
		return refuse(result, "op.expect is not 0; cfds_run_ttl() takes the time as ttl");
	if (ttl == CFDS_NEVER) {
		timed.flags |= CFDS_OP_F_PERSIST;
	} else if (op->code == CFDS_OP_CAS) {
		return cas_and_touch(map, op, ttl, result);
	} else {
		timed.flags |= CFDS_OP_F_TTL;
		timed.expect = ttl;
	}
	return cfds_run(map, &timed, result);
}

static int time_left(int map, struct cfds_op get, uint64_t *left)
{
	struct cfds_result result;
	uint64_t now;
	int err;

	get.flags |= CFDS_OP_F_DEADLINE;
	err = cfds_run(map, &get, &result);
	now = cfds_now();
	if (err)
		store(left, 0);
	else if (result.key == CFDS_NEVER)
		store(left, CFDS_NEVER);
	else	/* The key was found, so it had some time, even if that is up by now. */
		store(left, result.key > now ? result.key - now : 1);
	return err;
}

int cfds_ttl(int map, uint64_t key, uint64_t *left)
{
	return time_left(map, plain_op(CFDS_OP_GET, key), left);
}

int cfds_key_ttl(int map, const void *key, size_t key_len, uint64_t *left)
{
	return time_left(map, cfds_key_op(CFDS_OP_GET, key, key_len), left);
}
