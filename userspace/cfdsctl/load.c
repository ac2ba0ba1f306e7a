// SPDX-License-Identifier: GPL-2.0
/*
 * load, in two passes. The first, here, parses all the input into a table for each map and
 * touches none, so that a refusal costs nothing even from a pipe. target.c has the second.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "load.h"

/* More repeated keys than this are only counted. */
#define REPEATS_SHOWN	20
#define PROGRESS_STEP	256

static void show_notice(void *arg, const struct problem *notice)
{
	struct load *load = arg;

	progress_end(&load->progress);
	report(STATUS_DONE, "%s: line %lu: %s", load->input.name, notice->line, notice->text);
}

static void show_repeat(void *arg, const struct problem *notice)
{
	struct load *load = arg;

	if (++load->repeats <= REPEATS_SHOWN)
		show_notice(load, notice);
}

static bool starts_a_dump(const char *path)
{
	struct input input = { 0 };
	struct stat st;
	bool found = !stat(path, &st) && S_ISREG(st.st_mode) && !access(path, R_OK) &&
		     !input_open(&input, path) && text_next(input.text) > 0 &&
		     text_skip(input.text, DUMP_HEADER);

	input_close(&input);
	return found;
}

/* A lone operand is a name, as it always was, if that is possible and input is coming. */
static bool is_file(const char *word)
{
	if (strchr(word, '/') || strcmp(word, "-") == 0)
		return true;
	return starts_a_dump(word) && (isatty(STDIN_FILENO) || ungetc(getchar(), stdin) == EOF);
}

static int read_operands(struct load *load, const char **path)
{
	const struct args *args = load->args;
	bool all = args->options[OPT_ALL];

	if (all && args->nr_words > 1)
		return report(STATUS_USAGE, "too many arguments: give either a NAME or --all");
	if (args->nr_words > 1 || (args->nr_words && !all && !is_file(args->words[0])))
		load->name = args->words[0];
	*path = args->words[load->name ? 1 : 0];
	if (args->options[OPT_ONLY] && check_name(args->options[OPT_ONLY]))
		return STATUS_USAGE;
	return load->name ? check_name(load->name) : STATUS_DONE;
}

/* Whether a table has a map to go to. */
static bool takes_a_table(const struct load *load)
{
	for (int i = 0; i < NR_OPTIONS; i++)
		if ((CONFIG_OPTIONS & 1ULL << i) && load->args->options[i])
			return true;
	return load->targets->old.fd >= 0;
}

/* The settings are the old map's, else a dump's. Options override them in a map that is new. */
static int choose_config(const struct load *load, struct target *target)
{
	target->config = target->old.fd >= 0 ? target->old.stat.config : target->dumped;
	return merges(load, target) ? STATUS_DONE : read_config(load->args, &target->config);
}

/* The map of a NAME comes first, because it says how to read a table. */
static int claim_name(struct load *load, const struct cfds_config *asked)
{
	struct target *target = load->targets;
	int status = target_claim(load, target, load->name) ?: choose_config(load, target);

	/* The same text is another key in a map of the other kind. */
	if (status || !load->args->options[OPT_KEYS] || asked->keys == target->config.keys)
		return status;
	return report(STATUS_USAGE,
		      "'%s' exists, with keys=%s; leave out --keys, or use a new name",
		      load->name, cfds_keys_name(target->config.keys));
}

static const char *as_operand(const struct input *input)
{
	return input->file == stdin ? "-" : input->name;
}

/* A map of a dump starts. Sets *@target to where its entries go, or to NULL. */
static int start_map(struct load *load, struct target **target)
{
	const struct dump_reader *dump = &load->records.dump;
	const char *name = dump->names[dump->nr_maps - 1], *only = load->args->options[OPT_ONLY];
	const char *file = as_operand(&load->input);

	progress_end(&load->progress);
	*target = NULL;
	if (!*name && (only || !load->name))
		return report(STATUS_USAGE,
			      "%s: the dump does not name its map; %sgive it a name: cfdsctl load NAME %s",
			      load->input.name, only ? "leave out --only, and " : "", file);
	if (only && strcmp(name, only) != 0)
		return STATUS_DONE;
	if (load->name && load->count)
		return report(STATUS_USAGE,
			      "%s: line %lu: the dump has several maps; restore them under their own names with 'cfdsctl load --all %s', or pick one, as with --only %s",
			      load->input.name, load->input.text->line, file, name);
	*target = &load->targets[load->count++];
	(*target)->dumped = dump->config;
	(*target)->dumped_at = load->input.text->line;
	(*target)->table.timed = dump->config.flags & CFDS_MAP_EXPIRY;
	(*target)->table.ttl = load->ttl ?: CFDS_NEVER;
	return (load->name ? STATUS_DONE : target_claim(load, *target, name)) ?:
	       choose_config(load, *target);
}

static int start_table(struct load *load, struct target **target)
{
	*target = &load->targets[load->count++];
	(*target)->table.ttl = load->ttl;
	if (takes_a_table(load))
		return STATUS_DONE;
	return report(STATUS_REFUSED,
		      "no map is named '%s', and %s is not a dump; create it first, or add --type ordered",
		      load->name, load->input.name);
}

static int report_input(const struct load *load)
{
	const struct records *records = &load->records;
	int status = report_problem(load->input.name, &load->input.text->problem);

	if (load->targets->old.fd < 0 && !load->args->options[OPT_KEYS] && !records->dump.version &&
	    records->titles && !records->count)
		report(status, "if the keys are text, add --keys bytes");
	return status;
}

static int read_input(struct load *load)
{
	const struct cfds_config *config = &load->targets->config;
	struct records *records = &load->records;
	int got = 0, status = STATUS_DONE;
	struct target *target = NULL;
	struct record record;

	*records = (struct records){
		.text = load->input.text,
		.byte_keys = config->keys == CFDS_KEYS_BYTES,
		/* With no map to go to, any value is good enough to find that this is no dump. */
		.bytes = config->values == CFDS_VALUES_BYTES || !takes_a_table(load),
		.hex_keys = load->args->options[OPT_HEX],
		.header = load->args->options[OPT_HEADER],
		.no_table = !load->name || load->args->options[OPT_ONLY],
		.listener = { show_notice, load },
		.dump.edited = load->args->options[OPT_EDITED],
	};
	while (!status && (got = records_next(records, &record)) > 0) {
		if (got == GOT_MAP)
			status = start_map(load, &target);
		else if (!records->dump.version && !target)
			status = start_table(load, &target);
		if (!status && got == GOT_RECORD && target)
			status = table_add(&target->table, &record, load->input.text->line);
		if (!status && records->count % PROGRESS_STEP == 0)
			progress_show(&load->progress, "checked", records->count, 0);
	}
	progress_end(&load->progress);
	return got < 0 ? report_input(load) : status;
}

/* A dump of no maps restores none, but has nothing for a NAME. */
static int check_found(const struct load *load)
{
	const char *only = load->args->options[OPT_ONLY];

	if (!load->count && only)
		return report(STATUS_REFUSED,
			      "%s: the dump has no map named '%s'; its '# cfds-map' lines show the names",
			      load->input.name, only);
	if (!load->count && load->name)
		return report(STATUS_USAGE, "%s: the dump has no map in it", load->input.name);
	return STATUS_DONE;
}

static int check_kind(const struct load *load, const struct target *target, const char *what,
		      const char *(*name_of)(unsigned int), unsigned int in_dump,
		      unsigned int in_map)
{
	if (!target->dumped_at || in_dump == in_map)
		return STATUS_DONE;
	if (!merges(load, target))
		return report(STATUS_USAGE,
			      "%s: line %lu: the dump has %s=%s, but the new '%s' would have %s=%s; load it with --%s %s",
			      load->input.name, target->dumped_at, what, name_of(in_dump),
			      target->name, what, name_of(in_map), what, name_of(in_dump));
	return report(STATUS_USAGE,
		      "%s: line %lu: the dump has %s=%s, but '%s' has %s=%s; load it under a new name",
		      load->input.name, target->dumped_at, what, name_of(in_dump), target->name,
		      what, name_of(in_map));
}

static int check_gaps(const struct load *load, const struct target *target)
{
	uint64_t size = merges(load, target) ? target->old.stat.counts.entries : 0;
	const struct table *table = &target->table;

	for (size_t i = 0; target->config.type == CFDS_TYPE_VECTOR && i < table->count; i++) {
		const struct table_row *row = &table->rows[i];
		uint64_t index = table_key(table, row).number;

		if (index > size)
			return report(STATUS_USAGE,
				      "%s: line %lu: the index %" PRIu64
				      " would leave a gap in the vector; add the index %" PRIu64,
				      load->input.name, (unsigned long)row->line, index, size);
		size += index == size;
	}
	return STATUS_DONE;
}

/* Leave out what has expired, and refuse what the map would keep too long, or not keep. */
static int check_lifetimes(const struct load *load, struct target *target)
{
	const struct cfds_config *config = &target->config;
	struct table *table = &target->table;
	const char *file = load->input.name;
	size_t expired;

	if (table->mortal_at && !(config->flags & CFDS_MAP_EXPIRY))
		return report(STATUS_USAGE,
			      "%s: line %lu: the entry has a deadline, but '%s' has no expiry; load it under a new name, or with --replace --expiry",
			      file, table->mortal_at, target->name);
	if (load->ttl && !(config->flags & CFDS_MAP_EXPIRY))
		return report(STATUS_USAGE,
			      "'%s' exists, and has no expiry; leave out --ttl, or add --replace",
			      target->name);
	if (load->ttl && table->timed && merges(load, target))
		return report(STATUS_USAGE,
			      "'%s' keeps its default, and the dump's entries their deadlines; leave out --ttl",
			      target->name);
	expired = table_drop_expired(table);
	if ((config->flags & CFDS_MAP_EVICT) && config->max_entries &&
	    table->count > config->max_entries)
		return report(STATUS_FAILED,
			      "%s: %zu entries would evict each other from '%s', which holds %llu, so nothing was loaded; load fewer, or a new map with a larger --max-entries",
			      file, table->count, target->name, config->max_entries);
	if (expired)
		report(STATUS_DONE, "%s: left out %zu expired %s of '%s'", file, expired,
		       expired == 1 ? "entry" : "entries", target->name);
	return STATUS_DONE;
}

static int check_and_sort(struct load *load)
{
	int status = check_found(load);

	for (unsigned int i = 0; !status && i < load->count; i++) {
		struct target *target = &load->targets[i];
		const struct cfds_config *dumped = &target->dumped, *config = &target->config;

		status = check_kind(load, target, "keys", cfds_keys_name, dumped->keys,
				    config->keys) ?:
			 check_kind(load, target, "values", cfds_values_name, dumped->values,
				    config->values) ?:
			 table_sort(&target->table, &(struct listener){ show_repeat, load }) ?:
			 check_lifetimes(load, target) ?: check_gaps(load, target);
	}
	if (load->repeats > REPEATS_SHOWN)
		report(STATUS_DONE,
		       "%s: %" PRIu64 " more lines repeat a key, and the last one wins",
		       load->input.name, load->repeats - REPEATS_SHOWN);
	return status;
}

static int load_all(struct load *load)
{
	struct cfds_config asked = { 0 };
	const char *path = NULL;
	int status = read_config(load->args, &asked) ?: get_time(load->args, OPT_TTL, &load->ttl) ?:
		     read_operands(load, &path) ?: open_device(&load->dev);

	if (status)
		return status;
	load->links = cfds_features(load->dev) & CFDS_FEATURE_RENAME;
	return (load->name ? claim_name(load, &asked) : STATUS_DONE) ?:
	       input_open(&load->input, path) ?: read_input(load) ?: check_and_sort(load) ?:
	       targets_apply(load);
}

int run_load(const struct args *args)
{
	struct load *load = calloc(1, sizeof(*load));
	int status;

	if (!load)
		return report_no_memory();
	load->args = args;
	status = load_all(load);
	for (unsigned int i = 0; i < load->count; i++)
		table_close(&load->targets[i].table);
	input_close(&load->input);
	free(load);
	/* So that a shell's loop ends too. */
	if (status)
		die_of_signal();
	return status;
}
