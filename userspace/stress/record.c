// SPDX-License-Identifier: GPL-2.0
/* Write the history that docs/history.md describes. Each worker buffers whole lines. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "stress.h"

#define FLUSH_AT 65536

static void put_bytes(struct worker *w, const char *bytes, size_t len)
{
	if (w->text_len + len > w->text_room) {
		w->text_room = 2 * w->text_room + len;
		w->text = resize(w->text, w->text_room, 1);
	}
	memcpy(w->text + w->text_len, bytes, len);
	w->text_len += len;
}

static void put(struct worker *w, const char *text)
{
	put_bytes(w, text, strlen(text));
}

/* printf() here would take longer than the calls, and so thin out their overlaps. */
static void put_number(struct worker *w, const char *before, uint64_t number)
{
	char digits[20];
	size_t first = sizeof(digits);

	do {
		digits[--first] = (char)('0' + number % 10);
		number /= 10;
	} while (number);
	put(w, before);
	put_bytes(w, digits + first, sizeof(digits) - first);
}

static void put_word(struct worker *w, const char *before, const char *word)
{
	put(w, before);
	put(w, "\"");
	put(w, word ? word : "?");
	put(w, "\"");
}

void record_flush(struct worker *w)
{
	struct run *run = w->run;

	if (!w->text_len)
		return;
	if (pthread_mutex_lock(&run->history_lock) == EOWNERDEAD)
		pthread_mutex_consistent(&run->history_lock);
	for (size_t done = 0; done < w->text_len;) {
		ssize_t len = write(run->history, w->text + done, w->text_len - done);

		if (len < 0 && errno != EINTR) {
			complain(run, EXIT_TROUBLE, "cannot write %s: %m", run->opt.history);
			break;
		}
		done += len < 0 ? 0 : len;
	}
	pthread_mutex_unlock(&run->history_lock);
	w->text_len = 0;
}

/*
 * Nanoseconds since the run began, made to rise strictly. The exchange orders
 * the time with the call beside it, however coarse or skewed the CPUs' clocks.
 */
uint64_t record_time(struct run *run)
{
	uint64_t real = now(), last = run->clock, time;

	do {
		time = real > last ? real : last + 1;
	} while (!atomic_compare_exchange_weak(&run->clock, &last, time));
	/* Deadlines are by the real clock, so no call may seem to start later than it does. */
	while (run->opt.expiry && real < time)
		real = now();
	return time;
}

static void begin_line(struct worker *w)
{
	put_number(w, "{\"thread\":", w->id);
	put_number(w, ",\"call\":", w->called);
	put_number(w, ",\"return\":", w->returned);
	if (is_taker(w))
		put_number(w, ",\"snapshot\":", w->snapshot);
	if (w->killed)
		put(w, ",\"killed\":true");
}

static void end_line(struct worker *w, const char *text)
{
	put(w, text);
	w->run->recorded++;
	if (w->text_len >= FLUSH_AT)
		record_flush(w);
}

/* The history knows no defaults: it gives each write the time that applies to it. */
static void put_times(struct worker *w, const struct cfds_op *op)
{
	const unsigned int choice =
		op->flags & (CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_PERSIST);

	if (choice == CFDS_OP_F_UNTIL)
		put_number(w, ",\"until\":", op->expect);
	else if (choice == CFDS_OP_F_TTL)
		put_number(w, ",\"ttl\":", op->expect);
	else if (!choice && w->run->opt.ttl)
		put_number(w, ",\"ttl\":", w->run->opt.ttl);
	if ((op->flags & CFDS_OP_F_KEEP_TTL) || (op->code == CFDS_OP_ADD && !choice))
		put(w, ",\"keep\":true");
}

static void put_op(struct worker *w, const char *before, unsigned int index)
{
	const struct cfds_op *op = &w->requests[index];
	const struct cfds_result *result = &w->results[index];
	const struct op_format *format = &op_formats[op->code];

	put(w, before);
	put_word(w, "\"op\":", format->name);
	put_number(w, ",\"map\":", op->map);
	if (format->key)
		put_number(w, ",\"key\":", op->key);
	if (format->value)
		put_number(w, ",\"value\":", op->value);
	if (format->expect)
		put_number(w, ",\"expect\":", op->expect);
	if (expires(w->run, op->map) && op_stores(op->code))
		put_times(w, op);
	if (w->waits)
		put_number(w, ",\"wait\":",
			   w->timeout == CFDS_NEVER ? CFDS_NEVER : w->called + w->timeout);
	if (op->flags & CFDS_OP_F_TRY)
		put(w, ",\"try\":true");
	put_word(w, ",\"status\":", status_name(result->status));
	if (format->at && !result->status)
		put_number(w, ",\"at\":", result->key);
	if (status_is_refusal(result->status) || !(result->flags & CFDS_RESULT_FOUND))
		return;
	put_number(w, ",\"found\":", result->value);
	if (op->flags & CFDS_OP_F_DEADLINE)
		put_number(w, ",\"deadline\":", w->deadlines[index]);
}

void record_op(struct worker *w, unsigned int index)
{
	if (!w->run->opt.history)
		return;
	begin_line(w);
	put_op(w, ",", index);
	end_line(w, "}\n");
}

void record_txn(struct worker *w, int status, unsigned int count, unsigned int total)
{
	if (!w->run->opt.history)
		return;
	begin_line(w);
	put_word(w, ",\"op\":\"txn\",\"status\":", status_name(status));
	if (count < total && w->run->opt.evict_at)
		put_number(w, ",\"skipped\":", total - count);
	put(w, ",\"ops\":[");
	for (unsigned int i = 0; i < count; i++) {
		put_op(w, i ? ",{" : "{", i);
		put(w, "}");
	}
	end_line(w, "]}\n");
}

void record_scan(struct worker *w, const struct scan *scan)
{
	if (!w->run->opt.history)
		return;
	begin_line(w);
	put_number(w, ",\"op\":\"scan\",\"map\":", scan->map);
	if (scan->bounds.flags & CFDS_SCAN_FROM)
		put_number(w, ",\"from\":", scan->bounds.from);
	if (scan->bounds.flags & CFDS_SCAN_TO)
		put_number(w, ",\"to\":", scan->bounds.to);
	if (scan->bounds.flags & CFDS_SCAN_REVERSE)
		put(w, ",\"reverse\":true");
	put(w, scan->complete ? ",\"complete\":true" : ",\"complete\":false");
	put(w, ",\"items\":[");
	for (size_t i = 0; i < scan->count; i++) {
		put_number(w, i ? ",[" : "[", scan->items[i].key);
		put_number(w, ",", scan->items[i].value);
		put(w, "]");
	}
	end_line(w, "]}\n");
}

void record_taking(struct worker *w)
{
	if (!w->run->opt.history)
		return;
	begin_line(w);
	end_line(w, ",\"op\":\"snapshot\"}\n");
}

void record_count(struct worker *w, unsigned int map, uint64_t entries)
{
	if (!w->run->opt.history)
		return;
	begin_line(w);
	put_number(w, ",\"op\":\"count\",\"map\":", map);
	put_number(w, ",\"entries\":", entries);
	end_line(w, "}\n");
}

/* The map that stands for the names comes last. */
static void put_header(struct worker *w)
{
	const struct run *run = w->run;
	const struct options *opt = &run->opt;
	const unsigned int real = opt->nr_maps, all = real + opt->renames;

	put_number(w, "{\"cfds_history\":", is_timed(opt) ? HISTORY_VERSION : 1);
	put_number(w, ",\"seed\":", opt->seed);
	for (unsigned int map = 0; map < all; map++)
		put_word(w, map ? "," : ",\"types\":[",
			 map < real ? cfds_type_name(opt->types[map]) : "names");
	for (unsigned int map = 0; map < all; map++)
		put_word(w, map ? "," : "],\"key_kinds\":[",
			 cfds_keys_name(map < real ? opt->key_kinds[map] : CFDS_KEYS_U64));
	for (unsigned int map = 0; map < all; map++)
		put_word(w, map ? "," : "],\"maps\":[",
			 kind_names[map < real ? run->kinds[map] : KIND_HASH]);
	for (unsigned int map = 0; opt->expiry && map < all; map++) {
		put(w, map ? "," : "],\"expiry\":[");
		put(w, expires(run, map) ? "true" : "false");
	}
	for (unsigned int map = 0; opt->evict_at && map < all; map++)
		put_number(w, map ? "," : "],\"evict_at\":[", evict_at(run, map));
	put(w, "]}\n");
}

void record_open(struct worker *w)
{
	struct run *run = w->run;
	const struct options *opt = &run->opt;
	pthread_mutexattr_t attr;

	if (!opt->history)
		return;
	run->history = STDOUT_FILENO;
	if (strcmp(opt->history, "-") != 0)
		run->history = open(opt->history, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	if (run->history < 0)
		die(EXIT_TROUBLE, "cannot create %s: %m", opt->history);
	pthread_mutexattr_init(&attr);
	pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
	pthread_mutex_init(&run->history_lock, &attr);

	put_header(w);
	record_flush(w);
}

void record_close(struct worker *w)
{
	struct run *run = w->run;

	if (!run->opt.history)
		return;
	put_number(w, "{\"end\":", run->recorded);
	put(w, "}\n");
	record_flush(w);
	if (close(run->history))
		complain(run, EXIT_TROUBLE, "cannot write %s: %m", run->opt.history);
}
