// SPDX-License-Identifier: GPL-2.0
/* The module in a living system: CPUs that come and go, its kthreads, and tracing. */
#include <limits.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "harness.h"
#include "bank.h"
#include "system.h"

static pid_t adapters[MAX_ADAPTERS];
static cpu_set_t adapter_cpus[MAX_ADAPTERS];
static size_t nr_adapters;

static void free_adapters(void)
{
	for (size_t i = 0; i < nr_adapters; i++)
		sched_setaffinity(adapters[i], sizeof(adapter_cpus[i]), &adapter_cpus[i]);
}

/* The kthreads share this real-time task's CPU, so they run only if it waits for them. */
TEST_KINDS(starved_adapter, K_ADAPTS, K_MODE)
{
	int map = map_new(kind), cpu = first_cpu();

	skip_if(lacks_root());
	nr_adapters = find_adapters(adapters);
	for (size_t i = 0; i < nr_adapters; i++)
		CHECK(!sched_getaffinity(adapters[i], sizeof(adapter_cpus[i]), &adapter_cpus[i]));
	undo_later(free_adapters);
	for (size_t i = 0; i < nr_adapters; i++)
		pin_to_cpu(adapters[i], cpu);
	pin_to_cpu(0, cpu);
	skip_if(become_realtime() ? NULL : "needs real-time scheduling");

	map_each(map, CFDS_OP_INSERT, ascending, 0, many_keys());
	CHECK(map_counts(map).grows);
	map_each(map, CFDS_OP_GET, ascending, 0, many_keys());
	map_check_depth(map, kind, many_keys());
	map_each(map, CFDS_OP_DELETE, ascending, 0, many_keys());
	CHECK_EQ(map_digest(map), 0);
}

/* Returns how often the kthreads have slept, or 0 unless all are asleep and add no load. */
static u64 adapter_naps(void)
{
	u64 naps = 1;

	for (size_t i = 0; i < nr_adapters; i++) {
		if (!is_asleep(adapters[i]))
			return 0;
		naps += naps_of(adapters[i]);
	}
	return naps;
}

static bool adapters_stay_asleep(void)
{
	u64 before = adapter_naps();

	nap_ms(before ? 1100 : 0);
	return before && adapter_naps() == before;
}

TEST(idle_maps_wake_nobody)
{
	const struct rlimit room = { 1024, 1024 };
	bool quiet = false;

	CHECK(!setrlimit(RLIMIT_NOFILE, &room));
	nr_adapters = find_adapters(adapters);
	for (int i = 0; i < 1000; i++) {
		const struct kind *kind = kind_random(0);
		int map = map_new(kind);

		map_fill(map, kind, i % 10 ? 2 : 40);
		map_each(map, remover_of(kind), keys_of(kind), 1, i % 10 ? 2 : 40);
	}
	for (int tries = 0; tries < 20 && !quiet; tries++) {
		EVENTUALLY(adapter_naps());
		nap_ms(100);
		quiet = adapters_stay_asleep();
	}
	CHECK(quiet);
}

#define CPU_ONLINE	"/sys/devices/system/cpu/cpu%ld/online"

static long unplugged;

static void plug_in(void)
{
	write_file("1", CPU_ONLINE, unplugged);
}

TEST(offline_cpu_keeps_no_places)
{
	const u64 limit = 5000;
	int map = map_new_with(hash_kind, CFDS_VALUES_U64, limit);
	u64 next = 10;

	unplugged = sysconf(_SC_NPROCESSORS_ONLN) - 1;
	skip_if(lacks_root());
	skip_if(unplugged && read_file(CPU_ONLINE, unplugged) ? NULL : "needs a CPU to unplug");
	undo_later(plug_in);
	pin_to_cpu(0, (int)unplugged);
	map_each(map, CFDS_OP_INSERT, scattered, 0, next);
	CHECK_EQ(write_file("0", CPU_ONLINE, unplugged), 0);
	CHECK_EQ(map_try_each(map, CFDS_OP_INSERT, scattered, &next, 2 * limit), -ENOSPC);
	CHECK_EQ(next, limit);
}

/* Per-CPU counts, hints and retired objects stay behind on the CPU that goes. */
TEST(cpu_hotplug)
{
	struct bank bank = bank_open(map_new(kind_random(K_VECTOR)));
	const u64 count = LIMITED_KEYS;
	int *maps = alloc_shared(nr_kinds * sizeof(*maps));
	pid_t teller;

	unplugged = sysconf(_SC_NPROCESSORS_ONLN) - 1;
	skip_if(lacks_cgroup());
	skip_if(unplugged && read_file(CPU_ONLINE, unplugged) ? NULL : "needs a CPU to unplug");
	cgroup_create();
	undo_later(plug_in);
	teller = spawn();
	if (!teller)
		bank_work(&bank, SIZE_MAX);
	for (size_t round = 0; round < scaled(2); round++) {
		pin_to_cpu(0, (int)unplugged);
		for (size_t i = 0; i < nr_kinds; i++) {
			maps[i] = cgroup_map(&kinds[i], CFDS_VALUES_U64);
			map_fill(maps[i], &kinds[i], count);
		}
		for (size_t i = 0; i < nr_kinds; i++)
			map_each(maps[i], remover_of(&kinds[i]), keys_of(&kinds[i]), 10, count);
		CHECK_EQ(write_file("0", CPU_ONLINE, unplugged), 0);

		for (size_t i = 0; i < nr_kinds; i++) {
			map_settle(maps[i]);
			map_check_filled(maps[i], &kinds[i], 10);
			close(maps[i]);
		}
		CHECK_EQ(bank_audit(&bank), 0);
		EVENTUALLY(cgroup_charge() <= cgroup_residue());
		CHECK_EQ(write_file("1", CPU_ONLINE, unplugged), 0);
	}
	kill_and_reap(teller);
	CHECK_EQ(bank_audit(&bank), 0);
}

TEST(fdinfo)
{
	int map = map_new(ordered_kind);
	struct cfds_stat stat;
	const char *text;

	map_fill(map, ordered_kind, 37);
	map_settle(map);
	stat = map_stat(map);
	text = read_file("/proc/self/fdinfo/%d", map);
	CHECK(text && strstr(text, ordered_kind->name));
	CHECK_EQ(field_of(text, "cfds-id:"), stat.id);
	CHECK_EQ(field_of(text, "cfds-entries:"), 37);
	CHECK_EQ(field_of(text, "cfds-bytes:"), stat.counts.bytes);
	CHECK(strstr(text, "\ncfds-keys:\tu64\n"));
	text = read_file("/proc/self/fdinfo/%d", map_new(spelled_kind));
	CHECK(text && strstr(text, "\ncfds-keys:\tbytes\n"));
}

static char instance[PATH_MAX];

static void remove_instance(void)
{
	rmdir(instance);
}

static bool traced(const char *event, u64 id)
{
	const char *trace = read_file("%s/trace", instance);
	char wanted[64];

	CHECK(trace);
	snprintf(wanted, sizeof(wanted), "%s: map=%llu ", event, id);
	return strstr(trace, wanted);
}

TEST(tracepoints)
{
	const char *root = mount_point("tracefs");
	int map = map_new(ordered_kind);
	u64 id = map_stat(map).id;

	skip_if(lacks_root());
	skip_if(root ? NULL : "needs tracefs");
	snprintf(instance, sizeof(instance), "%s/instances/cfds-kselftest.%d", root, getpid());
	CHECK(!mkdir(instance, 0700));
	undo_later(remove_instance);
	CHECK_EQ(write_file("1", "%s/events/cfds/enable", instance), 0);

	CHECK_EQ(transact(&map, 1, &OP(GET), 1, NULL), -ENOENT);
	CHECK(traced("cfds_abort", id));
	CHECK(!traced("cfds_commit", id));
	CHECK_EQ(transact(&map, 1, &OP(PUT), 1, NULL), 0);
	CHECK(traced("cfds_commit", id));
	map_each(map, CFDS_OP_PUT, ascending, 0, 100);
	map_settle(map);
	CHECK(traced("cfds_adapt", id));
}
