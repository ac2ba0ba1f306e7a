/* SPDX-License-Identifier: GPL-2.0 */
/* A sorted array of integers, which says what operations on a map should do. */
#ifndef TEST_MODEL_H
#define TEST_MODEL_H

#include "spelling.h"

/* The flags with which a request has a time in the place of an expected value. */
#define WITH_TIME	(CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_DEADLINE_IS)

struct model {
	bool vector;
	u64 max_entries;
	size_t count;
	struct cfds_pair *pairs;	/* the caller provides enough */
	u64 *deadlines;			/* likewise, with expiry; otherwise NULL */
	u64 ttl;
	u64 now;
};

/* Set the time, and delete what is due. Each operation and transaction ends with this. */
void model_expire(struct model *model, u64 now);

/* The place of the first key that is not below @key. */
size_t model_place(const struct model *model, u64 key);
bool model_get(const struct model *model, u64 key, u64 *value);
void model_copy(struct model *to, const struct model *from);

/* In a transaction, max_entries is left to model_txn(). */
struct cfds_reply model_run(struct model *model, const struct cfds_request *req, bool in_txn);

/* Changes the models even if it aborts, so give it copies. */
int model_txn(struct model *models, unsigned int nr_models, const struct cfds_request *reqs,
	      struct cfds_reply *replies, unsigned int count);

bool replies_equal(const struct cfds_reply *a, const struct cfds_reply *b);

#endif /* TEST_MODEL_H */
