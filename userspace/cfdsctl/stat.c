// SPDX-License-Identifier: GPL-2.0
/* stat: the same fields as a table or as JSON. */
#include <string.h>

#include "cfdsctl.h"
#include "parse/dump.h"
#include "parse/duration.h"

#define COUNTER(name, help) { #name, offsetof(struct cfds_counts, name), help }

static const struct {
	const char *name;
	size_t offset;
	const char *help;
} counters[] = {
	COUNTER(entries, "keys present"),
	COUNTER(bytes, "memory held"),
	COUNTER(dead, "deleted keys not yet removed"),
	COUNTER(depth, "levels that a search descends"),
	COUNTER(buckets, "buckets, or a vector's capacity"),
	COUNTER(snapshots, "snapshots open, for which writers save old values"),
	COUNTER(waiters, "calls asleep in a wait or a take"),
	COUNTER(expired, "entries freed or written over after their deadlines"),
	COUNTER(evicted, "entries displaced by new keys"),
	COUNTER(slices, "slices of adaptation run"),
	COUNTER(stalls, "updates that met back-pressure"),
	COUNTER(grows, "rotations, raises, splits and expansions"),
	COUNTER(shrinks, "levels dropped, merges and compactions"),
	COUNTER(removals, "deleted keys removed"),
	COUNTER(commits, "transactions committed"),
	COUNTER(aborts, "aborted by an operation, a guard or their program"),
	COUNTER(aborts_full, "aborted because a map was full"),
	COUNTER(aborts_nomem, "aborted for lack of memory"),
	COUNTER(conflicts, "attempts retried after a conflict"),
	COUNTER(helps, "runs of another thread's transaction"),
	COUNTER(announcements, "attempts that asked every updater for help"),
};

struct sheet {
	bool json;
	const char *lead;	/* what comes before the next JSON member */
};

/* @value is valid JSON as it stands. */
static void put_plain(struct sheet *sheet, const char *name, const char *value, const char *help)
{
	if (sheet->json)
		printf("%s\"%s\": %s", sheet->lead, name, value);
	else if (help)
		printf("%-14s %-12s %s\n", name, value, help);
	else
		printf("%-14s %s\n", name, value);
	sheet->lead = ", ";
}

static void put_string(struct sheet *sheet, const char *name, const char *value)
{
	put_plain(sheet, name, sheet->json ? "\"" : value, NULL);
	if (!sheet->json)
		return;
	/* Names are printable ASCII, so nothing else needs an escape. */
	for (; *value; value++)
		printf(strchr("\"\\", *value) ? "\\%c" : "%c", *value);
	putchar('"');
}

static void put_number(struct sheet *sheet, const char *name, unsigned long long number,
		       const char *help)
{
	char value[24];

	snprintf(value, sizeof(value), "%llu", number);
	put_plain(sheet, name, value, help);
}

static void put_flag(struct sheet *sheet, const char *name, bool set)
{
	put_plain(sheet, name, set ? "true" : "false", NULL);
}

static void put_settings(struct sheet *sheet, const struct cfds_stat *stat)
{
	char mode[16];

	snprintf(mode, sizeof(mode), "%04o", stat->mode);
	put_string(sheet, "name", stat->name);
	put_number(sheet, "id", stat->id, NULL);
	put_string(sheet, "type", cfds_type_name(stat->config.type));
	put_string(sheet, "keys", cfds_keys_name(stat->config.keys));
	put_string(sheet, "values", cfds_values_name(stat->config.values));
	put_string(sheet, "adapt", cfds_adapt_name(stat->config.adapt));
	if (q_name(stat->config.q_bits))
		put_string(sheet, "q", q_name(stat->config.q_bits));
	put_flag(sheet, "ordered", stat->state & CFDS_STAT_ORDERED);
	put_flag(sheet, "expiry", stat->config.flags & CFDS_MAP_EXPIRY);
	if (stat->config.flags & CFDS_MAP_EXPIRY)
		put_plain(sheet, "ttl", seconds_text(stat->config.ttl).text,
			  stat->config.ttl ? "seconds, for a write that gives none" : "no default");
	put_flag(sheet, "evict", stat->config.flags & CFDS_MAP_EVICT);
	put_number(sheet, "max_entries", stat->config.max_entries,
		   stat->config.max_entries ? NULL : "no limit");
	if (stat->config.reserve)
		put_number(sheet, "reserve", stat->config.reserve, "keys that it keeps room for");
	if (stat->config.type == CFDS_TYPE_WF_HASH) {
		put_number(sheet, "head_bits", stat->config.head_bits, NULL);
		put_number(sheet, "array_bits", stat->config.array_bits, NULL);
	}
	put_string(sheet, "mode", mode);
	put_number(sheet, "uid", stat->uid, NULL);
	put_number(sheet, "gid", stat->gid, NULL);
}

static void put_load_factor(struct sheet *sheet, const struct cfds_counts *counts)
{
	char value[32] = "null";

	if (counts->buckets)
		snprintf(value, sizeof(value), "%.2f",
			 (double)counts->entries / (double)counts->buckets);
	if (counts->buckets || sheet->json)
		put_plain(sheet, "load_factor", value, "entries a bucket");
}

int run_stat(const struct args *args)
{
	struct sheet sheet = { .json = args->options[OPT_JSON], .lead = "{" };
	struct map map;
	int status = map_open(&map, args->words[0], CFDS_OPEN_RDONLY);

	if (status)
		return status;
	put_settings(&sheet, &map.stat);
	for (size_t i = 0; i < ARRAY_SIZE(counters); i++) {
		uint64_t count;

		memcpy(&count, (const char *)&map.stat.counts + counters[i].offset, sizeof(count));
		put_number(&sheet, counters[i].name, count, counters[i].help);
		if (counters[i].offset == offsetof(struct cfds_counts, buckets))
			put_load_factor(&sheet, &map.stat.counts);
	}
	if (sheet.json)
		puts("}");
	return STATUS_DONE;
}
