// SPDX-License-Identifier: GPL-2.0
/*
 * The operations that cfds-bpf.h names. Each program returns 0, or the line of its first failure.
 * Slot 0 has integers, 1 byte keys, 2 byte values and 3 both. All are ordered, with expiry.
 */
#include <linux/bpf.h>

#include "cfds-bpf.h"

CFDS_TABLE(maps, 4);

#define HOUR	3600000000000ULL

#define EXPECT(call, status) \
	if ((call) != (status)) \
		return __LINE__

/* Its size is no multiple of eight. */
struct triple {
	__u32 words[3];
};

#define NUMBER(n)	((__u64)(n) << 60)
#define TRIPLE(n)	((struct triple){ { 7, 7, n } })
#define IS_NUMBER(a, n)	((a) == NUMBER(n))
#define IS_TRIPLE(a, n)	((a).words[0] == 7 && (a).words[1] == 7 && (a).words[2] == (n))

/* It leaves the keys 1, 2 and 3 with the values 4, 5 and 6, for one hour, two, and for ever. */
#define OPERATIONS(name, slot, K, V) \
	static __noinline int name##_stores(void) \
	{ \
		const typeof(K(0)) k1 = K(1), k2 = K(2), k3 = K(3); \
		const typeof(V(0)) v4 = V(4), v6 = V(6); \
		\
		EXPECT(cfds_update(&maps, slot, &k1, &v6, 0), -ENOENT); \
		EXPECT(cfds_insert(&maps, slot, &k1, &v6, 0), 0); \
		EXPECT(cfds_insert(&maps, slot, &k1, &v4, 0), -EEXIST); \
		EXPECT(cfds_update(&maps, slot, &k1, &v4, HOUR), 0); \
		EXPECT(cfds_put(&maps, slot, &k2, &v4, HOUR), 0); \
		EXPECT(cfds_put(&maps, slot, &k3, &v6, 0), 0); \
		EXPECT(cfds_delete(&maps, slot, &k3), 0); \
		EXPECT(cfds_delete(&maps, slot, &k3), -ENOENT); \
		EXPECT(cfds_put(&maps, slot, &k3, &v4, 0), 0); \
		EXPECT(cfds_put(&maps, slot + 256, &k3, &v4, 0), -EBADF); \
		return 0; \
	} \
	\
	static __noinline int name##_swaps(void) \
	{ \
		const typeof(K(0)) k2 = K(2), k3 = K(3); \
		const typeof(V(0)) v4 = V(4), v5 = V(5), v6 = V(6); \
		\
		EXPECT(cfds_cas(&maps, slot, &k2, &v6, &v5, HOUR), -ESTALE); \
		EXPECT(cfds_cas(&maps, slot, &k2, &v4, &v5, 2 * HOUR), 0); \
		EXPECT(cfds_cas(&maps, slot, &k3, &v5, &v6, 0), -ESTALE); \
		EXPECT(cfds_cas(&maps, slot, &k3, &v4, &v6, CFDS_NEVER), 0); \
		return 0; \
	} \
	\
	static __noinline int name##_reads(void) \
	{ \
		typeof(K(0)) key = K(2), found; \
		typeof(V(0)) value; \
		\
		EXPECT(cfds_get(&maps, slot, &key, &value) ?: IS_##V(value, 5), 1); \
		key = K(9); \
		EXPECT(cfds_get(&maps, slot, &key, &value) == -ENOENT && !*(__u32 *)&value, 1); \
		EXPECT(cfds_ceil(&maps, slot, &key, &found, &value), -ENOENT); \
		EXPECT(cfds_floor(&maps, slot, &key, &key, &value), 0); \
		EXPECT(IS_##K(key, 3) && IS_##V(value, 6), 1); \
		key = K(0); \
		EXPECT(cfds_ceil(&maps, slot, &key, &found, &value), 0); \
		EXPECT(IS_##K(found, 1) && IS_##V(value, 4), 1); \
		EXPECT(cfds_get(&maps, slot + 256, &key, &value), -EBADF); \
		return 0; \
	} \
	\
	SEC("syscall") \
	int name(void *context) \
	{ \
		return name##_stores() ?: name##_swaps() ?: name##_reads(); \
	}

OPERATIONS(slot_0, 0, NUMBER, NUMBER)
OPERATIONS(slot_1, 1, TRIPLE, NUMBER)
OPERATIONS(slot_2, 2, NUMBER, TRIPLE)
OPERATIONS(slot_3, 3, TRIPLE, TRIPLE)

/* It leaves the key 4 with 5 for an hour. */
SEC("syscall")
int adds(void *context)
{
	const struct triple name = TRIPLE(4);
	const __u64 key = NUMBER(4);
	__u64 prev = 1;

	EXPECT(cfds_add(&maps, 0, &key, 7, &prev, HOUR) ?: prev, 0);
	EXPECT(cfds_add(&maps, 0, &key, -2, &prev, 2 * HOUR) ?: prev, 7);
	EXPECT(cfds_add(&maps, 1, &name, 5, NULL, HOUR), 0);
	return 0;
}

/* Eight bytes are no integer, and an integer is not eight bytes. */
SEC("syscall")
int kinds(void *context)
{
	char eight[8] = "letters", two[2], more[16];
	__u64 number = NUMBER(1);

	EXPECT(cfds_put(&maps, 0, &eight, &number, 0), -EINVAL);
	EXPECT(cfds_put(&maps, 0, &number, &eight, 0), -EINVAL);
	EXPECT(cfds_put(&maps, 1, &number, &number, 0), -EOPNOTSUPP);
	EXPECT(cfds_put(&maps, 2, &number, &number, 0), -EOPNOTSUPP);
	EXPECT(cfds_add(&maps, 2, &number, 1, NULL, 0), -EOPNOTSUPP);
	EXPECT(cfds_get(&maps, 0, &number, &eight), -EINVAL);

	EXPECT(cfds_get(&maps, 2, &number, &two), -EMSGSIZE);
	more[15] = 1;
	EXPECT(cfds_get(&maps, 2, &number, &more) ?: more[8] + more[15], 4);
	return 0;
}

char licence[] SEC("license") = "GPL";
