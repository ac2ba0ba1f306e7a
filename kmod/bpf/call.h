/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moving an operation out of a program's memory, and its result back. The verifier vouches only
 * for the size of that memory, which other CPUs may be writing. So each byte is read once.
 */
#ifndef _CFDS_BPF_CALL_H
#define _CFDS_BPF_CALL_H

#include "bpf/grant.h"

/* The bytes that go with a call. */
struct cfds_bpf_data {
	u8 *bytes;
	u32 size;
};

/**
 * struct cfds_bpf_op - an operation on its way
 * @op: our copy
 * @map: the one in its slot
 * @parts: CFDS_PART_*
 */
struct cfds_bpf_op {
	struct cfds_op op;
	struct cfds_map *map;
	int parts;
};

/* As READ_ONCE(), for a structure. */
#define cfds_bpf_fetch(to, from) do {	\
	*(to) = data_race(*(from));	\
	barrier();			\
} while (0)

/* Check @op->op, which is for @grant or for none. Fill in the rest, and @req but for its bytes. */
int __must_check cfds_bpf_check(struct cfds_bpf_op *op, const struct cfds_bpf_grant *grant,
				bool in_txn, struct cfds_bpf_data data, struct cfds_request *req);

/* Give @req a copy of its byte key, if it has one, in @key and the room at @bytes. */
void cfds_bpf_load_key(const struct cfds_bpf_op *op, struct cfds_bpf_data data,
		       struct cfds_key *key, void *bytes, struct cfds_request *req);

/* Likewise for an operation outside a transaction. @buf also takes any key that it finds. */
void cfds_bpf_load_lone_key(const struct cfds_bpf_op *op, struct cfds_bpf_data data,
			    struct cfds_key_buf *buf, struct cfds_request *req);

/* Turn @reply into @result, and copy out what it has found. Returns the status. */
int cfds_bpf_answer(const struct cfds_bpf_op *op, const struct cfds_reply *reply,
		    struct cfds_bpf_data data, struct cfds_result *result);

static inline int cfds_bpf_refuse(struct cfds_result *result, int err)
{
	*result = (struct cfds_result){ .status = err };
	return err;
}

#endif /* _CFDS_BPF_CALL_H */
