// SPDX-License-Identifier: GPL-2.0
/* Tests of cfds-check. They need no kernel. */
#include <stdlib.h>
#include <string.h>

#include "test.h"

#define MAX_REASON_LINES 36

static unsigned int tests, failures;

static void comment(const char *text)
{
	for (int line = 0; *text && line < 40; line++) {
		int len = (int)strcspn(text, "\n");

		printf("# %.*s\n", len, text);
		text += len + !!text[len];
	}
}

/* The caller frees @reason. */
static enum verdict judge(const char *text, char **reason)
{
	FILE *in = fmemopen((char *)text, strlen(text), "r"), *out;
	enum verdict verdict;
	size_t len;

	out = open_memstream(reason, &len);
	if (!in || !out)
		abort();
	verdict = check_history(in, out);
	fclose(in);
	fclose(out);
	return verdict;
}

enum verdict verdict_of(const char *text)
{
	char *reason;
	enum verdict verdict = judge(text, &reason);

	free(reason);
	return verdict;
}

bool judged(const char *text, enum verdict verdict, const char *words)
{
	size_t lines = 0;
	char *reason;
	bool right = judge(text, &reason) == verdict;

	for (size_t i = 0; reason[i]; i++)
		lines += reason[i] == '\n';
	right = right && strstr(reason, words) && lines <= MAX_REASON_LINES;
	if (!right) {
		printf("# wanted verdict %d and \"%s\"\n", verdict, words);
		comment(text);
		comment(reason);
	}
	free(reason);
	return right;
}

void test_result(bool passed, const char *name)
{
	printf("%sok %u %s\n", passed ? "" : "not ", ++tests, name);
	failures += !passed;
}

int main(void)
{
	setvbuf(stdout, NULL, _IOLBF, 0);
	puts("KTAP version 1");
	test_cases();
	test_simulations();
	printf("1..%u\n", tests);
	printf("# Totals: pass:%u fail:%u skip:0\n", tests - failures, failures);
	return failures != 0;
}
