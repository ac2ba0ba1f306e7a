// SPDX-License-Identifier: GPL-2.0
/* The calls of a history that wait. sched-random.c mixes them with every kind of change. */
#include "sched-wait.h"

/* Whether @status ends a wait early. It must have had cause. */
static bool gave_up(const struct call *call, int status)
{
	if (status == -ERESTARTSYS) {
		CHECK(current->signalled);
		current->signalled = false;
	}
	CHECK(status != -ETIMEDOUT || ktime_get_boottime_ns() >= call->deadline);
	return status == -ERESTARTSYS || status == -ETIMEDOUT;
}

static bool is_as_expected(const struct cfds_request *req, const struct cfds_reply *reply)
{
	return req->code == CFDS_OP_EXPECT ? reply->found && reply->value.num == req->expect.num :
					     !reply->found;
}

/* It is a get: of something else, or of what was expected if the wait gave up. */
static struct cfds_reply wait_for_key(struct cfds_map *map, struct call *call)
{
	struct cfds_request *req = call->reqs;
	struct cfds_reply reply = map_wait(map, req, call->deadline);

	if (gave_up(call, reply.status)) {
		CHECK(!reply.found);
		reply.found = req->code == CFDS_OP_EXPECT;
		reply.value.num = reply.found ? req->expect.num : 0;
	} else {
		CHECK(!reply.status && !is_as_expected(req, &reply));
	}
	req->code = CFDS_OP_GET;
	reply.status = reply.found ? 0 : map->vector ? -ERANGE : -ENOENT;
	return reply;
}

/* One that gave up has found the map empty. */
static struct cfds_reply wait_to_take(struct cfds_map *map, const struct call *call)
{
	struct cfds_reply reply = map_wait(map, call->reqs, call->deadline);

	if (gave_up(call, reply.status))
		reply.status = map->vector ? -ERANGE : -ENOENT;
	else
		CHECK(!reply.status || reply.status == -ENOMEM);
	return reply;
}

static struct cfds_reply wait_for_change(struct cfds_map *map, struct call *call)
{
	const u64 mark = cfds_watch(map);
	int status;

	call->replies[0] = map_run(map, call->reqs, GFP_KERNEL);
	status = cfds_watch_wait(map, mark, call->deadline);
	CHECK(!status || gave_up(call, status));
	return call->replies[0];
}

struct cfds_reply call_wait(struct cfds_map *map, struct call *call)
{
	if (call->waits == WAITS_FOR_KEY)
		return wait_for_key(map, call);
	return call->waits == WAITS_TO_TAKE ? wait_to_take(map, call) : wait_for_change(map, call);
}

/* A watcher hears of an expiry only from the reaper, which also rests after lack of memory. */
static bool watcher_may_sleep(struct cfds_map *map, const struct call *call, u64 now)
{
	const struct cfds_reply *saw = call->replies, sees = map_run(map, call->reqs, GFP_KERNEL);

	if (map->expires && saw->found && !sees.found && saw->key <= now)
		return now - saw->key < 20 * NSEC_PER_MSEC || shim_fail_alloc;
	return replies_equal(saw, &sees);
}

bool call_may_sleep(struct cfds_map *map, const struct call *call)
{
	struct cfds_request look = { CFDS_OP_GET, .key = call->reqs[0].key };
	const u64 now = ktime_get_boottime_ns();
	struct cfds_reply reply;

	if (!call->waits || now >= call->deadline)
		return false;
	if (call->waits == WAITS_FOR_CHANGE)
		return watcher_may_sleep(map, call, now);
	if (call->waits == WAITS_TO_TAKE && !map->vector)
		look.code = CFDS_OP_CEIL;
	reply = map_run(map, &look, GFP_KERNEL);
	return is_as_expected(call->reqs, &reply);
}
