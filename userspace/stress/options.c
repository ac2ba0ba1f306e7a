// SPDX-License-Identifier: GPL-2.0
/* The command line, and the defaults that depend on the workload. */
#include <ctype.h>
#include <getopt.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "stress.h"

#define UNSET		UINT64_MAX
#define MAX_SIZE	(1ULL << 32)
#define SNAPSHOT_RATE	100

const char *const workload_names[] = { "steady", "grow", "shrink", "every", "txn", "bank", NULL };
const char *const key_order_names[] = { "uniform", "zipf", "ascending", NULL };
/* From a q_bits of 1 up. */
static const char *const q_names[] = { "1/2", "1/4", "1/8", "1/16", "1/32", "1/64", NULL };

static const char help[] =
	"Usage: cfds-stress --type T[,T...] [OPTION...]\n"
	"Drive new maps from several threads, then verify them against what was done.\n"
	"\n"
	"  --type T,...     one map of each type, up to 16\n"
	"  --key-kind K,... u64 (default) or bytes: one for all maps, or one for each\n"
	"  --values V       u64 (default) or bytes\n"
	"  --value-size N   the longest byte value, from 8 (default 64)\n"
	"  --adapt MODE     background (default), inline, no-removal, non-adapting or random\n"
	"  --q 1/N          the mode random, with a q of 1/2, 1/4, 1/8, 1/16, 1/32 or 1/64\n"
	"  --reserve N      hash maps keep room for N keys from the start\n"
	"  --name NAME      name the first map while the run lasts, for cfdsctl to watch\n"
	"\n"
	"  --workload W     steady  get, insert and delete (default)\n"
	"                   grow    get and insert, from empty until --size keys\n"
	"                   shrink  get and delete, from --size keys until 0.5% are left\n"
	"                   every   every kind of operation, scan, transaction and snapshot\n"
	"                   txn     transactions of get, insert and delete\n"
	"                   bank    transfers between --size accounts, and audits\n"
	"  --size N         keys in each map (default 16384; harris-list 256; bank 64)\n"
	"  --range N        keys are below N (default twice the size)\n"
	"  --keys K         uniform (default), zipf or ascending\n"
	"  --theta X        the skew of zipf (default 0.99)\n"
	"  --update PCT     share of updates (default 20; grow, shrink, every 50; bank 80)\n"
	"  --mix I/D/F      shares of insert, delete and find (txn: default 33/33/34)\n"
	"  --txn PCT        share of transactions (default 0; every 20; txn 100)\n"
	"  --txn-size N[-M] operations in a transaction (default 1-7)\n"
	"  --try            carry on after a failed operation, rather than abort\n"
	"  --batch N        operations in each call that is no transaction (default 1)\n"
	"\n"
	"  --snapshot-rate N\n"
	"                   take up to N snapshots a second, and read them (default 0;\n"
	"                   100 for every, or with either of the next two options)\n"
	"  --snapshot-limit N\n"
	"                   let every other one be lost once more than N keys have changed\n"
	"  --snapshots N    stop after about N snapshots\n"
	"\n"
	"  --expiry         give entries deadlines, most of them a few calls away\n"
	"  --ttl S          --expiry, with a default time to live of S seconds\n"
	"  --evict N        each map holds up to N keys, and evicts to make room\n"
	"  --waiters N      N more workers wait for keys, take entries and poll\n"
	"  --patience S     a wake-up that is S seconds late is lost (default 60)\n"
	"\n"
	"  --renames        move the maps from name to name, and open them by those\n"
	"  --kill PCT       share of calls made by processes that are killed meanwhile\n"
	"  --cgroup DIR     charge the maps to this cgroup, and fill it again and again\n"
	"  --squeezes N     stop when it has been full N times\n"
	"\n"
	"  --threads N      workers (default: one for each CPU)\n"
	"  --processes      make the workers processes\n"
	"  --bpf            have BPF programs make half of their calls\n"
	"  --seconds S      how long to run (default 5; no limit for grow, shrink, --ops,\n"
	"                   --snapshots and --squeezes)\n"
	"  --ops N          stop after about N operations in all\n"
	"  --seed N         fixes each worker's random choices (default 1)\n"
	"  --history FILE   record every call, for cfds-check; - is standard output\n"
	"  --json           print the report as JSON\n"
	"\n"
	"Exit status: 0 verified; 1 mismatch; 2 bad usage; 3 any other failure.\n"
	"Example: cfds-stress --type cf-tree,cf-hash --workload bank --threads 8\n";

static const struct option long_options[] = {
	{ "type", required_argument, NULL, 't' },
	{ "key-kind", required_argument, NULL, 'K' },
	{ "values", required_argument, NULL, 'v' },
	{ "value-size", required_argument, NULL, 'l' },
	{ "adapt", required_argument, NULL, 'a' },
	{ "q", required_argument, NULL, 'q' },
	{ "reserve", required_argument, NULL, 'R' },
	{ "name", required_argument, NULL, 'N' },
	{ "workload", required_argument, NULL, 'w' },
	{ "w", required_argument, NULL, 'w' },	/* and not --waiters */
	{ "size", required_argument, NULL, 'n' },
	{ "range", required_argument, NULL, 'r' },
	{ "r", required_argument, NULL, 'r' },	/* and not --reserve or --renames */
	{ "keys", required_argument, NULL, 'k' },
	/* These are short for --keys, and not for --key-kind. */
	{ "k", required_argument, NULL, 'k' },
	{ "ke", required_argument, NULL, 'k' },
	{ "key", required_argument, NULL, 'k' },
	{ "theta", required_argument, NULL, 'z' },
	{ "update", required_argument, NULL, 'u' },
	{ "mix", required_argument, NULL, 'm' },
	{ "txn", required_argument, NULL, 'x' },
	{ "txn-size", required_argument, NULL, 'X' },
	{ "try", no_argument, NULL, 'c' },
	{ "batch", required_argument, NULL, 'b' },
	{ "b", required_argument, NULL, 'b' },	/* and not --bpf */
	{ "bpf", no_argument, NULL, 'B' },
	{ "snapshot-rate", required_argument, NULL, 'F' },
	{ "snapshot-limit", required_argument, NULL, 'L' },
	{ "snapshots", required_argument, NULL, 'C' },
	{ "expiry", no_argument, NULL, 'e' },
	{ "ttl", required_argument, NULL, 'D' },
	{ "evict", required_argument, NULL, 'E' },
	{ "waiters", required_argument, NULL, 'W' },
	{ "patience", required_argument, NULL, 'p' },
	{ "renames", no_argument, NULL, 'M' },
	{ "kill", required_argument, NULL, 'i' },
	{ "cgroup", required_argument, NULL, 'g' },
	{ "squeezes", required_argument, NULL, 'Q' },
	{ "threads", required_argument, NULL, 'T' },
	{ "processes", no_argument, NULL, 'P' },
	{ "p", no_argument, NULL, 'P' },	/* and not --patience */
	{ "seconds", required_argument, NULL, 's' },
	{ "ops", required_argument, NULL, 'o' },
	{ "seed", required_argument, NULL, 'S' },
	{ "history", required_argument, NULL, 'H' },
	{ "json", no_argument, NULL, 'j' },
	{ "version", no_argument, NULL, 'V' },
	{ "help", no_argument, NULL, 'h' },
	{}
};

static uint64_t integer(const char *option, const char *text, uint64_t min, uint64_t max)
{
	uint64_t value;
	char *end;

	errno = 0;
	value = strtoull(text, &end, strncasecmp(text, "0x", 2) ? 10 : 16);
	if (!isdigit((unsigned char)*text) || *end || errno || value < min || value > max)
		die(EXIT_USAGE, "--%s takes a whole number from %" PRIu64 " to %" PRIu64
		    ", not '%s'", option, min, max, text);
	return value;
}

static double real(const char *option, const char *text, double min, double max)
{
	char *end;
	double value = strtod(text, &end);

	if (end == text || *end || !(value >= min && value <= max))
		die(EXIT_USAGE, "--%s takes a number from %g to %g, not '%s'", option, min, max,
		    text);
	return value;
}

static unsigned int known(const char *option, const char *text, int number)
{
	if (number < 0)
		die(EXIT_USAGE, "--%s cannot be '%s'; see --help", option, text);
	return number;
}

static int find_name(const char *const *names, const char *text)
{
	for (int i = 0; names[i]; i++)
		if (!strcmp(names[i], text))
			return i;
	return -1;
}

static __attribute__((noreturn)) void need_type(const char *given)
{
	if (given)
		fprintf(stderr, "cfds-stress: there is no type '%s'\n", given);
	fputs("cfds-stress: give --type, with one or more of:", stderr);
	for (unsigned int type = 1; cfds_type_name(type); type++)
		fprintf(stderr, " %s", cfds_type_name(type));
	fputs("; see --help\n", stderr);
	exit(EXIT_USAGE);
}

static void parse_types(struct options *opt, char *list)
{
	for (opt->nr_maps = 0; list; opt->nr_maps++) {
		const char *name = strsep(&list, ",");
		int type = cfds_type_from_name(name);

		if (type < 0)
			need_type(name);
		if (opt->nr_maps == CFDS_TXN_MAPS_MAX)
			die(EXIT_USAGE, "--type takes at most %d types", CFDS_TXN_MAPS_MAX);
		opt->types[opt->nr_maps] = type;
	}
}

static void parse_key_kinds(struct options *opt, char *list)
{
	for (opt->nr_key_kinds = 0; list; opt->nr_key_kinds++) {
		const char *name = strsep(&list, ",");

		if (opt->nr_key_kinds == CFDS_TXN_MAPS_MAX)
			die(EXIT_USAGE, "--key-kind takes at most %d kinds", CFDS_TXN_MAPS_MAX);
		opt->key_kinds[opt->nr_key_kinds] =
			known("key-kind", name, cfds_keys_from_name(name));
	}
}

static void parse_mix(struct options *opt, char *text)
{
	uint64_t shares[3] = {};

	for (size_t i = 0; text && i < ARRAY_SIZE(shares); i++)
		shares[i] = integer("mix", strsep(&text, "/"), 0, 100);
	if (text || shares[0] + shares[1] + shares[2] != 100)
		die(EXIT_USAGE, "--mix takes three shares that add up to 100, like 15/5/80");
	opt->inserts = (double)shares[0];
	opt->deletes = (double)shares[1];
}

static void parse_txn_size(struct options *opt, char *text)
{
	char *dash = strchr(text, '-');

	if (dash)
		*dash = '\0';
	opt->txn_min = integer("txn-size", text, 1, CFDS_TXN_OPS_MAX);
	opt->txn_max = integer("txn-size", dash ? dash + 1 : text, opt->txn_min, CFDS_TXN_OPS_MAX);
}

static void parse_option(struct options *opt, int letter, const char *name, char *arg)
{
	switch (letter) {
	case 't':
		parse_types(opt, arg);
		break;
	case 'K':
		parse_key_kinds(opt, arg);
		break;
	case 'v':
		opt->values = known(name, arg, cfds_values_from_name(arg));
		break;
	case 'l':
		opt->value_size = integer(name, arg, sizeof(uint64_t), CFDS_VALUE_MAX);
		break;
	case 'a':
		opt->adapt = known(name, arg, cfds_adapt_from_name(arg));
		break;
	case 'q':
		opt->q_bits = 1 + known(name, arg, find_name(q_names, arg));
		break;
	case 'R':
		opt->reserve = integer(name, arg, 0, CFDS_RESERVE_MAX);
		break;
	case 'N':
		opt->name = arg;
		break;
	case 'w':
		opt->workload = known(name, arg, find_name(workload_names, arg));
		break;
	case 'n':
		opt->size = integer(name, arg, 0, MAX_SIZE);
		break;
	case 'r':
		opt->range = integer(name, arg, 1, UINT64_MAX);
		break;
	case 'k':
		if (cfds_keys_from_name(arg) >= 0)
			die(EXIT_USAGE, "--keys takes a distribution; use --key-kind %s", arg);
		opt->keys = known(name, arg, find_name(key_order_names, arg));
		break;
	case 'z':
		opt->theta = real(name, arg, 0.01, 10);
		break;
	case 'u':
		opt->inserts = real(name, arg, 0, 100) / 2;
		opt->deletes = opt->inserts;
		break;
	case 'm':
		parse_mix(opt, arg);
		break;
	case 'x':
		opt->txns = real(name, arg, 0, 100);
		break;
	case 'X':
		parse_txn_size(opt, arg);
		break;
	case 'c':
		opt->carry_on = true;
		break;
	case 'b':
		opt->batch = integer(name, arg, 1, CFDS_BATCH_MAX);
		break;
	case 'F':
		opt->snapshot_rate = (double)integer(name, arg, 0, 1000000);
		break;
	case 'L':
		opt->snapshot_limit = integer(name, arg, 1, UINT64_MAX);
		break;
	case 'C':
		opt->snapshots = integer(name, arg, 1, UINT64_MAX);
		break;
	case 'D':
		opt->ttl = (uint64_t)(real(name, arg, 1e-6, 1e7) * NSEC_PER_SEC);
		opt->expiry = true;
		break;
	case 'e':
		opt->expiry = true;
		break;
	case 'E':
		opt->evict_at = integer(name, arg, 1, MAX_SIZE);
		break;
	case 'W':
		opt->waiters = integer(name, arg, 0, MAX_WORKERS);
		break;
	case 'p':
		opt->patience = real(name, arg, 0.001, 1e7);
		break;
	case 'M':
		opt->renames = true;
		break;
	case 'i':
		opt->kills = real(name, arg, 0, 100);
		break;
	case 'g':
		opt->cgroup = arg;
		break;
	case 'Q':
		opt->squeezes = integer(name, arg, 1, UINT64_MAX);
		break;
	case 'T':
		opt->threads = integer(name, arg, 1, MAX_WORKERS);
		break;
	case 'P':
		opt->processes = true;
		break;
	case 's':
		opt->seconds = real(name, arg, 0.001, 1e7);
		break;
	case 'o':
		opt->ops = integer(name, arg, 1, INT64_MAX);
		break;
	case 'S':
		opt->seed = integer(name, arg, 0, UINT64_MAX);
		break;
	case 'H':
		opt->history = arg;
		break;
	case 'B':
		if (!HAVE_BPF)
			die(EXIT_TROUBLE, "--bpf needs a build with clang and libbpf");
		opt->bpf = true;
		break;
	case 'j':
		opt->json = true;
		break;
	case 'V':
		printf("cfds-stress %s\n", cfds_version());
		exit(0);
	case 'h':
		fputs(help, stdout);
		exit(0);
	default:
		die(EXIT_USAGE, "see --help");
	}
}

static uint64_t default_size(const struct options *opt)
{
	uint64_t size = 16384;

	if (opt->workload == WORK_BANK)
		return 64;
	for (unsigned int i = 0; i < opt->nr_maps; i++)
		if (opt->types[i] == CFDS_TYPE_HARRIS_LIST)
			size = 256;
	return opt->range && opt->range / 2 < size ? opt->range / 2 : size;
}

static void fill_defaults(struct options *opt)
{
	static const struct {
		double update, txns;
	} shares[] = {
		[WORK_STEADY] = { 20, 0 }, [WORK_GROW] = { 50, 0 }, [WORK_SHRINK] = { 50, 0 },
		[WORK_EVERY] = { 50, 20 }, [WORK_TXN] = { 66, 100 }, [WORK_BANK] = { 80, 0 },
	};
	bool ends = opt->workload == WORK_GROW || opt->workload == WORK_SHRINK;

	if (opt->adapt == UINT_MAX)
		opt->adapt = opt->q_bits ? CFDS_ADAPT_RANDOM : CFDS_ADAPT_BACKGROUND;
	for (unsigned int map = 1; map < opt->nr_maps && opt->nr_key_kinds == 1; map++)
		opt->key_kinds[map] = opt->key_kinds[0];
	if (opt->size == UNSET)
		opt->size = default_size(opt);
	if (!opt->range)
		opt->range = opt->size ? 2 * opt->size : 1024;
	if (opt->txns < 0)
		opt->txns = shares[opt->workload].txns;
	if (opt->inserts < 0) {
		opt->inserts = shares[opt->workload].update / 2;
		opt->deletes = opt->inserts;
	}
	if (ends) {
		double update = opt->inserts + opt->deletes;

		if (update <= 0)
			die(EXIT_USAGE, "a map cannot grow or shrink without updates");
		opt->inserts = opt->workload == WORK_GROW ? update : 0;
		opt->deletes = update - opt->inserts;
	}
	opt->needs_snapshots = opt->snapshot_rate > 0 || opt->snapshots || opt->snapshot_limit;
	if (opt->snapshot_rate < 0)
		opt->snapshot_rate =
			opt->needs_snapshots || opt->workload == WORK_EVERY ? SNAPSHOT_RATE : 0;
	if (opt->seconds <= 0 && !ends && opt->ops == UNSET && !opt->snapshots && !opt->squeezes)
		opt->seconds = 5;
	if (opt->ops != UNSET)
		opt->ops = (opt->ops + opt->threads - 1) / opt->threads;
}

static void check_bank(const struct options *opt)
{
	if (opt->size < 2 || opt->size > CFDS_TXN_OPS_MAX)
		die(EXIT_USAGE, "a bank has 2 to %d accounts, which one audit can read",
		    CFDS_TXN_OPS_MAX);
	if (opt->values != CFDS_VALUES_U64 || opt->keys == KEYS_ASCENDING || opt->batch > 1)
		die(EXIT_USAGE, "a bank takes no byte values, ascending keys or batches");
}

/* The other workloads rely on entries that stay until a worker deletes them. */
static void check_timed(const struct options *opt)
{
	bool all_vectors = true;

	if (opt->workload != WORK_STEADY && opt->workload != WORK_EVERY &&
	    opt->workload != WORK_TXN)
		die(EXIT_USAGE,
		    "expiry, eviction and waiters need the workload steady, every or txn");
	for (unsigned int map = 0; map < opt->nr_maps; map++)
		all_vectors &= opt->types[map] == CFDS_TYPE_VECTOR;
	if (all_vectors && (opt->expiry || opt->evict_at))
		die(EXIT_USAGE, "a vector neither expires nor evicts; add another --type");
}

void parse_options(struct options *opt, int argc, char **argv)
{
	long cpus = sysconf(_SC_NPROCESSORS_ONLN);
	int letter, index = 0;

	*opt = (struct options){
		.threads = cpus > 0 && cpus <= MAX_WORKERS ? cpus : 1,
		.batch = 1, .value_size = 64, .txn_min = 1, .txn_max = 7, .theta = 0.99, .seed = 1,
		.inserts = -1, .txns = -1, .size = UNSET, .ops = UNSET, .adapt = UINT_MAX,
		.snapshot_rate = -1, .patience = 60,
	};
	while ((letter = getopt_long(argc, argv, "h", long_options, &index)) != -1)
		parse_option(opt, letter, long_options[index].name, optarg);
	if (optind < argc)
		die(EXIT_USAGE, "unexpected argument '%s'; see --help", argv[optind]);
	if (!opt->nr_maps)
		need_type(NULL);
	if (opt->nr_key_kinds > 1 && opt->nr_key_kinds != opt->nr_maps)
		die(EXIT_USAGE, "--key-kind takes one kind, or one for each --type: %u, not %u",
		    opt->nr_maps, opt->nr_key_kinds);
	fill_defaults(opt);
	if (opt->q_bits && opt->adapt != CFDS_ADAPT_RANDOM)
		die(EXIT_USAGE, "--q is only for --adapt random");
	if (opt->needs_snapshots && opt->snapshot_rate <= 0)
		die(EXIT_USAGE, "--snapshots and --snapshot-limit need a --snapshot-rate above 0");
	if (opt->size > opt->range)
		die(EXIT_USAGE, "%" PRIu64 " keys do not fit in a range of %" PRIu64, opt->size,
		    opt->range);
	if (opt->squeezes && !opt->cgroup)
		die(EXIT_USAGE, "--squeezes needs a --cgroup");
	if (opt->renames && (opt->name || opt->nr_maps == CFDS_TXN_MAPS_MAX))
		die(EXIT_USAGE, "--renames takes no --name, and at most %d types",
		    CFDS_TXN_MAPS_MAX - 1);
	if (is_timed(opt))
		check_timed(opt);
	if (opt->workload == WORK_BANK)
		check_bank(opt);
}
