// SPDX-License-Identifier: GPL-2.0
/* Every command and option, with its help. */
#include <string.h>

#include "cfdsctl.h"

const struct option_info options[NR_OPTIONS] = {
	[OPT_TYPE]	  = { "type", "T", "the structure; by default, ordered" },
	[OPT_KEYS]	  = { "keys", "u64|bytes", "the kind of key; by default, u64" },
	[OPT_VALUES]	  = { "values", "u64|bytes", "the kind of value; by default, u64" },
	[OPT_MAX_ENTRIES] = { "max-entries", "N", "never hold more than N entries" },
	[OPT_RESERVE]	  = { "reserve", "N", "hash maps: keep room for N keys from the start" },
	[OPT_ADAPT]	  = { "adapt", "MODE",
			      "background, inline, no-removal, non-adapting or random" },
	[OPT_Q]		  = { "q", "1/N", "the mode random: odds of rising; by default, 1/32" },
	[OPT_HEAD_BITS]	  = { "head-bits", "N", "wf-hash: 2^N slots in the head" },
	[OPT_ARRAY_BITS]  = { "array-bits", "N", "wf-hash: 2^N slots in the other arrays" },
	[OPT_EXPIRY]	  = { "expiry", NULL, "let entries have a time to live" },
	[OPT_TTL]	  = { "ttl", "TIME|none", "a time to live, such as 500ms, 30s, 5m or 2h" },
	[OPT_EVICT]	  = { "evict", NULL, "at --max-entries, drop little-used keys for new" },
	[OPT_KEEP_TTL]	  = { "keep-ttl", NULL, "a key that is present keeps its deadline" },
	[OPT_WHILE]	  = { "while", "VALUE|absent", "by default, what the key holds now" },
	[OPT_LAST]	  = { "last", NULL, "the highest key, and not the lowest" },
	[OPT_WAIT]	  = { "wait", NULL, "sleep while the map is empty" },
	[OPT_TIMEOUT]	  = { "timeout", "TIME", "wait so long at most, as 5s; 0 looks once" },
	[OPT_MODE]	  = { "mode", "0640", "exact permissions; by default, 0600" },
	[OPT_FROM]	  = { "from", "K", "start at the key K" },
	[OPT_TO]	  = { "to", "K", "end at the key K" },
	[OPT_PREFIX]	  = { "prefix", "P", "byte keys: only those that start with P" },
	[OPT_REVERSE]	  = { "reverse", NULL, "go from high keys to low ones" },
	[OPT_LIMIT]	  = { "limit", "N", "print at most N entries" },
	[OPT_FORMAT]	  = { "format", "1|2", "1 has no checksum, and one map of integer keys" },
	[OPT_HEADER]	  = { "header", NULL, "skip a table's first line" },
	[OPT_EDITED]	  = { "edited", NULL, "take a dump whose count or checksum is wrong" },
	[OPT_IF]	  = { "if", "VALUE", "only if the key has this value" },
	[OPT_FILE]	  = { "file", "FILE", "in place of VALUE: its bytes; - is stdin" },
	[OPT_PREV]	  = { "prev", NULL, "print the previous value, or 'absent'" },
	[OPT_HEX]	  = { "hex", NULL, "keys in hexadecimal" },
	[OPT_SIGNED]	  = { "signed", NULL, "print values from 2^63 up as negative" },
	[OPT_RAW]	  = { "raw", NULL, "print no newline after the value" },
	[OPT_JSON]	  = { "json", NULL, "print one JSON object" },
	[OPT_LONG]	  = { "long", NULL, "add each map's mode, owner, settings and size" },
	[OPT_IF_MISSING]  = { "if-missing", NULL, "succeed too if such a map has the name" },
	[OPT_NO_CLOBBER]  = { "no-clobber", NULL, "fail if NEW exists" },
	[OPT_EXCHANGE]	  = { "exchange", NULL, "swap the names of two maps" },
	[OPT_ALL]	  = { "all", NULL, "in place of NAME: every map, under its own name" },
	[OPT_ONLY]	  = { "only", "NAME", "take just this map from a dump" },
	[OPT_REPLACE]	  = { "replace", NULL, "swap a new map in for the old one, in one step" },
	[OPT_SNAPSHOT]	  = { "snapshot", NULL, "show the map as it is at one instant" },
	[OPT_NO_SNAPSHOT] = { "no-snapshot", NULL, "spare the memory, and read the maps live" },
	[OPT_MAX_SAVED]	  = { "max-saved", "N", "fail if over N keys of a map change meanwhile" },
	[OPT_READ_ONLY]	  = { "read-only", NULL, "let the BPF programs only read it" },
};

#define READS	(OPT(SIGNED) | OPT(RAW))
#define LISTS	(OPT(SIGNED) | OPT(HEX))
#define WRITES	(OPT(SIGNED) | OPT(PREV) | OPT(HEX))
#define TIMED	(OPT(TTL) | OPT(KEEP_TTL))

const struct command commands[] = {
	{ "create", "NAME", run_create, 0, CONFIG_OPTIONS | OPT(IF_MISSING),
	  "Create a map, which lasts until rm or a reboot",
	  "--ttl is the default for writes that give none, and implies --expiry.\n"
	  "With --if-missing, a map that exists must have this type, these kinds of key and\n"
	  "value, and expiry and eviction just as asked, and be writable by you. Its other\n"
	  "settings stay as they are.",
	  "cfdsctl create sessions --type hash --values bytes --mode 0640\n"
	  "  cfdsctl create cache --keys bytes --ttl 5m --max-entries 10000 --evict" },
	{ "list", "", run_list, 0, OPT(LONG), "Print the names of the maps", NULL,
	  "cfdsctl list --long" },
	{ "rm", "NAME", run_rm, 0, 0, "Remove a map",
	  "Processes that have the map open keep it until they close it.",
	  "cfdsctl rm sessions" },
	{ "mv", "OLD NEW", run_mv, 0, OPT(NO_CLOBBER) | OPT(EXCHANGE), "Rename a map, in one step",
	  "A map that has the name NEW is removed, as by mv(1). You must own both.",
	  "cfdsctl mv rules-next rules" },
	{ "chmod", "MODE NAME...", run_chmod, 0, 0, "Set the permissions of maps, in octal",
	  "Processes that have a map open keep the access that they had.",
	  "cfdsctl chmod 0640 accounts sessions" },
	{ "chown", "OWNER NAME...", run_chown, 0, 0, "Set the owner or the group of maps",
	  "OWNER is USER, USER:GROUP, :GROUP, or USER: for the user's login group, each by\n"
	  "name or number. Only root gives a map away; its owner may give it a group that\n"
	  "the owner is in.",
	  "cfdsctl chown www-data:adm sessions" },
	{ "grant", "NAME TABLE SLOT", run_grant, 0, OPT(READ_ONLY), "Let BPF programs use a map",
	  "TABLE is where their table of maps is pinned. The map takes the place of any\n"
	  "other in the slot, in one step, and stays whatever becomes of its name.",
	  "cfdsctl grant ranges /sys/fs/bpf/firewall 0 --read-only" },
	{ "withdraw", "TABLE SLOT", run_withdraw, 0, 0, "Take a map away from BPF programs",
	  "When it returns, none of them is still using the map through this slot.",
	  "cfdsctl withdraw /sys/fs/bpf/firewall 0" },
	{ "get", "NAME KEY", run_op, CFDS_OP_GET, READS | OPT(HEX), "Print a key's value",
	  "Bytes are printed as they are, but escaped on a terminal.", "cfdsctl get accounts 7" },
	{ "put", "NAME KEY VALUE", run_op, CFDS_OP_PUT, WRITES | TIMED | OPT(FILE),
	  "Set a key's value",
	  "In a map with expiry, the entry gets --ttl, or else the map's default, or else\n"
	  "no deadline. With --keep-ttl, that is only for a key that is absent.",
	  "cfdsctl put accounts 7 100" },
	{ "insert", "NAME KEY VALUE", run_op, CFDS_OP_INSERT, OPT(TTL) | OPT(FILE) | OPT(HEX),
	  "Add a key, if it is absent", NULL,
	  "cfdsctl insert locks 1 $$ && echo mine\n"
	  "  cfdsctl insert leases 1 $$ --ttl 30s && echo mine for now" },
	{ "update", "NAME KEY VALUE", run_op, CFDS_OP_UPDATE, WRITES | TIMED | OPT(FILE),
	  "Set a key's value, if it is present", NULL, "cfdsctl update accounts 7 0 --prev" },
	{ "cas", "NAME KEY OLD NEW", run_op, CFDS_OP_CAS, TIMED | OPT(HEX),
	  "Set a key's value to NEW, if it is OLD", NULL,
	  "cfdsctl cas accounts 7 100 90\n"
	  "  cfdsctl cas leases 1 $$ $$ --ttl 30s && echo still mine" },
	{ "add", "NAME KEY VALUE", run_op, CFDS_OP_ADD, WRITES | TIMED, "Add to a key's value",
	  "An absent key counts as 0, and the sum wraps at 64 bits. A key that is present\n"
	  "keeps its deadline, unless there is a --ttl and no --keep-ttl.",
	  "cfdsctl add accounts 7 -25\n"
	  "  cfdsctl add hits 10.0.0.1 1 --ttl 1m --keep-ttl --prev" },
	{ "touch", "NAME KEY", run_op, CFDS_OP_TOUCH, WRITES | OPT(TTL),
	  "Give a key a new time to live",
	  "Without --ttl it gets the map's default, which the map must have.",
	  "cfdsctl touch sessions 7 --ttl 30m --prev" },
	{ "ttl", "NAME KEY", run_op, CFDS_OP_GET, OPT(HEX),
	  "Print a key's seconds left, or 'none'",
	  "There are always three decimals. They are rounded down, but never to 0.000.",
	  "cfdsctl ttl sessions 7" },
	{ "del", "NAME KEY", run_op, CFDS_OP_DELETE, WRITES | OPT(IF), "Delete a key", NULL,
	  "cfdsctl del locks 1 --if $$" },
	{ "floor", "NAME KEY", run_op, CFDS_OP_FLOOR, LISTS,
	  "Print the last entry at or below a key", NULL,
	  "cfdsctl floor symbols 0xffffffff81000123 --hex" },
	{ "ceil", "NAME KEY", run_op, CFDS_OP_CEIL, LISTS,
	  "Print the first entry at or above a key", NULL, "cfdsctl ceil deadlines 1700000000" },
	{ "wait", "NAME KEY", run_wait, 0, LISTS | OPT(WHILE) | OPT(TIMEOUT),
	  "Sleep until a key changes, and print its value",
	  "It prints 'absent' for a key that has gone. Bytes are quoted as $'...' if they\n"
	  "spell that word or are not plain text, and --while reads them so too. It needs\n"
	  "only permission to read. A time-out exits with 1.",
	  "cfdsctl wait state 1 --while absent --timeout 5s" },
	{ "take", "NAME", run_take, 0, LISTS | OPT(LAST) | OPT(WAIT) | OPT(TIMEOUT),
	  "Delete the first entry, and print KEY<TAB>VALUE",
	  "The map must be ordered. A vector gives its last element, as for pop.\n"
	  "--timeout implies --wait. A time-out, or an empty map without --wait, exits\n"
	  "with 1. An entry that cannot be printed is put back.",
	  "while job=$(cfdsctl take jobs --wait); do echo \"$job\"; done" },
	{ "scan", "NAME", run_scan, 0,
	  LISTS | OPT(FROM) | OPT(TO) | OPT(PREFIX) | OPT(REVERSE) | OPT(LIMIT) | OPT(SNAPSHOT) |
	  OPT(MAX_SAVED),
	  "Print entries as KEY<TAB>VALUE",
	  "Bounds are inclusive and need an ordered map. With --reverse, two bounds may\n"
	  "come in either order. A prefix works on any map of byte keys, but a hash map\n"
	  "looks at every key for it. Without --snapshot, a transaction that commits\n"
	  "meanwhile may show in part.",
	  "cfdsctl scan accounts --from 10 --to 0xff --limit 5" },
	{ "push", "NAME VALUE", run_op, CFDS_OP_PUSH, OPT(FILE),
	  "Append to a vector, and print the index", NULL, "cfdsctl push jobs 42" },
	{ "pop", "NAME", run_op, CFDS_OP_POP, READS, "Remove and print a vector's last value", NULL,
	  "while job=$(cfdsctl pop jobs); do echo \"$job\"; done" },
	{ "size", "NAME", run_op, CFDS_OP_SIZE, 0, "Print the size of a vector", NULL,
	  "cfdsctl size jobs" },
	{ "txn", "[FILE]", run_txn, 0, OPT(SIGNED) | OPT(HEX), "Run a script as one transaction",
	  "  get|del NAME KEY        put|insert|update|add NAME KEY VALUE\n"
	  "  cas NAME KEY OLD NEW    expect NAME KEY VALUE|absent\n"
	  "  push NAME VALUE         pop|size NAME\n"
	  "  touch|ttl NAME KEY      and after a write: --ttl TIME|none, --keep-ttl\n"
	  "get, ttl, pop and size print, once the transaction has committed. A failure\n"
	  "aborts it, but not in get or ttl, or after 'try'. Maps of integer values take:\n"
	  "  %r = OPERATION          %r = A [+ - * / % & | ^ << >> B]       print A\n"
	  "  LABEL:                  [if TEST] goto LABEL|commit|abort [\"REASON\"]\n"
	  "A key, a value, A or B is a number or a %register. TEST is ok, failed, found\n"
	  "or absent, of the last operation, or A == != < <= > >= s< s<= s> s>= B.\n"
	  "Numbers are unsigned, except to the tests that start with s.\n"
	  "A register holds a time in nanoseconds, and A or B may be one, as 5s, or none.\n"
	  "A byte key is a word, or is quoted with \"...\", '...' or $'...'.\n"
	  "A map that has only get, ttl, expect and size needs only permission to read.",
	  "cfdsctl txn <<EOF\n"
	  "  %balance = get accounts 1\n"
	  "  if %balance < 30 abort \"too poor\"\n"
	  "  add accounts 1 -30\n"
	  "  add accounts 2 30\n"
	  "  EOF" },
	{ "dump", "[NAME...]", run_dump, 0,
	  OPT(ALL) | OPT(FORMAT) | OPT(NO_SNAPSHOT) | OPT(MAX_SAVED),
	  "Write one instant of up to 16 maps, for load",
	  "Writers go on meanwhile, and the old values of what they change are kept in\n"
	  "your cgroup's memory. If that runs out, the dump fails and load refuses it.",
	  "cfdsctl dump accounts orders >shop.dump" },
	{ "load", "[NAME] [FILE]", run_load, 0,
	  CONFIG_OPTIONS | OPT(HEX) | OPT(HEADER) | OPT(EDITED) | OPT(ALL) | OPT(ONLY) |
	  OPT(REPLACE),
	  "Restore a dump, or put a table's entries in a map",
	  "With a NAME, puts a dump of one map, or a table, in that map. Keys that the\n"
	  "input lacks stay, unless you add --replace. A missing map is created from the\n"
	  "dump's settings, or from the options of create.\n"
	  "Without one, restores every map of a dump under its own name, all in one step.\n"
	  "None of them may exist, unless you add --replace.\n"
	  "--replace keeps the old map's owner, mode and settings, but for options given.\n"
	  "A dump's entries keep their deadlines, and those that have passed are left out.\n"
	  "A table's get --ttl, or else the map's default.\n"
	  "If the input is refused or does not fit, every map is left as it was.\n"
	  "A table has two columns, separated by tabs, commas, semicolons or spaces; the\n"
	  "last of a repeated key wins, with a notice. With byte keys no line is taken for\n"
	  "a title or a comment, so a header row needs --header.",
	  "cfdsctl load --all shop.dump\n"
	  "  cfdsctl load prices prices.csv --type ordered\n"
	  "  cfdsctl load prices new-prices.csv --replace" },
	{ "stat", "NAME", run_stat, 0, OPT(JSON), "Print a map's settings, size and counters", NULL,
	  "cfdsctl stat accounts --json" },
	{ "dot", "NAME", run_dot, 0, OPT(HEX), "Print a small map's real shape, for Graphviz", NULL,
	  "cfdsctl dot accounts | dot -Tsvg >accounts.svg" },
	{ "clear", "NAME", run_clear, 0, 0, "Delete every key, one by one", NULL,
	  "cfdsctl clear sessions" },
	{ "settle", "NAME", run_settle, 0, 0, "Wait until adaptation has caught up", NULL,
	  "cfdsctl settle accounts && cfdsctl stat accounts" },
	{ 0 }
};

void print_overview(FILE *out)
{
	fputs("Usage: cfdsctl COMMAND [ARGUMENT...] [OPTION...]\n"
	      "Use the concurrent maps of " CFDS_DEVICE ".\n\n", out);
	for (const struct command *command = commands; command->name; command++)
		fprintf(out, "  %-9s%-18s%s\n", command->name, command->operands, command->summary);
	fputs("\nNumbers are decimal or 0x hex, and a value may be negative. Byte keys and\n"
	      "values are taken as they stand; put -- before one that looks like an option.\n"
	      "A time has a unit, from ns, us, ms, s, m, h and d, or else is in seconds.\n"
	      "'cfdsctl COMMAND --help' gives a command's options, and 'cfdsctl --version'\n"
	      "the version.\n"
	      "Exit status: 0 done; 1 missing, exists, aborted or timed out; 2 bad usage or\n"
	      "input; 3 any other failure.\n\n"
	      "Example:\n"
	      "  cfdsctl create accounts && cfdsctl put accounts 7 100 && cfdsctl scan accounts\n",
	      out);
}

static void print_types(void)
{
	int column = printf("\nTypes: ordered (now %s), hash (now %s),",
			    cfds_type_name(cfds_type_from_name("ordered")),
			    cfds_type_name(cfds_type_from_name("hash")));

	for (unsigned int type = 1; cfds_type_name(type); type++) {
		if (column + strlen(cfds_type_name(type)) > 76)
			column = printf("\n ");
		column += printf(" %s%s", cfds_type_name(type),
				 cfds_type_name(type + 1) ? "," : "\n");
	}
}

void print_help(const struct command *command)
{
	printf("Usage: cfdsctl %s%s%s%s\n%s.\n", command->name, *command->operands ? " " : "",
	       command->operands, command->options ? " [OPTION...]" : "", command->summary);
	if (command->details)
		printf("\n%s\n", command->details);
	if (command->options)
		putchar('\n');
	for (int i = 0; i < NR_OPTIONS; i++)
		if (command->options & 1ULL << i)
			printf("  --%s %-*s%s\n", options[i].name,
			       18 - (int)strlen(options[i].name),
			       options[i].value ? options[i].value : "", options[i].help);
	if (command->options & OPT(TYPE))
		print_types();
	printf("\nExample:\n  %s\n", command->example);
}
