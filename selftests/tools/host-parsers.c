// SPDX-License-Identifier: GPL-2.0
/* The tests of cfdsctl and libcfds that need no device, and the checks that they share. */
#include <stdlib.h>
#include <string.h>

#include "host-parsers.h"

void check_accepted(const void *input, size_t len, unsigned int how, const struct accepted *want)
{
	struct parsed got;

	if (!CHECK(parse_records(input, len, how, &got)) ||
	    !CHECK(strcmp(got.text, want->records) == 0) || !CHECK_EQ(got.notices, want->notices))
		printf("# %s: %s\n", excerpt(token_of(want->input)).text, got.problem.text);
	free(got.text);
}

void check_problem(bool ok, const struct problem *got, const struct refused *want)
{
	if (!CHECK(!ok) || !CHECK_EQ(got->line, want->line) ||
	    !CHECK(strstr(got->text, want->cause)))
		printf("# %s: %s\n", excerpt(token_of(want->input)).text, got->text);
}

void check_refused(const struct refused *cases, size_t count, unsigned int how)
{
	for (const struct refused *want = cases; want < cases + count; want++) {
		struct parsed got;

		check_problem(parse_records(want->input, strlen(want->input), how, &got),
			      &got.problem, want);
		free(got.text);
	}
}

void check_warning(const struct refused *want, unsigned int how)
{
	struct problem warning;

	CHECK(parse_script(want->input, strlen(want->input), how, &warning));
	check_problem(false, &warning, want);
}

int main(void)
{
	return tap_run((const struct test *[]){
		table_tests, script_tests, library_tests, key_tests, dump_tests, time_tests, NULL
	});
}
