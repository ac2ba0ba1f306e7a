// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: transfers ACCOUNTS NAME...: until killed, move money between the accounts 1 to
 * ACCOUNTS of these maps. Each transfer also pays a fee of 1 into the first map's account 0,
 * which so counts them. A byte key is the account's number in decimal.
 */
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "libcfds.h"

#define KEY_ROOM 16

static int maps[CFDS_TXN_MAPS_MAX];
static bool byte_keys[CFDS_TXN_MAPS_MAX];

static int must(int ret)
{
	if (ret >= 0)
		return ret;
	fprintf(stderr, "transfers: %s\n", cfds_strerror(ret));
	exit(1);
}

static struct cfds_op add(long map, long account, long amount, char key[KEY_ROOM])
{
	struct cfds_op op = { .code = CFDS_OP_ADD, .key = account };

	if (byte_keys[map])
		op = cfds_key_op(CFDS_OP_ADD, key, snprintf(key, KEY_ROOM, "%ld", account));
	op.map = map;
	op.value = amount;
	return op;
}

int main(int argc, char **argv)
{
	long accounts = argc > 1 ? strtol(argv[1], NULL, 10) : 0;
	int dev = must(cfds_dev_open()), count = argc - 2;

	if (accounts < 1 || count < 1 || count > CFDS_TXN_MAPS_MAX)
		return 2;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	for (int i = 0; i < count; i++) {
		struct cfds_stat stat;

		maps[i] = must(cfds_map_open(dev, argv[i + 2], 0));
		must(cfds_map_stat(maps[i], &stat));
		byte_keys[i] = stat.config.keys == CFDS_KEYS_BYTES;
	}
	for (;;) {
		long amount = random() % 100;
		char keys[3][KEY_ROOM];
		const struct cfds_op ops[] = {
			add(random() % count, 1 + random() % accounts, -amount - 1, keys[0]),
			add(random() % count, 1 + random() % accounts, amount, keys[1]),
			add(0, 0, 1, keys[2]),
		};

		must(cfds_run_txn(maps, count, ops, NULL, 3, NULL));
	}
}
