// SPDX-License-Identifier: GPL-2.0
/* The command line of cfds-check. */
#include <string.h>

#include "check.h"

static const char help[] =
	"Usage: cfds-check FILE\n"
	"Decide whether a history from cfds-stress --history keeps the guarantees of cfds:\n"
	"linearizable operations, strictly serializable transactions, snapshots of one\n"
	"instant, scans, floors and ceilings that skip and invent nothing, and expiry,\n"
	"eviction and waits that come when they may. If not, show the calls that clash.\n"
	"A FILE of - is standard input.\n"
	"\n"
	"Exit status: 0 legal; 1 illegal; 2 bad usage or input; 3 undecided.\n"
	"Example: cfds-stress --type cf-tree --workload every --history - | cfds-check -\n";

int main(int argc, char **argv)
{
	enum verdict verdict;
	FILE *in;

	if (argc == 2 && (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h"))) {
		fputs(help, stdout);
		return 0;
	}
	if (argc != 2 || (argv[1][0] == '-' && argv[1][1])) {
		fputs(help, stderr);
		return MALFORMED;
	}
	in = strcmp(argv[1], "-") ? fopen(argv[1], "re") : stdin;
	if (!in) {
		fprintf(stderr, "cfds-check: cannot open %s: %m\n", argv[1]);
		return MALFORMED;
	}
	verdict = check_history(in, stdout);
	fclose(in);
	return verdict;
}
