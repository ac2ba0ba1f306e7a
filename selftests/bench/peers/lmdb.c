// SPDX-License-Identifier: GPL-2.0
/* LMDB as a shared map: in memory, written in place and never synchronized. */
#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "keys.h"
#include "subject.h"

static MDB_env *env;
static MDB_dbi dbi;
static __thread MDB_txn *reader;

static void must(int err)
{
	if (err)
		die("%s", mdb_strerror(err));
}

static int compare_random(const MDB_val *left, const MDB_val *right)
{
	return compare_random_keys(left->mv_data, right->mv_data);
}

static void create(void)
{
	const unsigned int flags = MDB_NOSUBDIR | MDB_NOSYNC | MDB_NOMETASYNC | MDB_WRITEMAP |
				   MDB_NOMEMINIT;
	char dir[] = "/dev/shm/cfds-bench.XXXXXX", data[64], lock[64];
	MDB_txn *txn;
	int err;

	if (!mkdtemp(dir))
		die("cannot make a directory in /dev/shm");
	snprintf(data, sizeof(data), "%s/data", dir);
	snprintf(lock, sizeof(lock), "%s/data-lock", dir);
	must(mdb_env_create(&env));
	must(mdb_env_set_mapsize(env, 1UL << 34));
	err = mdb_env_open(env, data, flags, 0600);
	unlink(data);
	unlink(lock);
	rmdir(dir);
	must(err);
	must(mdb_txn_begin(env, NULL, 0, &txn));
	must(mdb_dbi_open(txn, NULL, setup.keys == KEYS_INTEGERS ? MDB_INTEGERKEY : 0, &dbi));
	if (setup.keys == KEYS_RANDOM)
		must(mdb_set_compare(txn, dbi, compare_random));
	must(mdb_txn_commit(txn));
}

static MDB_txn *begin_reading(void)
{
	must(reader ? mdb_txn_renew(reader) : mdb_txn_begin(env, NULL, MDB_RDONLY, &reader));
	return reader;
}

static void thread_end(void)
{
	if (reader)
		mdb_txn_abort(reader);
}

/* @text is the key, or NULL for the step's own. */
static bool run_step(MDB_txn *txn, struct step *step, const MDB_val *text)
{
	MDB_val key = text ? *text : (MDB_val){ sizeof(step->key), &step->key };
	MDB_val value = { sizeof(step->value), &step->value };
	int err;

	if (step->op == STEP_GET) {
		err = mdb_get(txn, dbi, &key, &value);
		if (!err)
			memcpy(&step->value, value.mv_data, sizeof(step->value));
	} else if (step->op == STEP_INSERT) {
		err = mdb_put(txn, dbi, &key, &value, MDB_NOOVERWRITE);
	} else {
		err = mdb_del(txn, dbi, &key, NULL);
	}
	if (err != MDB_NOTFOUND && err != MDB_KEYEXIST)
		must(err);
	step->done = !err;
	return step->done || !setup.strict;
}

/* A transaction that only reads does not wait for the one writer. */
static bool transact(struct step *steps, unsigned int count, const MDB_val *text)
{
	unsigned int ran = 0;
	bool writes = false;
	MDB_txn *txn;

	for (unsigned int i = 0; i < count; i++)
		writes |= steps[i].op != STEP_GET;
	if (writes)
		must(mdb_txn_begin(env, NULL, 0, &txn));
	else
		txn = begin_reading();
	while (ran < count && run_step(txn, &steps[ran], text))
		ran++;
	if (!writes)
		mdb_txn_reset(txn);
	else if (ran == count)
		must(mdb_txn_commit(txn));
	else
		mdb_txn_abort(txn);
	return ran == count;
}

static bool group(struct step *steps, unsigned int count)
{
	return transact(steps, count, NULL);
}

static struct step run_alone(struct step step)
{
	group(&step, 1);
	return step;
}

static bool get(uint64_t key, uint64_t *value)
{
	const struct step step = run_alone((struct step){ .op = STEP_GET, .key = key });

	*value = step.value;
	return step.done;
}

static bool insert(uint64_t key, uint64_t value)
{
	return run_alone((struct step){ .op = STEP_INSERT, .key = key, .value = value }).done;
}

static bool remove_number(uint64_t key)
{
	return run_alone((struct step){ .op = STEP_DELETE, .key = key }).done;
}

static struct step run_on_key(struct step step, const void *key, size_t len)
{
	transact(&step, 1, &(MDB_val){ len, (void *)key });
	return step;
}

static bool get_key(const void *key, size_t len, uint64_t *value)
{
	const struct step step = run_on_key((struct step){ .op = STEP_GET }, key, len);

	*value = step.value;
	return step.done;
}

static bool insert_key(const void *key, size_t len, uint64_t value)
{
	return run_on_key((struct step){ .op = STEP_INSERT, .value = value }, key, len).done;
}

static bool remove_key(const void *key, size_t len)
{
	return run_on_key((struct step){ .op = STEP_DELETE }, key, len).done;
}

static void scan(struct tally *tally)
{
	MDB_cursor *cursor;
	MDB_val key, value;
	uint64_t pair[2];

	must(mdb_cursor_open(begin_reading(), dbi, &cursor));
	while (mdb_cursor_get(cursor, &key, &value, MDB_NEXT) == 0) {
		memcpy(&pair[0], key.mv_data, sizeof(pair[0]));
		memcpy(&pair[1], value.mv_data, sizeof(pair[1]));
		tally_add(tally, pair[0], pair[1]);
	}
	mdb_cursor_close(cursor);
	mdb_txn_reset(reader);
}

static uint64_t mapped_bytes(void)
{
	MDB_stat stat;

	if (!env)
		return 0;
	must(mdb_env_stat(env, &stat));
	return (stat.ms_branch_pages + stat.ms_leaf_pages) * stat.ms_psize;
}

const struct subject peer_lmdb = {
	.thread_end	= thread_end,
	.create		= create,
	.get		= get,
	.insert		= insert,
	.remove		= remove_number,
	.get_key	= get_key,
	.insert_key	= insert_key,
	.remove_key	= remove_key,
	.group		= group,
	.scan		= scan,
	.mapped_bytes	= mapped_bytes,
};
