// SPDX-License-Identifier: GPL-2.0
/*
 * The command line. Only --WORD and -h are options, unlike with getopt(), so
 * that a negative value needs no "--" before it.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cfdsctl.h"

static bool is(const char *word, const char *other)
{
	return strcmp(word, other) == 0;
}

static bool asks_for_help(const char *word)
{
	return is(word, "--help") || is(word, "-h");
}

static const struct command *find_command(const char *name)
{
	for (const struct command *command = commands; command->name; command++)
		if (is(command->name, name))
			return command;
	report(STATUS_USAGE, "unknown command %s; 'cfdsctl --help' lists them",
	       excerpt(token_of(name)).text);
	return NULL;
}

/* Take the option at *@argv, and its value. */
static int take_option(struct args *args, char ***argv)
{
	const char *word = **argv, *name = word + 2;
	size_t len = strcspn(name, "=");

	for (int i = 0; i < NR_OPTIONS; i++) {
		const struct option_info *option = &options[i];

		if (!(args->command->options & 1ULL << i) ||
		    !token_is((struct token){ .data = name, .len = len }, option->name))
			continue;
		if (!option->value && name[len])
			return report(STATUS_USAGE, "--%s takes no value", option->name);
		if (option->value && !name[len] && !(*argv)[1])
			return report(STATUS_USAGE, "--%s needs a value: --%s %s", option->name,
				      option->name, option->value);
		if (option->value)
			args->options[i] = name[len] ? name + len + 1 : *++*argv;
		else
			args->options[i] = "";
		return STATUS_DONE;
	}
	return report(STATUS_USAGE, "%s has no option %s; see 'cfdsctl %s --help'",
		      args->command->name, excerpt(token_of(word)).text, args->command->name);
}

static int check_count(const struct args *args)
{
	const struct command *command = args->command;
	unsigned int count = args->nr_words, most = *command->operands != '\0', optional = 0;
	bool repeats = strstr(command->operands, "...");

	for (const char *c = command->operands; *c; c++) {
		most += *c == ' ';
		optional += *c == '[';
	}
	if (args->options[OPT_FILE])
		most--;
	if (count + optional >= most && (count <= most || repeats))
		return STATUS_DONE;
	return report(STATUS_USAGE,
		      "too %s arguments for 'cfdsctl %s%s%s'; see 'cfdsctl %s --help'",
		      count > most ? "many" : "few", command->name, *command->operands ? " " : "",
		      command->operands, command->name);
}

static int parse_and_run(struct args *args, char **argv)
{
	bool only_words = false;

	for (; *argv; argv++) {
		if (!only_words && asks_for_help(*argv)) {
			print_help(args->command);
			return STATUS_DONE;
		}
		if (only_words || strncmp(*argv, "--", 2) != 0)
			args->words[args->nr_words++] = *argv;
		else if (is(*argv, "--"))
			only_words = true;
		else if (take_option(args, &argv))
			return STATUS_USAGE;
	}
	return check_count(args) ?: args->command->run(args);
}

static int run_command(const struct command *command, int argc, char **argv)
{
	const char **words = calloc(argc + WORDS_FIXED, sizeof(*words));
	struct args args = { .command = command, .words = words };
	int status = words ? parse_and_run(&args, argv) : report_no_memory();

	free(words);
	return status;
}

static int dispatch(int argc, char **argv)
{
	const struct command *command;
	bool help;

	if (argc < 2) {
		print_overview(stderr);
		return STATUS_USAGE;
	}
	if (is(argv[1], "--version")) {
		printf("cfdsctl %s\n", cfds_version());
		return STATUS_DONE;
	}
	help = asks_for_help(argv[1]) || is(argv[1], "help");
	if (help && argc == 2) {
		print_overview(stdout);
		return STATUS_DONE;
	}
	command = find_command(argv[help ? 2 : 1]);
	if (!command)
		return STATUS_USAGE;
	if (!help)
		return run_command(command, argc - 2, argv + 2);
	print_help(command);
	return STATUS_DONE;
}

int main(int argc, char **argv)
{
	int status = dispatch(argc, argv);

	if (fflush(stdout) || ferror(stdout))
		return report(STATUS_FAILED, "the output is incomplete: %s", strerror(errno));
	return status;
}
