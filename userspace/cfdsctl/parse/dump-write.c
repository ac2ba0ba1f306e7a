// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>

#include "dump.h"
#include "duration.h"
#include "libcfds.h"

const char *q_name(unsigned int q_bits)
{
	static const char *const names[CFDS_Q_BITS_MAX + 1] = {
		NULL, "1/2", "1/4", "1/8", "1/16", "1/32", "1/64",
	};

	return q_bits <= CFDS_Q_BITS_MAX ? names[q_bits] : NULL;
}

int q_from_name(const char *name)
{
	for (int q_bits = 1; name && q_name(q_bits); q_bits++)
		if (strcmp(name, q_name(q_bits)) == 0)
			return q_bits;
	return -1;
}

static bool is_sealed(const struct dump_writer *writer)
{
	return writer->entries != writer->out;
}

static void write_config(FILE *out, bool with_keys, const struct cfds_config *config)
{
	fprintf(out, "type=%s", cfds_type_name(config->type));
	if (with_keys)
		fprintf(out, " keys=%s", cfds_keys_name(config->keys));
	fprintf(out, " values=%s", cfds_values_name(config->values));
	if (config->adapt != CFDS_ADAPT_BACKGROUND)
		fprintf(out, " adapt=%s", cfds_adapt_name(config->adapt));
	if (config->max_entries)
		fprintf(out, " max-entries=%llu", config->max_entries);
	if (config->head_bits)
		fprintf(out, " head-bits=%u", config->head_bits);
	if (config->array_bits)
		fprintf(out, " array-bits=%u", config->array_bits);
	if (config->reserve)
		fprintf(out, " reserve=%llu", config->reserve);
	if (q_name(config->q_bits))
		fprintf(out, " q=%s", q_name(config->q_bits));
	if (config->flags & CFDS_MAP_EXPIRY)
		fputs(" expiry=yes", out);
	if (config->ttl)
		fprintf(out, " ttl=%s", duration_text(config->ttl).text);
	if (config->flags & CFDS_MAP_EVICT)
		fputs(" evict=yes", out);
	putc('\n', out);
}

static void write_check(struct dump_writer *writer)
{
	struct seal *seal = &writer->seal;
	char line[64 + SEAL_BLOCK * SEAL_DIGITS];
	int len = snprintf(line, sizeof(line), DUMP_CHECK "from=%lu sums=", seal->before + 1);

	for (unsigned long i = 0; i < seal->count; i++)
		len += snprintf(line + len, sizeof(line) - len, "%0*x", SEAL_DIGITS, seal->sums[i]);
	fprintf(writer->out, "%s\n", line);
	seal_add(seal, line, len);
	seal_end_line(seal);
	seal_next_block(seal);
}

/* Pass the lines on, with their sums after each block. An error stays in @writer->out. */
static ssize_t write_sealed(void *arg, const char *data, size_t size)
{
	struct dump_writer *writer = arg;

	for (const char *end = data + size; data < end;) {
		const char *newline = memchr(data, '\n', end - data);
		size_t len = (newline ?: end) - data;

		seal_add(&writer->seal, data, len);
		len += newline != NULL;
		fwrite(data, 1, len, writer->out);
		data += len;
		if (newline)
			seal_end_line(&writer->seal);
		if (writer->seal.count == SEAL_BLOCK)
			write_check(writer);
	}
	return (ssize_t)size;
}

bool dump_start(struct dump_writer *writer, FILE *out, unsigned int version)
{
	*writer = (struct dump_writer){ .entries = out, .out = out };
	if (version == 1)
		return true;
	writer->entries = fopencookie(writer, "w",
				      (cookie_io_functions_t){ .write = write_sealed });
	if (writer->entries)
		fprintf(writer->entries, DUMP_HEADER "version=%u\n", version);
	return writer->entries;
}

void dump_start_map(struct dump_writer *writer, const char *name, const struct cfds_config *config)
{
	if (is_sealed(writer))
		fprintf(writer->entries, DUMP_MAP "name=%s ", name);
	else
		fputs(DUMP_HEADER "version=1 ", writer->entries);
	write_config(writer->entries, is_sealed(writer), config);
}

/* Were there no line for "never", deleting an entry would leave its deadline to the next. */
void dump_write_expires(FILE *entries, uint64_t time)
{
	if (time == CFDS_NEVER)
		fputs(DUMP_EXPIRES "at=never\n", entries);
	else
		fprintf(entries, DUMP_EXPIRES "at=%s\n", seconds_text(time).text);
}

void dump_format_end(char line[DUMP_END_MAX], uint64_t entries, const struct seal *seal)
{
	int len = snprintf(line, DUMP_END_MAX, DUMP_END "entries=%" PRIu64, entries);

	if (seal)
		snprintf(line + len, DUMP_END_MAX - len, " cksum=%" PRIu32, seal_whole(seal));
}

void dump_finish(struct dump_writer *writer, bool whole, uint64_t entries)
{
	bool sealed = is_sealed(writer);
	char line[DUMP_END_MAX];

	if (sealed)
		fclose(writer->entries);
	if (writer->seal.count)
		write_check(writer);
	dump_format_end(line, entries, sealed ? &writer->seal : NULL);
	if (whole && !ferror(writer->out))
		fprintf(writer->out, "%s\n", line);
}
