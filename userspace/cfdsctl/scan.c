// SPDX-License-Identifier: GPL-2.0
/*
 * A map's entries, for scan and dump. Even on a live map this ends, however others write.
 * Keys added beyond the last are left out. A writer can still stay ahead inside that
 * bound, of a reader that waits for its output. So once more entries have come than there
 * were, the rest is first read into a file, at full speed; and if that does not get past
 * the writer, it fails.
 */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cfdsctl.h"
#include "spool.h"

#define ITEMS		4096
/* How many entries may come at full speed: so many for each in the map, and so many more. */
#define CHASE_FACTOR	4
#define CHASE_SLACK	1000000

struct listing {
	const struct args *args;
	struct map map;
	struct cfds_scan_pos pos;	/* its flags serve for both kinds of key */
	struct cfds_key_pos key_pos;
	FILE *out;
	uint64_t limit;
	uint64_t fetched;
	uint64_t count;
	struct progress progress;
	bool dump;
};

/* What one call returned. */
static struct {
	struct page_size {
		size_t items;
		size_t keys;
		size_t bytes;
	} size;
	struct cfds_item items[ITEMS];
	char keys[256 * CFDS_KEY_MAX];
	char bytes[4 * CFDS_VALUE_MAX];
} page;

static bool finished(const struct listing *listing)
{
	return listing->fetched == listing->limit || (listing->pos.flags & CFDS_SCAN_END);
}

static int scan_next(struct listing *listing, unsigned int count)
{
	const struct map *map = &listing->map;
	char *buf = map->bytes ? page.bytes : NULL;
	int got;

	if (!map->byte_keys)
		return cfds_scan_next(map->fd, &listing->pos, page.items, count, buf,
				      sizeof(page.bytes));
	listing->key_pos.flags = listing->pos.flags;
	got = cfds_scan_keys(map->fd, &listing->key_pos, page.items, count, page.keys,
			     sizeof(page.keys), buf, sizeof(page.bytes));
	listing->pos.flags = listing->key_pos.flags;
	return got;
}

static int fetch_page(struct listing *listing)
{
	uint64_t left = listing->limit - listing->fetched;
	const struct map *map = &listing->map;
	int got = scan_next(listing, left < ITEMS ? left : ITEMS);

	if (got < 0)
		progress_end(&listing->progress);
	if (got == -EOPNOTSUPP)
		return report_op("", "a bounded or reverse scan", &map->stat, 0, NULL, got);
	if (got == -ENOTRECOVERABLE)
		return report_lost(listing->args, map);
	if (got < 0)
		return report_errno(got, "cannot scan '%s'", map->stat.name);
	page.size = (struct page_size){ .items = got };
	if (got && map->byte_keys)
		page.size.keys = page.items[got - 1].key + page.items[got - 1].key_len;
	if (got && map->bytes)
		page.size.bytes = page.items[got - 1].value + page.items[got - 1].len;
	listing->fetched += got;
	return STATUS_DONE;
}

static void print_page(struct listing *listing)
{
	const struct args *args = listing->args;
	unsigned int style = listing->dump ? WRITE_ASCII | KEY_IN_DUMP : key_style(args);
	const struct cfds_item *end = page.items + page.size.items;
	FILE *out = listing->out;

	for (const struct cfds_item *item = page.items; item < end; item++) {
		if (listing->map.byte_keys)
			write_key(out, byte_key(page.keys + item->key, item->key_len), style);
		else
			write_key(out, u64_key(item->key), style);
		putc('\t', out);
		if (listing->map.bytes)
			write_bytes(out, page.bytes + item->value, item->len, style & WRITE_ASCII);
		else
			print_number(out, args, item->value);
		putc('\n', out);
	}
	listing->count += page.size.items;
	if (listing->dump && !isatty(STDOUT_FILENO))
		progress_show(&listing->progress, "dumped", listing->count,
			      listing->map.stat.counts.entries);
}

static int spool_rest(struct listing *listing, struct spool *spool)
{
	const char *name = listing->map.stat.name;
	struct cfds_stat now;
	int status = cfds_map_stat(listing->map.fd, &now);
	uint64_t most;

	if (status)
		return report_errno(status, "cannot scan '%s'", name);
	most = listing->fetched + CHASE_FACTOR * now.counts.entries + CHASE_SLACK;
	while (!status && !finished(listing)) {
		if (listing->fetched > most)
			return report(STATUS_FAILED,
				      "keys are added to '%s' faster than it can be read; slow its writers down",
				      name);
		status = fetch_page(listing) ?:
			 spool_write(spool, &page, sizeof(page.size) +
						   page.size.items * sizeof(page.items[0])) ?:
			 spool_write(spool, page.keys, page.size.keys) ?:
			 spool_write(spool, page.bytes, page.size.bytes);
	}
	return status;
}

static int take(const struct spool *spool, void *data, size_t len, off_t *at)
{
	*at += (off_t)len;
	return spool_read(spool, data, len, *at - (off_t)len);
}

static int print_rest(struct listing *listing)
{
	struct spool spool = { 0 };
	int status = spool_rest(listing, &spool);

	for (off_t at = 0; !status && at < spool.size && !ferror(stdout);) {
		status = take(&spool, &page.size, sizeof(page.size), &at) ?:
			 take(&spool, page.items, page.size.items * sizeof(page.items[0]), &at) ?:
			 take(&spool, page.keys, page.size.keys, &at) ?:
			 take(&spool, page.bytes, page.size.bytes, &at);
		if (!status)
			print_page(listing);
	}
	spool_close(&spool);
	return status;
}

static int print_entries(struct listing *listing)
{
	bool live = !(listing->map.stat.state & CFDS_STAT_SNAPSHOT);
	int status = STATUS_DONE;

	/* Maps are dumped before an upgrade too, from a module that cannot do this. */
	if (live && (cfds_features(listing->map.fd) & CFDS_FEATURE_SCAN_BOUNDED))
		listing->pos.flags |= CFDS_SCAN_BOUNDED;
	while (!status && !finished(listing) && !ferror(stdout)) {
		if (live && listing->fetched > listing->map.stat.counts.entries) {
			status = print_rest(listing);
			break;
		}
		status = fetch_page(listing);
		if (!status)
			print_page(listing);
	}
	progress_end(&listing->progress);
	return status;
}

/* Leaves *@key alone if the option is not given. */
static int get_key_option(const struct args *args, const struct map *map, enum option option,
			  char room[CFDS_KEY_MAX], struct key *key)
{
	char what[16];

	snprintf(what, sizeof(what), "--%s", options[option].name);
	return args->options[option] ? get_key(args, map, what, args->options[option], room, key) :
				       STATUS_DONE;
}

static uint32_t copy_key(char room[CFDS_KEY_MAX], struct key key)
{
	if (key.bytes.len)
		memcpy(room, key.bytes.data, key.bytes.len);
	return key.bytes.len;
}

static int set_range(const struct args *args, struct listing *listing)
{
	struct cfds_key_pos *key_pos = &listing->key_pos;
	struct key from = { 0 }, to = { 0 }, prefix = { 0 };
	char from_room[CFDS_KEY_MAX], to_room[CFDS_KEY_MAX];
	const struct map *map = &listing->map;

	if (args->options[OPT_PREFIX] && !map->byte_keys)
		return report(STATUS_USAGE,
			      "'%s' has integer keys; use --from and --to, not --prefix",
			      map->stat.name);
	if (get_key_option(args, map, OPT_FROM, from_room, &from) ||
	    get_key_option(args, map, OPT_TO, to_room, &to) ||
	    get_key_option(args, map, OPT_PREFIX, key_pos->prefix, &prefix))
		return STATUS_USAGE;
	/* "--from 1 --to 9 --reverse" can only mean that range, backwards. */
	if (args->options[OPT_REVERSE] && args->options[OPT_FROM] && args->options[OPT_TO] &&
	    compare_keys(from, to) < 0) {
		struct key low = from;

		from = to;
		to = low;
	}
	listing->pos = (struct cfds_scan_pos){
		.flags = (args->options[OPT_FROM] ? CFDS_SCAN_FROM : 0) |
			 (args->options[OPT_TO] ? CFDS_SCAN_TO : 0) |
			 (args->options[OPT_REVERSE] ? CFDS_SCAN_REVERSE : 0),
		.from = from.number,
		.to = to.number,
	};
	key_pos->from_len = copy_key(key_pos->from, from);
	key_pos->to_len = copy_key(key_pos->to, to);
	key_pos->prefix_len = prefix.bytes.len;
	return STATUS_DONE;
}

int run_scan(const struct args *args)
{
	struct listing listing = { .args = args, .out = stdout, .limit = UINT64_MAX };
	struct map live;
	int status;

	if (args->options[OPT_MAX_SAVED] && !args->options[OPT_SNAPSHOT])
		return report(STATUS_USAGE, "--max-saved limits a snapshot; add --snapshot");
	status = get_option(args, OPT_LIMIT, UINT64_MAX, &listing.limit) ?:
		 map_open(&listing.map, args->words[0], CFDS_OPEN_RDONLY) ?:
		 set_range(args, &listing);
	live = listing.map;
	if (!status && args->options[OPT_SNAPSHOT])
		status = snapshot_take(args, &live, 1, &listing.map);
	return status ?: print_entries(&listing);
}

int dump_entries(const struct args *args, const struct map *map, FILE *out, uint64_t *count)
{
	struct listing listing = {
		.args = args, .map = *map, .out = out, .limit = UINT64_MAX, .dump = true,
	};
	int status = print_entries(&listing);

	*count = listing.count;
	return status;
}
