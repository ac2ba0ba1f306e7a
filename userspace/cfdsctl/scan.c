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
#include "parse/dump.h"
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

static int report_scan(struct listing *listing, int err)
{
	const struct map *map = &listing->map;

	progress_end(&listing->progress);
	if (err == -EOPNOTSUPP)
		return report_op("", "a bounded or reverse scan", &map->stat, 0, NULL, err);
	if (err == -ENOTRECOVERABLE)
		return report_lost(listing->args, map);
	return report_errno(err, "cannot scan '%s'", map->stat.name);
}

static int fetch_page(struct listing *listing)
{
	uint64_t left = listing->limit - listing->fetched;
	const struct map *map = &listing->map;
	int got = scan_next(listing, left < ITEMS ? left : ITEMS);

	if (got < 0)
		return report_scan(listing, got);
	page.size = (struct page_size){ .items = got };
	if (got && map->byte_keys)
		page.size.keys = page.items[got - 1].key + page.items[got - 1].key_len;
	if (got && map->bytes)
		page.size.bytes = page.items[got - 1].value + page.items[got - 1].len;
	listing->fetched += got;
	return STATUS_DONE;
}

static struct key key_of(const struct listing *listing, const struct cfds_item *item)
{
	return listing->map.byte_keys ? byte_key(page.keys + item->key, item->key_len) :
					u64_key(item->key);
}

/* @value is the length of any @bytes. */
static void print_item(struct listing *listing, const struct cfds_item *item, uint64_t value,
		       const char *bytes)
{
	const struct args *args = listing->args;
	unsigned int style = listing->dump ? WRITE_ASCII | KEY_IN_DUMP : key_style(args);
	FILE *out = listing->out;

	write_key(out, key_of(listing, item), style);
	putc('\t', out);
	if (bytes)
		write_bytes(out, bytes, value, style & WRITE_ASCII);
	else
		print_number(out, args, value);
	putc('\n', out);
	listing->count++;
}

static char *bytes_of(const struct listing *listing, const struct cfds_item *item)
{
	return listing->map.bytes ? page.bytes + item->value : NULL;
}

/*
 * A scan reports no deadlines, so gets do. They read the values again, in place, since on a
 * live map a deadline must not be paired with an older value. Returns a negative errno.
 */
static int print_with_deadlines(struct listing *listing)
{
	static struct cfds_result results[ITEMS];
	static char grown[CFDS_VALUE_MAX];
	static struct cfds_op ops[ITEMS];
	int done, fd = listing->map.fd;

	for (size_t i = 0; i < page.size.items; i++) {
		ops[i] = op_on_key(CFDS_OP_GET, key_of(listing, &page.items[i]));
		ops[i].flags |= CFDS_OP_F_DEADLINE;
		ops[i].buf = cfds_ptr(bytes_of(listing, &page.items[i]));
		ops[i].buf_len = ops[i].buf ? page.items[i].len : 0;
	}
	done = page.size.items ? cfds_run_batch(fd, ops, results, page.size.items, 0) : 0;
	for (int i = 0; i < done; i++) {
		const char *bytes = bytes_of(listing, &page.items[i]);
		int err = results[i].status;

		if (err == -EMSGSIZE) {
			bytes = grown;
			ops[i].buf = cfds_ptr(grown);
			ops[i].buf_len = sizeof(grown);
			err = cfds_run(fd, &ops[i], &results[i]);
		}
		if (err == -ENOENT && !(listing->map.stat.state & CFDS_STAT_SNAPSHOT))
			continue;
		if (err)
			return err;
		dump_write_expires(listing->out, to_time_of_day(results[i].key));
		print_item(listing, &page.items[i], results[i].value, bytes);
	}
	return done < 0 ? done : (size_t)done < page.size.items ? -EINTR : 0;
}

static int print_page(struct listing *listing)
{
	const struct cfds_item *end = page.items + page.size.items;
	bool timed = listing->dump && listing->map.expiry;
	int err = timed ? print_with_deadlines(listing) : 0;

	if (err)
		return report_scan(listing, err);
	for (const struct cfds_item *item = page.items; !timed && item < end; item++)
		print_item(listing, item, listing->map.bytes ? item->len : item->value,
			   bytes_of(listing, item));
	if (listing->dump && !isatty(STDOUT_FILENO))
		progress_show(&listing->progress, "dumped", listing->count,
			      listing->map.stat.counts.entries);
	return STATUS_DONE;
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
			 take(&spool, page.bytes, page.size.bytes, &at) ?: print_page(listing);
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
		status = fetch_page(listing) ?: print_page(listing);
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
