// SPDX-License-Identifier: GPL-2.0
/*
 * scan and dump. Both end, however others write. Keys added beyond the last are left
 * out. A writer can still stay ahead inside that bound, of a reader that waits for
 * its output. So once more entries have come than there were, the rest is first read
 * into a file, at full speed; and if that does not get past the writer, it fails.
 */
#include <errno.h>
#include <unistd.h>

#include "cfdsctl.h"
#include "parse/dump.h"
#include "spool.h"

#define ITEMS		4096
/* How many entries may come at full speed: so many for each in the map, and so many more. */
#define CHASE_FACTOR	4
#define CHASE_SLACK	1000000

struct listing {
	struct map map;
	struct cfds_scan_pos pos;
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
		size_t bytes;
	} size;
	struct cfds_item items[ITEMS];
	char bytes[4 * CFDS_VALUE_MAX];
} page;

static bool finished(const struct listing *listing)
{
	return listing->fetched == listing->limit || (listing->pos.flags & CFDS_SCAN_END);
}

static int fetch_page(struct listing *listing)
{
	uint64_t left = listing->limit - listing->fetched;
	const struct map *map = &listing->map;
	int got = cfds_scan_next(map->fd, &listing->pos, page.items, left < ITEMS ? left : ITEMS,
				 map->bytes ? page.bytes : NULL, sizeof(page.bytes));

	if (got == -EOPNOTSUPP)
		return report_op("", "a bounded or reverse scan", &map->stat, 0, NULL, got);
	if (got < 0)
		return report_errno(got, "cannot scan '%s'", map->stat.name);
	page.size = (struct page_size){ .items = got };
	if (got && map->bytes)
		page.size.bytes = page.items[got - 1].value + page.items[got - 1].len;
	listing->fetched += got;
	return STATUS_DONE;
}

static void print_page(const struct args *args, struct listing *listing)
{
	for (const struct cfds_item *item = page.items; item < page.items + page.size.items; item++) {
		print_key(args, item->key);
		putchar('\t');
		if (listing->map.bytes)
			write_bytes(stdout, page.bytes + item->value, item->len,
				    listing->dump ? WRITE_ASCII : 0);
		else
			print_number(args, item->value);
		putchar('\n');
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
			 spool_write(spool, page.bytes, page.size.bytes);
	}
	return status;
}

static int take(const struct spool *spool, void *data, size_t len, off_t *at)
{
	*at += (off_t)len;
	return spool_read(spool, data, len, *at - (off_t)len);
}

static int print_rest(const struct args *args, struct listing *listing)
{
	struct spool spool = { 0 };
	int status = spool_rest(listing, &spool);

	for (off_t at = 0; !status && at < spool.size && !ferror(stdout);) {
		status = take(&spool, &page.size, sizeof(page.size), &at) ?:
			 take(&spool, page.items, page.size.items * sizeof(page.items[0]), &at) ?:
			 take(&spool, page.bytes, page.size.bytes, &at);
		if (!status)
			print_page(args, listing);
	}
	spool_close(&spool);
	return status;
}

static int print_entries(const struct args *args, struct listing *listing)
{
	int status = STATUS_DONE;

	/* Maps are dumped before an upgrade too, from a module that cannot do this. */
	if (cfds_features(listing->map.fd) & CFDS_FEATURE_SCAN_BOUNDED)
		listing->pos.flags |= CFDS_SCAN_BOUNDED;
	while (!status && !finished(listing) && !ferror(stdout)) {
		if (listing->fetched > listing->map.stat.counts.entries) {
			status = print_rest(args, listing);
			break;
		}
		status = fetch_page(listing);
		if (!status)
			print_page(args, listing);
	}
	progress_end(&listing->progress);
	return status;
}

int run_scan(const struct args *args)
{
	struct listing listing = { .limit = UINT64_MAX };
	struct cfds_scan_pos *pos = &listing.pos;
	int status;

	if (get_option(args, OPT_FROM, UINT64_MAX, &pos->from) ||
	    get_option(args, OPT_TO, UINT64_MAX, &pos->to) ||
	    get_option(args, OPT_LIMIT, UINT64_MAX, &listing.limit))
		return STATUS_USAGE;
	pos->flags = (args->options[OPT_FROM] ? CFDS_SCAN_FROM : 0) |
		     (args->options[OPT_TO] ? CFDS_SCAN_TO : 0) |
		     (args->options[OPT_REVERSE] ? CFDS_SCAN_REVERSE : 0);
	/* "--from 1 --to 9 --reverse" can only mean that range, backwards. */
	if (args->options[OPT_REVERSE] && args->options[OPT_FROM] && pos->from < pos->to) {
		uint64_t low = pos->from;

		pos->from = pos->to;
		pos->to = low;
	}
	status = map_open(&listing.map, args->words[0], CFDS_OPEN_RDONLY);
	return status ? status : print_entries(args, &listing);
}

int run_dump(const struct args *args)
{
	struct listing listing = { .limit = UINT64_MAX, .dump = true };
	int status = map_open(&listing.map, args->words[0], CFDS_OPEN_RDONLY);

	if (status)
		return status;
	dump_write_header(stdout, &listing.map.stat.config);
	status = print_entries(args, &listing);
	/* A dump that lost anything gets no trailer, so that load refuses it. */
	if (!status && !ferror(stdout))
		dump_write_trailer(stdout, listing.count);
	return status;
}
