// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <sched.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

#include "embed.h"
#include "relay.h"

#define TIMES (CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_DEADLINE_IS)

EMBED(relay)

static int relay_load(struct relay *relay)
{
	static const char *const names[RELAY_WAYS] = {
		"by_xdp", "by_tc", "by_cgroup", "by_syscall", "by_tracing", "by_tracing",
	};
	struct bpf_map *letters = bpf_object__find_map_by_name(relay->object, "letters");
	const int err = bpf_map__set_max_entries(letters, relay->nr_letters) ?:
			bpf_object__load(relay->object);

	if (err)
		return err;
	relay->table = bpf_object__find_map_fd_by_name(relay->object, "maps");
	for (int way = 0; way < RELAY_WAYS; way++)
		relay->programs[way] = program_fd(relay->object, names[way]);
	relay->letters = mmap(NULL, relay->nr_letters * sizeof(struct letter),
			      PROT_READ | PROT_WRITE, MAP_SHARED, bpf_map__fd(letters), 0);
	return relay->letters == MAP_FAILED ? -errno : 0;
}

int relay_open(struct relay *relay, unsigned int nr_letters)
{
	int err;

	*relay = (struct relay){ .object = open_relay(), .nr_letters = nr_letters };
	err = relay->object ? relay_load(relay) : -errno;
	if (err)
		bpf_object__close(relay->object);
	return err;
}

void relay_close(struct relay *relay)
{
	munmap(relay->letters, relay->nr_letters * sizeof(struct letter));
	bpf_object__close(relay->object);
}

int relay_send(const struct relay *relay, struct letter *letter, enum relay_way way)
{
	uint64_t number = letter - relay->letters;
	uint32_t packet[16] = { number };
	struct __sk_buff skb = { .mark = number };
	LIBBPF_OPTS(bpf_test_run_opts, run);
	int err;

	if (way >= RELAY_SYSCALL) {
		run.ctx_in = &number;
		run.ctx_size_in = sizeof(number);
		run.flags = way == RELAY_INTERRUPT ? BPF_F_TEST_RUN_ON_CPU : 0;
	} else {
		run.data_in = packet;
		run.data_size_in = sizeof(packet);
	}
	if (way == RELAY_TC || way == RELAY_CGROUP) {
		run.ctx_in = &skb;
		run.ctx_out = &skb;
		run.ctx_size_in = sizeof(skb);
		run.ctx_size_out = sizeof(skb);
	}
	/* The kernel skips a tracing program that is running on that CPU, and reports success. */
	letter->opened = 0;
	while (!(err = bpf_prog_test_run_opts(relay->programs[way], &run)) && !letter->opened &&
	       way >= RELAY_TRACING)
		sched_yield();
	return err ?: (int)(way == RELAY_CGROUP ? skb.cb[0] : run.retval);
}

static void *pointer(uint64_t address)
{
	return (void *)(uintptr_t)address; /* NOLINT(performance-no-int-to-ptr) */
}

/* Turn a pointer to @len bytes into the offset of their copy. Zero stays as it is. */
static bool enclose(struct letter *letter, __u64 *field, uint32_t len)
{
	if (!*field)
		return true;
	if (len > LETTER_DATA - letter->data_size)
		return false;
	memcpy(letter->data + letter->data_size, pointer(*field), len);
	*field = letter->data_size;
	letter->data_size += len;
	return true;
}

static bool finds_byte_key(const struct cfds_op *op)
{
	return (op->flags & CFDS_OP_F_KEY_BYTES) &&
	       (op->code == CFDS_OP_FLOOR || op->code == CFDS_OP_CEIL ||
		op->code == CFDS_OP_TAKE_FIRST || op->code == CFDS_OP_TAKE_LAST);
}

static bool enclose_op(struct letter *letter, struct cfds_op *op, bool bytes)
{
	return (!(op->flags & CFDS_OP_F_KEY_BYTES) || enclose(letter, &op->key, op->key_len)) &&
	       (!(bytes || finds_byte_key(op)) || enclose(letter, &op->value, op->value_len)) &&
	       (!bytes || (op->flags & TIMES) || enclose(letter, &op->expect, op->expect_len)) &&
	       enclose(letter, &op->buf, op->buf_len);
}

static void take_answer(const struct letter *letter, const struct cfds_bpf_call *call,
			const struct cfds_op *op, struct cfds_result *result)
{
	*result = call->result;
	if (op->buf)
		memcpy(pointer(op->buf), letter->data + call->op.buf, op->buf_len);
	if (finds_byte_key(op) && op->value)
		memcpy(pointer(op->value), letter->data + call->op.value, op->value_len);
	else if ((op->flags & CFDS_OP_F_KEY_BYTES) && !finds_byte_key(op) &&
		 !(op->flags & CFDS_OP_F_DEADLINE) && result->key == call->op.key)
		result->key = op->key;
}

int relay_ops(const struct relay *relay, struct letter *letter, enum relay_way way,
	      enum letter_verb verb, bool bytes, const struct cfds_op *ops,
	      struct cfds_result *results, unsigned int count)
{
	int status;

	if (count > CFDS_BPF_OPS_MAX + 1)
		return -EBADMSG;
	letter->verb = verb;
	letter->calls_size = count * sizeof(*letter->calls);
	letter->data_size = 1;
	for (unsigned int i = 0; i < count; i++) {
		letter->calls[i] = (struct cfds_bpf_call){ .op = ops[i] };
		if (!enclose_op(letter, &letter->calls[i].op, bytes))
			return -EBADMSG;
	}
	status = relay_send(relay, letter, way);
	if (verb >= LETTER_GET) {
		letter->calls->result.status = status;
		letter->calls->result.flags = status ? 0 : CFDS_RESULT_FOUND;
	}
	for (unsigned int i = 0; i < count; i++)
		take_answer(letter, &letter->calls[i], &ops[i], &results[i]);
	return status;
}
