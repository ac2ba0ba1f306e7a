// SPDX-License-Identifier: GPL-2.0
/*
 * Counters, which check the model, and one hot byte value. Each get ignores its
 * key and reports a miss, so that the workload expects no value of it.
 */
#include "native.h"

#include "cfds-kernel.h"
#include "subjects.h"

#define VALUE_SIZE	64

static atomic_long_t shared_counter ____cacheline_aligned;
static atomic_long_t packed_counters[NR_CPUS] ____cacheline_aligned;
static atomic_long_t __percpu *percpu_counters;
static struct cfds_map *map;

static void counters_create(void)
{
	percpu_counters = alloc_percpu(atomic_long_t);
}

static bool count_shared(uint64_t key, uint64_t *value)
{
	atomic_long_inc(&shared_counter);
	return false;
}

static bool count_packed(uint64_t key, uint64_t *value)
{
	atomic_long_inc(&packed_counters[shim_cpu]);
	return false;
}

static bool count_percpu(uint64_t key, uint64_t *value)
{
	atomic_long_inc(raw_cpu_ptr(percpu_counters));
	return false;
}

static void bytes_create(void)
{
	const struct cfds_config config = { .type = setup.type, .values = CFDS_VALUES_BYTES };
	struct cfds_request put = { .code = CFDS_OP_PUT };
	struct cfds_reply reply;

	map = cfds_map_create(&config);
	WARN_ON(IS_ERR(map));
	put.value.bytes = cfds_bytes_alloc(map, VALUE_SIZE, GFP_KERNEL);
	WARN_ON(IS_ERR(put.value.bytes));
	memset(cfds_bytes_data(put.value.bytes), 1, VALUE_SIZE);
	WARN_ON(cfds_run(map, &put, &reply, GFP_KERNEL));
	cfds_bytes_put(put.value.bytes);
}

static void copy_out(struct cfds_bytes *bytes)
{
	u8 copy[VALUE_SIZE];

	memcpy(copy, cfds_bytes_data(bytes), cfds_bytes_len(bytes));
	WARN_ON(copy[VALUE_SIZE - 1] != 1);
}

static bool get_borrowed(uint64_t key, uint64_t *value)
{
	struct cfds_bytes *bytes;

	rcu_read_lock();
	WARN_ON(cfds_peek(map, 0, &bytes));
	copy_out(bytes);
	rcu_read_unlock();
	return false;
}

static bool get_counted(uint64_t key, uint64_t *value)
{
	const struct cfds_request get = { .code = CFDS_OP_GET };
	struct cfds_reply reply;

	WARN_ON(cfds_run(map, &get, &reply, GFP_KERNEL));
	copy_out(reply.value.bytes);
	cfds_bytes_put(reply.value.bytes);
	return false;
}

static const struct {
	const char *name;
	struct subject subject;
} named[] = {
	{ "shared",	{ .create = counters_create, .get = count_shared } },
	{ "packed",	{ .create = counters_create, .get = count_packed } },
	{ "per-cpu",	{ .create = counters_create, .get = count_percpu } },
	{ "borrowed",	{ .create = bytes_create, .get = get_borrowed } },
	{ "counted",	{ .create = bytes_create, .get = get_counted } },
};

const struct subject *model_subject(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(named); i++) {
		if (strcmp(name, named[i].name) == 0)
			return &named[i].subject;
	}
	return NULL;
}
