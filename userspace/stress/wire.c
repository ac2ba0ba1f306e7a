// SPDX-License-Identifier: GPL-2.0
/* Turn the numbers of a request into what the module takes, and its answer back into numbers. */
#include <inttypes.h>
#include <string.h>

#include "stress.h"

#define KEY_SHOWN 48	/* bytes of a wrong key in a complaint */

/* Each operation has three buffers: its value, what it expects and what it finds. */
static unsigned char *buffer(const struct worker *w, unsigned int index, unsigned int which)
{
	return w->bytes + (3 * (size_t)index + which) * w->run->opt.value_size;
}

/* And two for keys: its own, and the one that it finds. */
static unsigned char *key_buffer(const struct worker *w, unsigned int index, unsigned int which)
{
	return w->key_bytes + (2 * (size_t)index + which) * CFDS_KEY_MAX;
}

static void encode_key(struct worker *w, unsigned int index)
{
	struct cfds_op *op = &w->wire[index];

	op->flags |= CFDS_OP_F_KEY_BYTES;
	if (op_formats[op->code].key) {
		op->key_len = key_to_bytes(op->key, key_buffer(w, index, 0));
		op->key = cfds_ptr(key_buffer(w, index, 0));
	}
	if (op_seeks(op->code)) {
		op->value = cfds_ptr(key_buffer(w, index, 1));
		op->value_len = CFDS_KEY_MAX;
	}
}

void encode(struct worker *w, unsigned int count, bool in_txn)
{
	const struct options *opt = &w->run->opt;

	for (unsigned int i = 0; i < count; i++) {
		struct cfds_op *op = &w->wire[i];

		*op = w->requests[i];
		if (has_byte_keys(w, op->map))
			encode_key(w, i);
		if ((op->flags & CFDS_OP_F_UNTIL) && op->expect != CFDS_NEVER)
			op->expect += epoch();
		if (!in_txn)
			op->map = 0;
		if (!has_byte_values(w))
			continue;
		if (op_formats[op->code].value) {
			op->value_len = value_to_bytes(opt, op->value, buffer(w, i, 0));
			op->value = cfds_ptr(buffer(w, i, 0));
		}
		if (op_formats[op->code].expect) {
			op->expect_len = value_to_bytes(opt, op->expect, buffer(w, i, 1));
			op->expect = cfds_ptr(buffer(w, i, 1));
		}
		if (op->code != CFDS_OP_PUSH && op->code != CFDS_OP_SIZE) {
			op->buf = cfds_ptr(buffer(w, i, 2));
			op->buf_len = opt->value_size;
		}
	}
}

void touch_buffers(struct worker *w, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		if (w->bytes)
			memset(buffer(w, i, 2), 0, w->run->opt.value_size);
		if (w->key_bytes)
			memset(key_buffer(w, i, 1), 0, CFDS_KEY_MAX);
	}
}

/* The key that @map gave. Bytes that spell none count as the greatest, and fail the run. */
uint64_t decode_key(struct worker *w, unsigned int map, const unsigned char *bytes, uint64_t len)
{
	char start[2 * KEY_SHOWN + 1] = "";
	uint64_t key;

	if (key_from_bytes(bytes, len, &key))
		return key;
	for (size_t i = 0; i < len && i < KEY_SHOWN; i++)
		snprintf(start + 2 * i, 3, "%02x", bytes[i]);
	complain(w->run, EXIT_MISMATCH, "%s gave a key that no worker wrote: %" PRIu64
		 " bytes, in hex %s%s", cfds_type_name(w->run->opt.types[map]), len, start,
		 len > KEY_SHOWN ? "..." : "");
	return UINT64_MAX;
}

/* The value that a map gave for @key: @word itself, or else the @word bytes at @bytes. */
uint64_t decode_value(struct worker *w, uint64_t key, uint64_t word, const unsigned char *bytes)
{
	struct run *run = w->run;
	uint64_t value = word;

	if (bytes && !value_from_bytes(&run->opt, bytes, word, &value))
		complain(run, EXIT_MISMATCH, "key %" PRIu64 " holds %" PRIu64
			 " bytes that no worker wrote", key, word);
	else if (run->opt.workload != WORK_BANK && !value_fits_key(value, key))
		complain(run, EXIT_MISMATCH, "key %" PRIu64 " holds %" PRIu64
			 ", which no worker wrote there", key, value);
	return value;
}

void decode_result(struct worker *w, unsigned int index)
{
	const struct cfds_op *op = &w->requests[index];
	struct cfds_result *result = &w->results[index];

	if (op->flags & CFDS_OP_F_DEADLINE)
		take_deadline(w, index);
	if (has_byte_keys(w, op->map) && op_seeks(op->code) && !result->status)
		result->key = decode_key(w, op->map, key_buffer(w, index, 1), result->key);
	else if (has_byte_keys(w, op->map))
		result->key = op->key;
	if (result->flags & CFDS_RESULT_FOUND)
		result->value = decode_value(w, result->key, result->value,
					     has_byte_values(w) ? buffer(w, index, 2) : NULL);
}
