// SPDX-License-Identifier: GPL-2.0
/* txn: a script runs as a list, or as a transaction program if it has registers or branches. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#include "cfdsctl.h"
#include "parse/script.h"

struct txn {
	const struct args *args;
	const char *file;
	struct script *script;
	struct map maps[CFDS_TXN_MAPS_MAX];
	int fds[CFDS_TXN_MAPS_MAX];
	char where[PATH_MAX + 64];
};

static const char *locate(struct txn *txn, unsigned long line, const char *verdict)
{
	snprintf(txn->where, sizeof(txn->where), "%s: line %lu: %s", txn->file, line, verdict);
	return txn->where;
}

/* Ask for no more than the script needs, so that permission to read is enough to read. */
static int open_map(struct txn *txn, unsigned int index, bool takes_rdonly)
{
	struct script_map *named = &txn->script->maps[index];
	struct map *map = &txn->maps[index];
	int status = map_try_open(locate(txn, named->written_at ?: named->line, ""), map,
				  named->name,
				  takes_rdonly && !named->written_at ? CFDS_OPEN_RDONLY : 0);

	if (map->fd == -EACCES && !takes_rdonly && !named->written_at)
		return report(status,
			      "the script only reads '%s', but the loaded cfds module is too old for a read-only map in a transaction",
			      named->name);
	if (status)
		return status;
	if (map->fd < 0)
		return report_no_map(locate(txn, named->line, ""), named->name);
	txn->fds[index] = map->fd;
	named->byte_keys = map->byte_keys;
	named->bytes = map->bytes;
	return STATUS_DONE;
}

static int open_maps(struct txn *txn)
{
	bool takes_rdonly;
	int dev, status;

	if (!txn->script->nr_maps)
		return STATUS_DONE;
	status = open_device(&dev);
	takes_rdonly = !status && (cfds_features(dev) & CFDS_FEATURE_TXN_RDONLY);
	for (unsigned int i = 0; !status && i < txn->script->nr_maps; i++)
		status = open_map(txn, i, takes_rdonly);
	return status;
}

/* @st is the statement to blame, if there is one. */
static int report_abort(struct txn *txn, const struct statement *st, int err)
{
	if (!st)
		return report_errno(err, "%s: aborted", txn->file);
	if ((st->timing & CFDS_OP_F_TTL) && st->c.reg != NO_REG &&
	    (err == -EINVAL || err == -E2BIG))
		return report(STATUS_USAGE, "%s--ttl %s must hold from 1ns to 100 years",
			      locate(txn, st->line, "aborted: "), excerpt(st->c.text).text);
	if (st->kind == STATEMENT_OP)
		return report_op(locate(txn, st->line, "aborted: "), st->verb,
				 &txn->maps[st->map].stat, st->code,
				 st->a.text.data && st->a.reg == NO_REG ? &st->key : NULL, err);
	if (err != -ECANCELED)
		return report_errno(err, "%s", locate(txn, st->line, "aborted"));
	fprintf(stderr, "cfdsctl: %s", locate(txn, st->line, "aborted"));
	if (st->c.text.len) {
		fputs(": ", stderr);
		write_bytes(stderr, st->c.text.data, st->c.text.len, 0);
	}
	putc('\n', stderr);
	return STATUS_REFUSED;
}

static bool prints_bytes(const struct script *script, const struct statement *st)
{
	return st->prints && st->code != CFDS_OP_SIZE && !(st->timing & CFDS_OP_F_DEADLINE) &&
	       script->maps[st->map].bytes;
}

static void print_results(const struct txn *txn, const struct cfds_result *results,
			  const char *values)
{
	for (unsigned int i = 0; i < txn->script->count; i++) {
		const struct statement *st = &txn->script->statements[i];

		if (!st->prints)
			continue;
		if (results[i].status)
			fputs("absent", stdout);
		else if (st->timing & CFDS_OP_F_DEADLINE)
			print_time_left(results[i].key);
		else if (prints_bytes(txn->script, st))
			print_found_bytes(values, results[i].value);
		else
			print_number(stdout, txn->args,
				     st->code == CFDS_OP_SIZE ? results[i].key : results[i].value);
		putchar('\n');
		if (prints_bytes(txn->script, st))
			values += CFDS_VALUE_MAX;
	}
}

static int run_as_list(struct txn *txn)
{
	static struct cfds_result results[CFDS_TXN_OPS_MAX];
	static struct cfds_op ops[CFDS_TXN_OPS_MAX];
	struct script *script = txn->script;
	struct problem problem = { 0 };
	size_t room = 0;
	uint32_t at;
	char *values;
	int err;

	if (script_to_list(script, ops, &problem))
		return report_problem(txn->file, &problem);
	for (unsigned int i = 0; i < script->count; i++) {
		ops[i].buf_len = prints_bytes(script, &script->statements[i]) ? CFDS_VALUE_MAX : 0;
		room += ops[i].buf_len;
	}
	values = malloc(room + 1);
	if (!values)
		return report_no_memory();
	room = 0;
	for (unsigned int i = 0; i < script->count; i++) {
		ops[i].buf = ops[i].buf_len ? cfds_ptr(values + room) : 0;
		room += ops[i].buf_len;
	}
	err = cfds_run_txn(txn->fds, script->nr_maps, ops, results, script->count, &at);
	if (!err)
		print_results(txn, results, values);
	free(values);
	if (err)
		return report_abort(txn, at < script->count ? &script->statements[at] : NULL, err);
	return STATUS_DONE;
}

static void print_outputs(const struct txn *txn, const struct compiled *compiled,
			  const uint64_t *regs)
{
	const uint64_t *outputs = &regs[compiled->first_output];

	for (uint64_t marks = regs[compiled->marks], nth = 0; marks; marks >>= 2, nth++) {
		if (marks & 2)
			fputs("absent", stdout);
		else if (marks & compiled->deadlines >> nth & 1)
			print_time_left(outputs[nth]);
		else if (marks & 1)
			print_number(stdout, txn->args, outputs[nth]);
		if (marks & 1)
			putchar('\n');
	}
}

static int run_as_program(struct txn *txn)
{
	struct script *script = txn->script;
	const struct statement *blamed = NULL;
	uint64_t regs[CFDS_REGS] = { 0 };
	struct problem problem = { 0 };
	struct compiled compiled;
	uint32_t at;
	int err;

	script->now = cfds_now();
	if (script_to_program(script, &compiled, &problem)) {
		cfds_prog_free(compiled.prog);
		return report_problem(txn->file, &problem);
	}
	err = cfds_prog_run_input(compiled.prog, txn->fds, script->nr_maps, script->input,
				  script->input_len, regs, &at);
	if (at < cfds_prog_len(compiled.prog))
		blamed = &script->statements[compiled.statement_of[at]];
	cfds_prog_free(compiled.prog);
	if (err)
		return report_abort(txn, blamed, err);
	print_outputs(txn, &compiled, regs);
	return STATUS_DONE;
}

static void warn(void *arg, const struct problem *notice)
{
	report(STATUS_DONE, "%s%s", locate(arg, notice->line, "warning: "), notice->text);
}

static bool has_byte_keys(const struct script *script)
{
	for (unsigned int i = 0; i < script->nr_maps; i++)
		if (script->maps[i].byte_keys)
			return true;
	return false;
}

static int check_timings(struct txn *txn)
{
	const struct statement *st = txn->script->statements, *end = st + txn->script->count;
	int status = STATUS_DONE;

	for (; !status && st < end; st++)
		if (st->kind == STATEMENT_OP)
			status = check_timing(locate(txn, st->line, ""), &txn->maps[st->map],
					      st->code, st->timing);
	return status;
}

static int run_script(struct txn *txn)
{
	struct problem problem = { 0 };

	if (!txn->script->count)
		return report(STATUS_DONE, "%s: warning: there is no statement to run", txn->file);
	txn->script->hex_keys = txn->args->options[OPT_HEX];
	if (txn->script->hex_keys && !has_byte_keys(txn->script))
		return report(STATUS_USAGE,
			      "%s: every map has integer keys; leave out --hex, and write 0x",
			      txn->file);
	if (script_review(txn->script, &(struct listener){ warn, txn }, &problem))
		return report_problem(txn->file, &problem);
	return check_timings(txn) ?: (txn->script->dynamic ? run_as_program : run_as_list)(txn);
}

int run_txn(const struct args *args)
{
	struct txn txn = { .args = args };
	struct input input;
	int status = input_open(&input, args->words[0]);

	txn.file = input.name;
	if (!status) {
		txn.script = script_parse(input.text);
		status = txn.script ? open_maps(&txn) :
				      report_problem(txn.file, &input.text->problem);
	}
	if (!status && txn.script)
		status = run_script(&txn);
	script_free(txn.script);
	input_close(&input);
	return status;
}
