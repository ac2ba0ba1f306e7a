// SPDX-License-Identifier: MIT
/*
 * A cache of sessions, from a token to a user's name. One call finds a session and extends
 * it, so a session ends when it has been idle for its time to live. When the cache is full,
 * a new session takes the place of one that is little used.
 */
#include <errno.h>

#include "example.h"

#define SESSIONS	100
#define IDLE		(1800 * CFDS_SECOND)
#define USER_MAX	32

static int sessions;

static void log_in(const char *token, const char *user)
{
	must(cfds_key_put_bytes(sessions, token, strlen(token), user, strlen(user) + 1), "put");
}

/* Whether the session exists. If so, it gets another @idle nanoseconds. */
static bool resume(const char *token, uint64_t idle, char user[USER_MAX])
{
	struct cfds_op touch = cfds_key_op(CFDS_OP_TOUCH, token, strlen(token));
	int err;

	touch.buf = cfds_ptr(user);
	touch.buf_len = USER_MAX;
	err = cfds_run_ttl(sessions, &touch, idle, NULL);
	return err != -ENOENT && !must(err, "touch");
}

int main(void)
{
	char token[16], user[USER_MAX];
	uint64_t start;

	sessions = create_map((struct cfds_config){
		.type = CFDS_TYPE_CF_HASH,
		.keys = CFDS_KEYS_BYTES,
		.values = CFDS_VALUES_BYTES,
		.flags = CFDS_MAP_EXPIRY | CFDS_MAP_EVICT,
		.ttl = IDLE,
		.max_entries = SESSIONS,
	});
	log_in("busy", "alice");
	log_in("quiet", "bob");
	for (int i = 0; i < 3 * SESSIONS; i++) {
		snprintf(token, sizeof(token), "visit-%d", i);
		log_in(token, "guest");
		verify(resume("busy", IDLE, user) && !strcmp(user, "alice"), "a busy session stays");
	}
	verify(!resume("quiet", IDLE, user), "a quiet session makes way");
	verify(entries(sessions) == SESSIONS, "the cache fills and grows no further");

	start = cfds_now();
	verify(resume("busy", 50 * CFDS_MILLISECOND, user), "a session can be cut short");
	/* A get does not extend it. */
	while (cfds_key_get_bytes(sessions, "busy", 4, NULL, 0) != -ENOENT) {
		verify(cfds_now() - start < PATIENCE, "an idle session ends");
		usleep(1000);
	}
	verify(cfds_now() - start >= 50 * CFDS_MILLISECOND, "no session ends early");
	printf("a busy session outlived %d newer ones, and ended once it was idle\n", 3 * SESSIONS);
	return 0;
}
