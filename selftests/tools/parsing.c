// SPDX-License-Identifier: GPL-2.0
#undef NDEBUG
#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "parsing.h"

static struct text *open_memory(const void *data, size_t len)
{
	static struct text text;
	FILE *file = fmemopen(len ? (void *)data : "", len, "r");

	assert(file);
	text_start(&text, file);
	return &text;
}

/* A message names its line, and holds nothing from the input that could drive a terminal. */
static void check_message(const struct problem *problem)
{
	assert(problem->line && problem->text[0]);
	for (const char *c = problem->text; *c; c++)
		assert((unsigned char)*c >= ' ' && *c != 0x7f);
}

static void count_notice(void *arg, const struct problem *notice)
{
	struct parsed *out = arg;

	check_message(notice);
	out->notices++;
	out->last_notice = *notice;
}

static void note_map(const struct records *records, struct parsed *out)
{
	const char *name = records->dump.names[out->nr_maps++];
	size_t len = strlen(out->maps);

	assert(out->nr_maps == records->dump.nr_maps && out->nr_maps <= DUMP_MAPS_MAX);
	assert(is_map_name(token_of(name)) || (!*name && out->nr_maps == 1));
	snprintf(out->maps + len, sizeof(out->maps) - len, "%s%s %" PRIu64, len ? " " : "", name,
		 records->count);
}

bool parse_records(const void *data, size_t len, unsigned int how, struct parsed *out)
{
	struct records records = {
		.text = open_memory(data, len),
		.byte_keys = how & BYTE_KEYS,
		.bytes = how & BYTE_VALUES,
		.hex_keys = how & HEX_KEYS,
		.header = how & HAS_HEADER,
		.no_table = how & NO_TABLE,
		.listener = { count_notice, out },
		.dump.edited = how & EDITED,
	};
	struct record record;
	FILE *file;
	int got;

	*out = (struct parsed){ 0 };
	file = open_memstream(&out->text, &out->len);
	assert(file);
	while ((got = records_next(&records, &record)) > 0) {
		if (got == GOT_MAP) {
			note_map(&records, out);
			continue;
		}
		assert(record.bytes.len <= CFDS_VALUE_MAX && record.key.bytes.len <= CFDS_KEY_MAX);
		assert(!record.key.bytes.data == !records.byte_keys);
		assert(record.expires == CFDS_NEVER ||
		       (record.expires && (records.dump.config.flags & CFDS_MAP_EXPIRY)));
		out->expires = record.expires;
		write_key(file, record.key, 0);
		putc('\t', file);
		if (records.bytes)
			write_bytes(file, record.bytes.data, record.bytes.len, 0);
		else
			fprintf(file, "%" PRIu64, record.number);
		putc('\n', file);
	}
	fclose(file);
	out->kinds = (records.byte_keys ? BYTE_KEYS : 0) | (records.bytes ? BYTE_VALUES : 0);
	out->count = records.count;
	out->config = records.dump.config;
	out->problem = records.text->problem;
	fclose(records.text->file);
	if (got)
		check_message(&out->problem);
	return !got;
}

/* The register of an operation on a byte key names just that key in the input. */
static void check_key(const struct script *script, const struct statement *st,
		      const struct cfds_insn *insn)
{
	const struct cfds_insn *move = insn;
	struct token key = st->key.bytes;

	assert(!(insn->flags & CFDS_INSN_F_KEY_BYTES) ==
	       !(script->maps[insn->map].byte_keys && st->a.text.data));
	if (!(insn->flags & CFDS_INSN_F_KEY_BYTES))
		return;
	while ((--move)->dst != insn->a)
		;
	assert(move->code == CFDS_INSN_MOV && (uint32_t)move->imm == key.len);
	assert((move->imm >> 32) + key.len <= script->input_len);
	assert(script->hex_keys || (key.len == st->a.text.len &&
	       memcmp(script->input + (move->imm >> 32), st->a.text.data, key.len) == 0));
}

static bool compile(struct script *script, struct problem *problem)
{
	static struct cfds_op ops[CFDS_TXN_OPS_MAX];
	struct compiled compiled;
	unsigned int count;
	bool ok;

	if (!script->dynamic)
		return !script_to_list(script, ops, problem);
	ok = !script_to_program(script, &compiled, problem);
	count = ok ? cfds_prog_len(compiled.prog) : 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct cfds_insn *insn = &cfds_prog_insns(compiled.prog)[i];

		assert(insn->code < CFDS_INSN_JMP || (insn->target > i && insn->target < count));
		assert(i < count - 1 || insn->code <= CFDS_INSN_ABORT);
		assert(insn->map < script->nr_maps && insn->dst < CFDS_REGS);
		assert(compiled.statement_of[i] < script->count);
		if (insn->code == CFDS_INSN_OP)
			check_key(script, &script->statements[compiled.statement_of[i]], insn);
	}
	cfds_prog_free(compiled.prog);
	return ok;
}

static void keep_first(void *arg, const struct problem *notice)
{
	struct problem *first = arg;

	check_message(notice);
	if (!first->line)
		*first = *notice;
}

bool parse_script(const void *data, size_t len, unsigned int how, struct problem *problem)
{
	struct text *text = open_memory(data, len);
	struct script *script = script_parse(text);
	bool ok;

	for (unsigned int i = 0; script && i < script->nr_maps; i++) {
		script->maps[i].byte_keys = how & BYTE_KEYS;
		script->maps[i].bytes = how & BYTE_VALUES;
		script->hex_keys = how & HEX_KEYS;
	}
	*problem = (struct problem){ 0 };
	ok = script &&
	     !script_review(script, &(struct listener){ keep_first, problem }, &text->problem) &&
	     compile(script, &text->problem);
	if (!ok)
		*problem = text->problem;
	script_free(script);
	fclose(text->file);
	if (!ok)
		check_message(problem);
	return ok;
}

bool round_trips(const void *data, size_t len, unsigned int flags)
{
	struct parsed written = { 0 };
	struct records records = { .bytes = true, .listener = { count_notice, &written } };
	FILE *file = open_memstream(&written.text, &written.len);
	struct record record;
	bool ok;

	assert(file);
	fputs("1\t", file);
	write_bytes(file, data, len, flags);
	fclose(file);
	records.text = open_memory(written.text, written.len);
	ok = records_next(&records, &record) > 0 && !written.notices && record.bytes.len == len &&
	     (!len || memcmp(record.bytes.data, data, len) == 0) &&
	     !records_next(&records, &record);
	fclose(records.text->file);
	free(written.text);
	return ok;
}

bool time_round_trips(uint64_t ns)
{
	uint64_t back;

	if (parse_seconds(token_of(seconds_text(ns).text), &back) || back != ns)
		return false;
	return ns > CFDS_TTL_MAX ||
	       (!parse_duration(token_of(duration_text(ns).text), &back) && back == ns);
}

char *make_dump(const struct sample_map *maps, unsigned int nr_maps)
{
	struct dump_writer writer;
	uint64_t count = 0;
	char *text;
	size_t len;
	FILE *file = open_memstream(&text, &len);
	bool started = file && dump_start(&writer, file, 2);

	assert(started);
	for (const struct sample_map *map = maps; map < maps + nr_maps; map++) {
		dump_start_map(&writer, map->name, &map->config);
		fputs(map->entries, writer.entries);
		for (const char *c = map->entries; *c; c++)
			count += *c == '\n';
	}
	dump_finish(&writer, true, count);
	fclose(file);
	return text;
}

static bool key_reads_back(struct key key, unsigned int flags)
{
	struct sample_map map = { "m", { .type = CFDS_TYPE_CF_HASH, .keys = CFDS_KEYS_BYTES }, "" };
	struct parsed written = { 0 };
	struct records records = {
		.byte_keys = true,
		.hex_keys = flags & KEY_HEX,
		.listener = { count_notice, &written },
	};
	FILE *file = open_memstream(&written.text, &written.len);
	struct record record;
	char *input;
	bool ok;

	assert(file);
	write_key(file, key, flags);
	fputs("\t1\n", file);
	fclose(file);
	map.entries = written.text;
	input = flags & KEY_IN_DUMP ? make_dump(&map, 1) : strdup(written.text);
	assert(input);
	records.text = open_memory(input, strlen(input));
	ok = (!(flags & KEY_IN_DUMP) || records_next(&records, &record) == GOT_MAP) &&
	     records_next(&records, &record) == GOT_RECORD && compare_keys(record.key, key) == 0 &&
	     record.number == 1 && !records_next(&records, &record);
	fclose(records.text->file);
	free(written.text);
	free(input);
	return ok;
}

bool key_round_trips(const void *data, size_t len)
{
	struct key key = byte_key(len ? data : "", len);

	return key_reads_back(key, 0) && key_reads_back(key, KEY_HEX) &&
	       key_reads_back(key, WRITE_ASCII | KEY_IN_DUMP);
}
