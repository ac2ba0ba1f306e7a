// SPDX-License-Identifier: MIT
/*
 * A ledger that survives killed workers. Workers move money between accounts,
 * in transactions written as callbacks, and are killed at arbitrary instants.
 * A worker holds no lock, so there is nothing to recover: the books balance.
 */
#include "example.h"

#define ACCOUNTS	100
#define CHUNK		16
#define OPENING		100
#define KILLS		20
#define TOO_POOR	1

enum { BALANCES, TOTALS, NR_MAPS };
enum { TRANSFERS };

static int maps[NR_MAPS];

struct transfer {
	uint64_t from, to, amount;
};

static int transfer(struct cfds_tx *tx, void *arg)
{
	const struct transfer *t = arg;
	uint64_t balance;
	int err = cfds_tx_get(tx, BALANCES, t->from, &balance);

	if (err)
		return err;
	if (balance < t->amount)
		return TOO_POOR;
	/* These need no checks: an error in one would fail the whole transaction. */
	cfds_tx_put(tx, BALANCES, t->from, balance - t->amount);
	cfds_tx_add(tx, BALANCES, t->to, t->amount);
	cfds_tx_add(tx, TOTALS, TRANSFERS, 1);
	return 0;
}

static void keep_transferring(unsigned int seed)
{
	struct cfds_tx *tx;

	must(cfds_tx_new(maps, NR_MAPS, 0, &tx), "new handle");
	for (;;) {
		struct transfer t;

		t.from = rand_r(&seed) % ACCOUNTS;
		t.to = rand_r(&seed) % ACCOUNTS;
		t.amount = rand_r(&seed) % OPENING;
		must(cfds_tx_run(tx, transfer, &t), "transfer");
	}
}

/* A snapshot shows one instant, however busy the workers are. Returns the transfers so far. */
static uint64_t audit(void)
{
	struct cfds_scan_pos pos = { 0 };
	struct cfds_item items[CHUNK];
	uint64_t total = 0, transfers;
	int books[NR_MAPS], count;

	must(cfds_snapshot_take(maps, NR_MAPS, 0, books), "snapshot");
	while ((count = cfds_scan_next(books[BALANCES], &pos, items, CHUNK, NULL, 0)) > 0) {
		for (int i = 0; i < count; i++) {
			verify((int64_t)items[i].value >= 0, "no account is overdrawn");
			total += items[i].value;
		}
	}
	must(count, "scan");
	verify(total == (uint64_t)ACCOUNTS * OPENING, "the total never changes");
	must(cfds_get(books[TOTALS], TRANSFERS, &transfers), "get");
	close(books[BALANCES]);
	close(books[TOTALS]);
	return transfers;
}

int main(void)
{
	pid_t workers[WORKERS];
	uint64_t seen = 0;

	maps[BALANCES] = new_map("ordered", CFDS_VALUES_U64);
	maps[TOTALS] = new_map("hash", CFDS_VALUES_U64);
	must(cfds_put(maps[TOTALS], TRANSFERS, 0, NULL), "put");
	for (int i = 0; i < ACCOUNTS; i++)
		must(cfds_put(maps[BALANCES], i, OPENING, NULL), "put");
	for (int i = 0; i < WORKERS; i++)
		workers[i] = spawn(keep_transferring, i);

	for (int i = 0; i < KILLS; i++) {
		pid_t *victim = &workers[i % WORKERS];

		/* Wait for the survivors to make progress. */
		do {
			usleep(2000);
			verify(waitpid(-1, NULL, WNOHANG) == 0, "workers end only when killed");
		} while (audit() == seen);
		kill(*victim, SIGKILL);
		waitpid(*victim, NULL, 0);
		seen = audit();
		if (i < KILLS - WORKERS)
			*victim = spawn(keep_transferring, WORKERS + i);
	}
	printf("%" PRIu64 " transfers and %d killed workers later, the books balance\n",
	       seen, KILLS);
	return 0;
}
