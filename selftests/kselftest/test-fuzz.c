// SPDX-License-Identifier: GPL-2.0
/*
 * A fuzzer that builds a sound request and then often damages it, in several threads on shared
 * maps, for CFDS_FUZZ_SECONDS and until it has reached everything. A sanitizer kernel is its best
 * judge. It checks by itself that every errno is a documented one, that neither a failure nor a
 * read-only descriptor changes anything, that a change makes a descriptor readable, that maps keep
 * their count and their limit, and that a snapshot stays as it was.
 */
#include "fuzz.h"
#include "names.h"
#include "system.h"

/* What so many requests have not reached is taken to be out of reach. */
#define PATIENCE	30000

static struct model shared[SHARED];
static atomic_ullong requests;
static u64 deadline;

static bool is_among(int status, const int *errnos)
{
	while (errnos && *errnos)
		if (status == -*errnos++)
			return true;
	return false;
}

static bool is_documented(const struct fuzzer *f, const struct command *command, int status)
{
	static const int errnos[] = {
		ENOENT, EEXIST, ESTALE, ERANGE, ECANCELED, ENOSPC, EOVERFLOW, E2BIG, EMSGSIZE,
		ENAMETOOLONG, EACCES, EPERM, EOPNOTSUPP, EINVAL, EBADF, ENOTTY, EFAULT, ENOBUFS,
		EMLINK, ETOOMANYREFS, ENOTRECOVERABLE, ETIMEDOUT, 0
	};

	/* Damage can ask for a table that the machine has no memory for. */
	if (status == -ENOMEM && command->ioctl == CFDS_IOC_CREATE)
		return f->arena->arg.create.config.reserve >= hopeless_reserve();
	return status >= 0 || is_among(status, errnos) || is_among(status, command->more_errnos);
}

/* Nobody writes to a map that a request has created. The others, which get linked, have limits. */
static void check_opened(int map)
{
	if (!map_stat(map).config.max_entries)
		CHECK_EQ(map_digest(map), 0);
	close(map);
}

static void check_past(const struct fuzzer *f)
{
	u64 digest;
	int status = map_try_digest(f->past.map, &digest);

	if (status)
		CHECK(status == -ENOTRECOVERABLE &&
		      snapshot_lost(f->past.map) == CFDS_STAT_LOST_LIMIT);
	else
		CHECK_EQ(digest, f->past_state);
}

/* No stale number may stay behind: it could soon be another thread's own map. */
static void forget_descriptors(const struct fuzzer *f)
{
	memset(f->arena->maps, 0xff, sizeof(f->arena->maps));
	memset(f->arena->namings, 0xff, sizeof(f->arena->namings));
}

/* Keep the first snapshot for later requests, unless damage has made it one of another map. */
static void keep_snapshot(struct fuzzer *f, u64 own_state)
{
	const struct cfds_snapshot *taken = &f->arena->arg.snapshot;
	const bool keep = taken->maps[0] == f->models[0]->map;

	for (unsigned int i = keep; i < taken->nr_maps; i++)
		CHECK(!close(taken->snapshots[i]));
	if (!keep)
		return;
	if (f->past.map >= 0) {
		check_past(f);
		close(f->past.map);
	}
	forget_descriptors(f);
	f->past = *f->models[0];
	f->past.map = taken->snapshots[0];
	f->past.pairs = NULL;
	f->past_state = own_state;
	if (f->models[0] != &f->own)
		map_try_digest(f->past.map, &f->past_state);
}

static const struct model *any_model(struct fuzzer *f)
{
	if (f->past.map >= 0 && !rnd_below(10)) {
		f->past.frozen = rnd_below(4);
		return &f->past;
	}
	return rnd_below(4) ? &shared[rnd_below(SHARED)] : &f->own;
}

static void poll_and_read(struct fuzzer *f)
{
	const struct model *model = any_model(f);
	const size_t len = rnd_below(4) ? sizeof(u64) : rnd_below(20);
	const bool readable = map_readable(model->map);
	const int got = map_read_now(model->map, ptr(output(f)), len);

	CHECK(got == sizeof(u64) || got == -EAGAIN || got == -EFAULT ||
	      (len < sizeof(u64) && got == (len ? -EINVAL : 0)));
	CHECK(model != &f->past || (!readable && got <= 0));
	if (model != &f->own)
		return;
	CHECK(!f->unread || (readable && got != -EAGAIN));
	f->unread &= got <= 0;
}

/* Returns whether the thread's own map is among them. */
static bool choose_maps(struct fuzzer *f)
{
	bool involved = false;

	f->nr_models = 1 + rnd_below(MAX_MAPS);
	CHECK(f->nr_models > 0);
	for (unsigned int i = 0; i < f->nr_models; i++) {
		const bool own = (f->models[i] = any_model(f)) == &f->own;

		f->arena->maps[i] = own && !rnd_below(8) ? f->own_reader : f->models[i]->map;
		involved |= own;
	}
	return involved;
}

/* Now and then on a descriptor that lacks the ioctl. */
static int send_ioctl(const struct fuzzer *f, const struct command *command)
{
	const bool on_device = !(command->places & ON_MAP) == !!rnd_below(64);

	return request(on_device ? device() : f->arena->maps[0], command->ioctl, f->arena);
}

static int build_and_send(const struct fuzzer *f, const struct command *command)
{
	union any_request *arg = &f->arena->arg;
	unsigned int flags;
	int status;

	memset(arg, 0, sizeof(*arg));
	command->build(f);
	/* As from a later cfds.h. */
	if (!rnd_below(16))
		arg->head.size += 8;
	flags = arg->head.flags;
	status = (command->send ?: send_ioctl)(f, command);
	if (!is_documented(f, command, status))
		FAIL("%s gave %d", command->name, status);
	tally(f, command, flags, status);
	return status;
}

static void fuzz_once(struct fuzzer *f, u64 *state)
{
	const struct command *command = tally_choose();
	const unsigned long cmd = command->ioctl;
	const bool is_txn = is_transaction(command);
	const bool involved = choose_maps(f);
	const bool may_write = is_txn || (cmd && f->arena->maps[0] == f->own.map);
	int status;

	f->damaging = rnd_below(2);
	status = build_and_send(f, command);
	if (f->models[0] == &f->past)
		check_past(f);
	if (status >= 0 && (cmd == CFDS_IOC_CREATE || cmd == CFDS_IOC_OPEN)) {
		check_opened(status);
	} else if (status >= 0 && cmd == CFDS_IOC_SNAPSHOT) {
		keep_snapshot(f, *state);
	} else if (status >= 0 && cmd == CFDS_IOC_REOPEN) {
		CHECK(f->models[0] != &f->own || map_digest(status) == *state);
		close(status);
	}
	/* A damaged count of maps may reach the descriptors of an earlier request. */
	if (involved || is_txn) {
		u64 now = map_digest(f->own.map);

		if (now != *state && (!may_write || (status < 0 && status != -ENOBUFS)))
			FAIL("%s gave %d and changed a map", command->name, status);
		f->unread |= now != *state;
		*state = now;
	}
	if (!rnd_below(8))
		poll_and_read(f);
}

/* A map that is @timed has expiry, and may evict too. */
static struct model model_of(const struct kind *kind, bool bytes, bool timed)
{
	struct model model = model_new(kind, bytes ? CFDS_VALUES_BYTES : CFDS_VALUES_U64,
				       rnd_below(2) ? 20 : 200, bytes ? 20 : 60);
	struct cfds_config config = map_stat(model.map).config;

	if (!timed)
		return model;
	config.flags = rnd_below(2) ? EXPIRY | EVICT : EXPIRY;
	config.ttl = rnd_below(2) ? random_ttl() : 0;
	close(model.map);
	model.map = map_new_from(config);
	model.timed = true;
	return model;
}

static struct model random_model(bool bytes, bool byte_keys, bool timed)
{
	return model_of(byte_keys ? kind_random_spelled() : kind_random(timed ? K_VECTOR : 0),
			bytes, timed);
}

/* One is always a vector, which alone has some operations. */
static struct model shared_model(unsigned int i)
{
	if (i == SHARED - 2 && kind_picked(vector_kind))
		return model_of(vector_kind, false, false);
	return random_model(i < 4, i % 3 == 0, i % 2);
}

/* The others' requests may then suit the map less; that is fuzz too. */
static void renew(unsigned int i)
{
	struct model fresh = shared_model(i);

	CHECK_EQ(dup2(fresh.map, shared[i].map), shared[i].map);
	close(fresh.map);
	model_free(&fresh);
}

static bool goes_on(void)
{
	return boottime() < deadline || (requests < PATIENCE && tally_lacks(false));
}

static void fuzz_a_map_of_its_own(struct fuzzer *f)
{
	u64 state = 0;

	f->own = random_model(!rnd_below(4), !rnd_below(3), false);
	f->own_reader = reopen(f->own.map, CFDS_OPEN_RDONLY);
	CHECK_LE(0, f->own_reader);
	f->unread = false;
	forget_descriptors(f);
	for (int i = 0; i < 400 && (i % 50 || goes_on()); i++) {
		fuzz_once(f, &state);
		requests++;
		if (!rnd_below(200))
			renew(rnd_below(SHARED));
	}
	CHECK_LE(map_counts(f->own.map).entries, f->own.max_entries);
	close(f->own_reader);
	close(f->own.map);
	model_free(&f->own);
}

static void fuzz(unsigned int id, void *arg __attribute__((unused)))
{
	struct fuzzer f = {
		.id = id, .arena = alloc_before_hole(sizeof(*f.arena)), .shared = shared,
		.past.map = -1,
	};

	while (goes_on())
		fuzz_a_map_of_its_own(&f);
}

static void remove_names(void)
{
	struct cfds_name cursor = { .size = sizeof(cursor) };
	char ours[CFDS_NAME_MAX + 1];

	random_name(ours);
	while (!request(device(), CFDS_IOC_NEXT, &cursor))
		if (!strncmp(cursor.name, ours, NAME_START))
			request(device(), CFDS_IOC_UNLINK, &cursor);
}

TEST(every_request)
{
	int bpf_device;

	translate_nothing();
	for (int i = 0; i < SHARED; i++)
		shared[i] = shared_model(i);
	tally_add(ioctl_commands);
	bpf_device = HAVE_BPF ? bpf_fuzz_start(shared) : -1;
	tally_check_ioctls(device(), ON_DEVICE);
	tally_check_ioctls(shared->map, ON_MAP);
	if (bpf_device >= 0)
		tally_check_ioctls(bpf_device, ON_BPF_DEVICE);

	undo_later(remove_names);
	deadline = boottime() + env_number("CFDS_FUZZ_SECONDS", 1) * SEC;
	run_threads(THREADS, fuzz, NULL);
	for (int i = 0; i < SHARED; i++) {
		CHECK_LE(map_settle(shared[i].map).entries,
			 map_stat(shared[i].map).config.max_entries);
		map_digest(shared[i].map);
	}
	tally_report();
	CHECK(!tally_lacks(true));
}
