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
}

bool parse_records(const void *data, size_t len, bool bytes, struct parsed *out)
{
	struct records records = {
		.text = open_memory(data, len), .bytes = bytes, .listener = { count_notice, out },
	};
	struct record record;
	FILE *file;
	int got;

	*out = (struct parsed){ 0 };
	file = open_memstream(&out->text, &out->len);
	assert(file);
	while ((got = records_next(&records, &record)) > 0) {
		assert(record.bytes.len <= CFDS_VALUE_MAX);
		fprintf(file, "%" PRIu64 "\t", record.key);
		if (records.bytes)
			write_bytes(file, record.bytes.data, record.bytes.len, 0);
		else
			fprintf(file, "%" PRIu64, record.number);
		putc('\n', file);
	}
	fclose(file);
	out->bytes = records.bytes;
	out->is_dump = records.is_dump;
	out->config = records.config;
	out->problem = records.text->problem;
	fclose(records.text->file);
	if (got)
		check_message(&out->problem);
	return !got;
}

static bool compile(const struct script *script, struct problem *problem)
{
	static struct cfds_op ops[CFDS_TXN_OPS_MAX];
	struct compiled compiled;
	unsigned int count;
	bool ok;

	if (!script->dynamic)
		return !script_to_batch(script, ops, problem);
	ok = !script_to_program(script, &compiled, problem);
	count = ok ? cfds_prog_len(compiled.prog) : 0;
	for (unsigned int i = 0; i < count; i++) {
		const struct cfds_insn *insn = &cfds_prog_insns(compiled.prog)[i];

		assert(insn->code < CFDS_INSN_JMP || (insn->target > i && insn->target < count));
		assert(i < count - 1 || insn->code <= CFDS_INSN_ABORT);
		assert(insn->map < script->nr_maps && insn->dst < CFDS_REGS);
		assert(compiled.statement_of[i] < script->count);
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

bool parse_script(const void *data, size_t len, bool bytes, struct problem *problem)
{
	struct text *text = open_memory(data, len);
	struct script *script = script_parse(text);
	bool ok;

	for (unsigned int i = 0; script && i < script->nr_maps; i++)
		script->maps[i].bytes = bytes;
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
