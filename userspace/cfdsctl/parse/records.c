// SPDX-License-Identifier: GPL-2.0
#include "rows.h"

static const struct row_reader *reader_of(const struct records *records)
{
	return records->byte_keys ? &byte_rows : &u64_rows;
}

/* Returns 1 if the line is a record. */
static int read_line(struct records *records, struct record *record)
{
	const struct cfds_config *config = &records->dump.config;
	bool had_config = records->dump.config_at;
	int ret = dump_read_line(&records->dump, records->text, records->count);

	if (records->dump.config_at && !had_config) {
		records->byte_keys = config->keys == CFDS_KEYS_BYTES;
		records->bytes = config->values == CFDS_VALUES_BYTES;
		records->separator = records->byte_keys ? '\t' : 0;
	}
	if (ret)
		return ret < 0 ? -1 : 0;
	if (records->header && records->text->line == 1)
		return 0;
	return reader_of(records)->read(records, record);
}

static int finish(struct records *records)
{
	struct text *text = records->text;

	if (reader_of(records)->finish(records))
		return -1;
	if (records->dump.version)
		return dump_read_finish(&records->dump, text);
	/* This is also what remains of a dump that was cut within its first few bytes. */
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
		records->count += ret > 0;
		if (ret)
			return ret;
	}
	return ret ? ret : finish(records);
}
