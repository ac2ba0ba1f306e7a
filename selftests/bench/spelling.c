// SPDX-License-Identifier: GPL-2.0
/* The sets of byte keys. Neither stores its keys, which would cost each operation a cache miss. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>

#include "keys.h"
#include "spelling.h"

#define ROOTS_MAX	4096
#define ROOT_ROOM	31
#define LINE_MAX_LEN	(SPELLING_MAX - ROOT_ROOM)
/* Few paths are longer, and a copy of a fixed size has no branch to mispredict. */
#define USUAL_PATH	64

/* Number n is path n % nr_paths under root n / nr_paths. */
static struct root {
	char bytes[ROOT_ROOM];
	uint8_t len;
} roots[ROOTS_MAX];
static char *lines;
static uint32_t *starts;	/* of each line, and of one more */
static uint32_t nr_paths;

static struct subject inner;
static spell_fn *speller;

static void spell_random(const uint64_t *numbers, struct spelling *keys, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		random_key(numbers[i], keys[i].bytes);
		keys[i].len = RANDOM_KEY_SIZE;
	}
}

static void spell_paths(const uint64_t *numbers, struct spelling *keys, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		const char *line = lines + starts[(uint32_t)numbers[i] % nr_paths];

		__builtin_prefetch(line);
		__builtin_prefetch(line + USUAL_PATH - 1);
	}
	for (unsigned int i = 0; i < count; i++) {
		const struct root *root = &roots[(uint32_t)numbers[i] / nr_paths];
		const uint32_t *start = &starts[(uint32_t)numbers[i] % nr_paths];
		const size_t len = start[1] - start[0] - 1;

		memcpy(keys[i].bytes, root, sizeof(*root));
		memcpy(keys[i].bytes + root->len, lines + *start, USUAL_PATH);
		if (len > USUAL_PATH)
			memcpy(keys[i].bytes + root->len, lines + *start, len);
		keys[i].len = root->len + len;
	}
}

static size_t read_whole(const char *file)
{
	FILE *stream = fopen(file, "r");
	struct stat status;
	size_t size;

	if (!stream || fstat(fileno(stream), &status))
		die("%s: %s; `make " PATHS_FILE "` lists the kernel's", file, strerror(errno));
	size = status.st_size;
	if (!size || size > INT32_MAX)
		die("%s is empty, or has 2 GB or more", file);
	lines = zeroed(size + USUAL_PATH, 1);
	if (fread(lines, 1, size, stream) != size)
		die("cannot read %s", file);
	fclose(stream);
	return size;
}

/* Ascending lines are distinct, as the accounts need them to be. */
static void split_lines(const char *file, size_t size)
{
	starts = zeroed(size + 1, sizeof(*starts));
	for (size_t at = 0; at < size; starts[nr_paths] = at) {
		const size_t len = strcspn(lines + at, "\n");

		if (len > LINE_MAX_LEN)
			die("%s:%u: the line is over %d bytes", file, nr_paths + 1, LINE_MAX_LEN);
		lines[at + len] = '\0';
		if (nr_paths && strcmp(lines + starts[nr_paths - 1], lines + at) >= 0)
			die("%s:%u: out of order; use `LC_ALL=C sort -u`", file, nr_paths + 1);
		at += len + 1;
		nr_paths++;
	}
}

spell_fn *prepare_keys(const char *paths)
{
	if (setup.keys != KEYS_PATHS)
		return setup.keys == KEYS_RANDOM ? spell_random : NULL;
	if (!lines)
		split_lines(paths, read_whole(paths));
	if (setup.range > (uint64_t)nr_paths * ROOTS_MAX)
		die("%s has too few paths for this range under %d roots", paths, ROOTS_MAX);
	for (int i = 0; i < ROOTS_MAX; i++)
		roots[i].len = snprintf(roots[i].bytes, ROOT_ROOM, "/usr/src/linux-6.12.%d/", i);
	return spell_paths;
}

static bool spelled_get(uint64_t number, uint64_t *value)
{
	struct spelling key;

	speller(&number, &key, 1);
	return inner.get_key(key.bytes, key.len, value);
}

static bool spelled_insert(uint64_t number, uint64_t value)
{
	struct spelling key;

	speller(&number, &key, 1);
	return inner.insert_key(key.bytes, key.len, value);
}

static bool spelled_remove(uint64_t number)
{
	struct spelling key;

	speller(&number, &key, 1);
	return inner.remove_key(key.bytes, key.len);
}

struct subject wrap_spelled(struct subject subject, spell_fn *spell)
{
	if (subject.with_keys)
		subject = subject.with_keys();
	if (!subject.get_key || setup.hash_factor == 1 || setup.variant & VARIANT_USED)
		die("this subject takes no byte keys");
	if (getrandom(setup.sip_key, sizeof(setup.sip_key), 0) != sizeof(setup.sip_key))
		die("cannot get a random key: %s", strerror(errno));
	inner = subject;
	speller = spell;
	subject.get = spelled_get;
	subject.insert = spelled_insert;
	subject.remove = spelled_remove;
	if (!setup.type)
		subject.scan = NULL;	/* the peers scan only integers */
	return subject;
}
