/* SPDX-License-Identifier: GPL-2.0 */
/* The maps that the benchmark module measures. Only one exists at a time. */
#ifndef _CFDS_BENCH_SUBJECTS_H
#define _CFDS_BENCH_SUBJECTS_H

#include <linux/types.h>

/**
 * struct bench_ops - one kind of map; all of it is called in process context
 * @create: make it empty; @type is an enum cfds_type, for ours
 * @destroy: free it, with any keys that are left
 * @get: whether the key is present, and then its value
 * @insert: add an absent key with a value below 2^32; zero or a negative errno
 * @remove: delete a present key; zero or a negative errno
 * @settle: optional; finish the restructuring that updates have deferred
 */
struct bench_ops {
	int (*create)(u32 type);
	void (*destroy)(void);
	bool (*get)(u64 key, u64 *value);
	int (*insert)(u64 key, u64 value);
	int (*remove)(u64 key);
	int (*settle)(void);
};

struct bench_subject {
	const char *name;
	const struct bench_ops *ops;
	u32 type;
};

/* The subject of that name, or NULL. */
const struct bench_subject *bench_find_subject(const char *name);

#endif /* _CFDS_BENCH_SUBJECTS_H */
