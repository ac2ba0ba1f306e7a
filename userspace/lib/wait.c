// SPDX-License-Identifier: MIT
/* Sleeping until a key changes or an entry comes, and asking whether a map has changed. */
#include <sys/uio.h>

#include "op.h"

/* Up to this limit, the sum is a valid deadline in every time namespace. */
static uint64_t deadline_after(uint64_t timeout)
{
	return timeout > CFDS_TTL_MAX ? CFDS_NEVER : cfds_now() + timeout;
}

int cfds_run_wait(int map, const struct cfds_op *op, uint64_t timeout, struct cfds_result *result)
{
	struct cfds_wait_call arg = {
		.call.size = sizeof(arg), .call.op = *op, .deadline = deadline_after(timeout),
	};
	int err = cfds_blame_wait(cfds_ioctl(map, CFDS_IOC_WAIT, &arg), map, op);

	if (result) {
		*result = arg.call.result;
		result->status = err;
	}
	return err;
}

int cfds_wait(int map, uint64_t key, const uint64_t *expect, uint64_t timeout, uint64_t *value)
{
	struct cfds_op op = expect ? u64_op(CFDS_OP_EXPECT, key, 0, *expect) :
				     plain_op(CFDS_OP_EXPECT_ABSENT, key);
	struct cfds_result result;
	int err = cfds_run_wait(map, &op, timeout, &result);

	if (!err && !(result.flags & CFDS_RESULT_FOUND))
		err = cfds_blame(-ENOENT, NULL);
	store(value, err ? 0 : result.value);
	return err;
}

int cfds_take(int map, unsigned int code, uint64_t timeout, uint64_t *key, uint64_t *value)
{
	struct cfds_op op = u64_op(code, 0, 0, 0);
	struct cfds_result result = { 0 };
	int err;

	if (is_take(code) || code == CFDS_OP_POP)
		err = cfds_run_wait(map, &op, timeout, &result);
	else
		err = cfds_blame(-EINVAL, "code is not CFDS_OP_TAKE_FIRST, _TAKE_LAST or _POP");
	store(key, err ? 0 : result.key);
	store(value, err ? 0 : result.value);
	return err;
}

int cfds_changed(int map)
{
	uint64_t word;
	const struct iovec into_word = { &word, sizeof(word) };
	int features = cfds_features(map);

	if (features < 0)
		return features;
	/* Asked first, since a read would eat the data of a descriptor that is no map. */
	if (!(features & CFDS_FEATURE_WAIT))
		return cfds_blame_map(-ENOTTY, map, TOO_OLD "to tell whether a map has changed");
	/* Not poll() and then read(), between which another thread could take the change. */
	if (preadv2(map, &into_word, 1, -1, RWF_NOWAIT) >= 0)
		return 1;
	if (errno == EINVAL)
		return cfds_blame(-ENOTTY, NOT_A_MAP);
	return errno == EAGAIN ? 0 : cfds_blame(-errno, NULL);
}
