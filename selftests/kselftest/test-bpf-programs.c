// SPDX-License-Identifier: GPL-2.0
/* BPF programs as their authors write them: with the names of cfds-bpf.h, and with mistakes. */
#include "bpf-support.h"
#include "timed.h"

#define HOUR	(3600 * SEC)

EMBED(named)
EMBED(refused)

/* The key that named.bpf.c makes of @n has so many whole hours left, or never expires. */
static void check_hours(int map, bool byte_key, unsigned int n, u64 hours)
{
	const unsigned int triple[] = { 7, 7, n };
	struct cfds_op op = byte_key ? KEY_OP(GET, triple, sizeof(triple)) :
				       OP(GET, .key = (u64)n << 60);
	struct cfds_result result;

	op.flags |= DEADLINE;
	CHECK_EQ(map_call(map, op, &result), 0);
	CHECK_EQ(result.key == CFDS_NEVER ? CFDS_NEVER : (result.key - boottime()) / HOUR + 1,
		 hours);
}

TEST(operations_by_name)
{
	const struct bpf_object *object;
	int maps[4];

	skip_if(lacks_bpf());
	translate_nothing();
	object = loaded(open_named());
	for (int slot = 0; slot < 4; slot++) {
		const char name[] = { 's', 'l', 'o', 't', '_', (char)('0' + slot), 0 };

		doing("in %s", name);
		maps[slot] = map_new_from((struct cfds_config){
			.type = CFDS_TYPE_SKIP_TREE, .keys = slot & 1, .values = slot / 2,
			.flags = EXPIRY, .ttl = DAY,
		});
		CHECK_EQ(grant(map_fd(object, "maps"), slot, maps[slot], 0), 0);
		CHECK_EQ(run_program(object, name), 0);
		check_hours(maps[slot], slot & 1, 1, 1);
		check_hours(maps[slot], slot & 1, 2, 2);
		check_hours(maps[slot], slot & 1, 3, CFDS_NEVER);
	}
	CHECK_EQ(run_program(object, "adds"), 0);
	CHECK_EQ(map_get(maps[0], 4ULL << 60), 5);
	check_hours(maps[0], false, 4, 1);
	check_hours(maps[1], true, 4, 1);
	CHECK_EQ(run_program(object, "kinds"), 0);
}

static void check_refused(const char *name)
{
	struct bpf_object *object = only(open_refused(), name);
	struct bpf_map *constants = bpf_object__find_map_by_name(object, ".rodata");
	static char log[1 << 16];
	size_t size;

	doing("with %s", name);
	*log = '\0';
	*(int *)bpf_map__initial_value(constants, &size) = 1;
	CHECK_EQ(bpf_program__set_log_buf(bpf_object__find_program_by_name(object, name), log,
					  sizeof(log)), 0);
	CHECK(bpf_object__load(object) < 0);
	/* It was the verifier. */
	CHECK(strstr(log, "processed "));
	bpf_object__close(object);
}

TEST(the_verifier_refuses)
{
	const struct bpf_object *good;
	struct bpf_program *program;

	skip_if(lacks_bpf());
	good = loaded(open_refused());
	libbpf_set_print(NULL);
	bpf_object__for_each_program(program, good)
		check_refused(bpf_program__name(program));
}
