// SPDX-License-Identifier: GPL-2.0
/* Unloading cfds.ko: what prevents it, and doing it with work outstanding. */
#include "harness.h"
#include "bank.h"
#include "snapshot.h"
#include "system.h"
#include "timed.h"

#define NAME	"kselftest.pin"

static int unload_soon(const char *name)
{
	int err;

	for (int tries = 0; (err = module_unload(name)) == -EWOULDBLOCK && tries < 1000; tries++)
		nap_ms(10);
	return err;
}

static bool had_bpf;

static void reload(void)
{
	module_load("cfds");
	if (had_bpf)
		module_load("cfds_bpf");
}

static const char *lacks_sole_use(void)
{
	const char *why = lacks_module("cfds");

	if (why)
		return why;
	undo_later(reload);
	had_bpf = !lacks_module("cfds_bpf") && !unload_soon("cfds_bpf");
	if (unload_soon("cfds"))
		return "needs the module to have no other user";
	CHECK_EQ(module_load("cfds"), 0);
	return NULL;
}

TEST(users_keep_the_module_loaded)
{
	int map;

	skip_if(lacks_sole_use());
	map = map_new(ordered_kind);
	device_close();
	CHECK_EQ(module_unload("cfds"), -EWOULDBLOCK);
	close(map);

	close(map_create(config_of(hash_kind), NAME, 0600));
	device_close();
	nap_ms(100);
	CHECK_EQ(module_unload("cfds"), -EWOULDBLOCK);
	CHECK_EQ(name_request(CFDS_IOC_UNLINK, NAME, 0), 0);
	CHECK_EQ(module_unload("cfds"), -EWOULDBLOCK);
	device_close();

	CHECK_EQ(unload_soon("cfds"), 0);
	CHECK(access(DEVICE, F_OK));
}

/* One has just been lost, and the other holds much, when the module goes. */
TEST(unload_right_after_the_last_snapshot)
{
	skip_if(lacks_cgroup());
	skip_if(lacks_sole_use());
	cgroup_create();
	for (size_t loop = 0; loop < 2 + scaled(2); loop++) {
		const struct kind *kind = loop % 2 ? kind_random(0) : kind_random_spelled();
		const u64 count = kind_keys(kind, 1000);
		int map, kept, lost, err;

		device();
		cgroup_enter();
		map = map_new(kind);
		kept = snapshot_new(map, 0);
		lost = snapshot_new(map, count - 1);
		cgroup_leave();
		device_close();
		map_fill(map, kind, count);
		CHECK_EQ(snapshot_lost(lost), CFDS_STAT_LOST_LIMIT);
		close(map);
		close(loop / 2 % 2 ? kept : lost);
		CHECK_EQ(module_unload("cfds"), -EWOULDBLOCK);
		close(loop / 2 % 2 ? lost : kept);
		while ((err = module_unload("cfds")))
			CHECK_EQ(err, -EWOULDBLOCK);
		CHECK_EQ(module_load("cfds"), 0);
	}
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

/* The deadlines are far off, about to come, being reaped, or past. */
TEST(unload_with_deadlines_pending)
{
	static const s64 leads[] = { DAY, 10 * MS, -10 * (s64)MS, 0 };

	skip_if(lacks_cgroup());
	skip_if(lacks_sole_use());
	cgroup_create();
	for (size_t loop = 0; loop < ARRAY_SIZE(leads) + scaled(2); loop++) {
		const struct kind *kind = loop % 2 ? kind_random(K_VECTOR) : kind_random_spelled();
		const s64 lead = leads[loop % ARRAY_SIZE(leads)];
		const u64 count = kind_keys(kind, 1000);
		int map, err;

		device();
		cgroup_enter();
		map = subject_new(kind, SETTINGS(EXPIRY | EVICT, .max_entries = count - 10)).map;
		cgroup_leave();
		device_close();
		fill_until(map, 0, count, boottime() + lead);
		while (!lead && !map_counts(map).expired)
			nap_us(100);
		close(map);
		while ((err = module_unload("cfds")))
			CHECK_EQ(err, -EWOULDBLOCK);
		/* A timer that was left behind would fire into nothing. */
		nap_ms(40);
		CHECK_EQ(module_load("cfds"), 0);
	}
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}

/* Leave hints, retired objects and half-done resizes behind at every instant. */
static _Noreturn void churn(atomic_uint *rounds, const struct bank *bank)
{
	for (;; ++*rounds) {
		const struct kind *kind = kind_random(0);
		u64 count = kind_keys(kind, 300);
		int map = map_new(kind);

		map_fill(map, kind, count);
		map_each(map, remover_of(kind), keys_of(kind), count / 2, count);
		bank_work(bank, 20);
		if (*rounds % 4 == 1)
			snapshot_new(map, 0);
		if (*rounds % 2)
			close(map);
	}
}

/* A callback that ran after an unload would oops; what leaked would stay charged. */
TEST(load_churn_and_unload)
{
	atomic_uint *rounds = alloc_shared(sizeof(*rounds));

	skip_if(lacks_cgroup());
	skip_if(lacks_sole_use());
	cgroup_create();
	for (size_t loop = 0; loop < 2 + scaled(4); loop++) {
		unsigned int until = *rounds + 2 + rnd_below(8);
		pid_t users[2];
		struct bank bank = bank_open(cgroup_map(kind_random(K_VECTOR), CFDS_VALUES_U64));

		for (size_t i = 0; i < ARRAY_SIZE(users); i++) {
			users[i] = spawn();
			if (users[i])
				continue;
			cgroup_enter();
			churn(rounds, &bank);
		}
		for (int i = 0; i < BANK_MAPS; i++)
			close(bank.maps[i]);
		device_close();
		EVENTUALLY(*rounds >= until);
		CHECK_EQ(module_unload("cfds"), -EWOULDBLOCK);
		for (size_t i = 0; i < ARRAY_SIZE(users); i++)
			kill_and_reap(users[i]);
		EVENTUALLY(!module_unload("cfds"));
		CHECK_EQ(module_load("cfds"), 0);
	}
	EVENTUALLY(cgroup_charge() <= cgroup_residue());
}
