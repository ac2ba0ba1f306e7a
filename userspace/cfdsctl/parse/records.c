// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "rows.h"

static const struct row_reader *reader_of(const struct records *records)
{
	return records->byte_keys ? &byte_rows : &u64_rows;
}

/* Returns as records_next() does, but 0 for a line that is skipped. */
static int read_line(struct records *records, struct record *record)
{
	struct dump_reader *dump = &records->dump;
	unsigned int nr_maps = dump->nr_maps;
	struct text *text = records->text;
	int ret = dump_read_line(dump, text, records->count);

	if (dump->nr_maps > nr_maps) {
		records->byte_keys = dump->config.keys == CFDS_KEYS_BYTES;
		records->bytes = dump->config.values == CFDS_VALUES_BYTES;
		records->separator = records->byte_keys ? '\t' : 0;
		return GOT_MAP;
	}
	if (ret)
		return ret < 0 ? -1 : 0;
	if (records->header && text->line == 1)
		return 0;
	if (records->no_table && !dump->version && !strchr("#", text->at[strspn(text->at, " \t")]))
		return refuse(&text->problem, text->line,
			      "a dump starts with '" DUMP_HEADER "', and this line does not; delete what stands above it or, for a table, give a name: cfdsctl load NAME FILE");
	ret = reader_of(records)->read(records, record);
	if (ret == GOT_RECORD && dump_take_expires(dump, text, &record->expires))
		ret = -1;
	if (ret < 0)
		dump_find_cause(dump, text);
	return ret;
}

static int finish(struct records *records)
{
	struct text *text = records->text;

	if (reader_of(records)->finish(records))
		return -1;
	if (records->dump.version)
		return dump_read_finish(&records->dump, text);
	/* This is also what remains of a dump that was cut within its first few bytes. */
	if (records->no_table)
		return refuse(&text->problem, 1, "no dump: the input is empty or truncated");
	if (!records->count)
		return refuse(&text->problem, text->line > 1 ? text->line - 1 : 1,
			      "no entries: the input is empty or truncated, or has no line of KEY<TAB>VALUE%s",
			      records->byte_keys ? "" : " with a number as its key");
	return 0;
}

int records_next(struct records *records, struct record *record)
{
	int ret;

	if (!records->surveyed)
		reader_of(records)->survey(records);
	records->surveyed = true;
	while ((ret = text_next(records->text)) > 0) {
		ret = read_line(records, record);
		records->count += ret == GOT_RECORD;
		if (ret)
			return ret;
	}
	return ret ? ret : finish(records);
}
