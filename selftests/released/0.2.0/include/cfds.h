/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The ABI of /dev/cfds: concurrent maps with transactions across them.
 *
 * Every ioctl takes one structure that starts with its own size. Structures
 * grow at the end: the kernel accepts a longer one if the part that it does
 * not know is zero, and writes back only the part that both sides know.
 * Unknown flags, and reserved or unused fields that are not zero, are refused.
 * The layouts are the same for 32-bit and 64-bit callers.
 *
 * Times are in nanoseconds. A deadline is a reading of the caller's CLOCK_BOOTTIME.
 *
 * A map's descriptor is readable, to poll(2) and epoll, once the map has changed since
 * it was opened or last read. read(2) waits for that, unless O_NONBLOCK is set, and gives
 * a __u64 that is 1.
 *
 * Each errno has one cause. After any but ENOBUFS, nothing has changed, except that a clear
 * may be partial, and that room may have been made by eviction.
 *
 *   ENOENT        The key or the name is missing.
 *   EEXIST        The key or the name exists.
 *   ESTALE        The key's value or deadline, or a vector's size, is not the expected one.
 *   ERANGE        The index is past the end of a vector or a table, or the vector is empty.
 *   ETIMEDOUT     A wait has reached its deadline.
 *   ECANCELED     A transaction program ran CFDS_INSN_ABORT.
 *   ENOSPC        The map holds max_entries entries that have not expired, and does not
 *                 evict; or a transaction would keep more keys than that in one that does.
 *   EOVERFLOW     The type's own limit on size or depth is reached.
 *   E2BIG         A key, a value, a count, a time or a structure is over its limit.
 *   EMSGSIZE      The caller's buffer is too small for a key or a value.
 *   ENAMETOOLONG  The name is longer than CFDS_NAME_MAX.
 *   EDQUOT        The user owns too many named maps.
 *   EMLINK        The map has a name already.
 *   ETOOMANYREFS  The user has CFDS_SNAPSHOTS_USER_MAX snapshots of the map.
 *   EUSERS        All users together have CFDS_SNAPSHOTS_MAX snapshots of the map.
 *   ENOTRECOVERABLE  The snapshot is lost. CFDS_IOC_STAT tells why.
 *   ENOMEM        The machine or a cgroup is out of memory.
 *   EACCES        The map's owner and mode forbid this open, or this change of a name,
 *                 owner or mode; or a map of this type or mode needs CAP_SYS_RESOURCE.
 *   EPERM         The descriptor is read-only.
 *   EOPNOTSUPP    The map's type, its kind of key or value, a map without expiry, or a
 *                 snapshot, lacks this operation or mode.
 *   EINVAL        The request is malformed.
 *   EBADF         A descriptor is not that of a map.
 *   EBADFD        A descriptor is not that of a BPF program's table of maps.
 *   EMFILE        The process, or with ENFILE the system, has too many open files.
 *   ENOTTY        This descriptor has no such ioctl.
 *   EFAULT        A pointer is bad.
 *   ENOBUFS       The request took effect, but its results could not be written.
 *   EINTR         A signal ended a settle or a wait, or a fatal one any request. A clear
 *                 that ends so is partial.
 *   ETIME         Writers keep adding keys ahead of a clear, which is partial.
 */
#ifndef _UAPI_CFDS_H
#define _UAPI_CFDS_H

/* A BPF program that includes vmlinux.h has the types from there. */
#ifdef __VMLINUX_H__
#define __aligned_u64 __u64
#else
#include <linux/ioctl.h>
#include <linux/types.h>
#endif

#define CFDS_NAME_MAX		63	/* bytes in a name, without the NUL */
#define CFDS_KEY_MAX		1024	/* bytes in a key */
#define CFDS_VALUE_MAX		65536	/* bytes in a value */
#define CFDS_BATCH_MAX		65536	/* operations in a batch, items in a scan */
#define CFDS_TXN_OPS_MAX	1024	/* operations or instructions in a transaction */
#define CFDS_TXN_MAPS_MAX	16	/* maps in a transaction, a snapshot or a link */
#define CFDS_REGS		32	/* registers of a transaction program */
#define CFDS_INPUT_MAX		1048576	/* bytes in the input of a transaction program */
#define CFDS_NAMED_MAX		1024	/* named maps that one user may own */
#define CFDS_SHAPE_MAX		4096	/* records in a shape */
#define CFDS_SNAPSHOTS_MAX	64	/* snapshots of one map */
#define CFDS_SNAPSHOTS_USER_MAX	8	/* those of them that one user may have */

#define CFDS_TTL_MAX		3155760000000000000ULL	/* a time to live: 100 years */
#define CFDS_DEADLINE_MAX	0x7fffffffffffffffULL	/* outside time namespaces */
#define CFDS_NEVER		0xffffffffffffffffULL	/* as a deadline: none */

enum cfds_type {
	CFDS_TYPE_CF_TREE		= 1,
	CFDS_TYPE_CF_SKIPLIST		= 2,
	CFDS_TYPE_CF_HASH		= 3,
	CFDS_TYPE_VECTOR		= 4,
	CFDS_TYPE_WF_HASH		= 5,
	CFDS_TYPE_SKIP_TREE		= 6,
	CFDS_TYPE_CF_SKIPLIST_LOCKED	= 7,
	CFDS_TYPE_HARRIS_LIST		= 8,
	CFDS_TYPE_FRASER_SKIPLIST	= 9,
	CFDS_TYPE_MDLIST		= 10,
	CFDS_TYPE_HOWLEY_TREE		= 11,
};

/* Byte keys may hold any bytes, or none. They are ordered as by memcmp(), a prefix first. */
enum cfds_keys {
	CFDS_KEYS_U64			= 0,
	CFDS_KEYS_BYTES			= 1,	/* skip-tree, cf-hash and wf-hash */
};

enum cfds_values {
	CFDS_VALUES_U64			= 0,
	CFDS_VALUES_BYTES		= 1,
};

enum cfds_adapt {
	CFDS_ADAPT_BACKGROUND		= 0,	/* kthreads restructure the map */
	CFDS_ADAPT_INLINE		= 1,	/* updaters do, a slice at a time */
	CFDS_ADAPT_NO_REMOVAL		= 2,	/* deleted keys keep their memory */
	CFDS_ADAPT_NON_ADAPTING		= 3,	/* updaters build random towers */
	CFDS_ADAPT_RANDOM		= 4,	/* nodes split at keys of random heights */
};

/* The largest q_bits and reserve of a struct cfds_config. */
#define CFDS_Q_BITS_MAX		6
#define CFDS_RESERVE_MAX	268435456	/* 2^28 */

/* Every type but the vector takes these. */
#define CFDS_MAP_EXPIRY		0x01U	/* entries may have deadlines */
#define CFDS_MAP_EVICT		0x02U	/* at max_entries, a new key displaces a little-used one */

/**
 * struct cfds_config - what is fixed when a map is created
 * @type: an enum cfds_type
 * @values: an enum cfds_values
 * @adapt: an enum cfds_adapt
 * @head_bits: for wf-hash, log2 of the slots in the head; 0 for the default
 * @array_bits: for wf-hash, log2 of the slots in other arrays; 0 for the default
 * @q_bits: for the mode random, a key rises a level with odds of 1 in 2^this; 0 for the default
 * @keys: an enum cfds_keys
 * @max_entries: the most entries that the map may hold; 0 for no limit
 * @reserve: for the hash maps, how many keys to keep room for from the start; it is no limit
 * @ttl: with CFDS_MAP_EXPIRY, the default time to live; 0 for none
 * @flags: CFDS_MAP_*
 * @reserved1: zero
 */
struct cfds_config {
	__u32 type;
	__u32 values;
	__u32 adapt;
	__u8 head_bits;
	__u8 array_bits;
	__u8 q_bits;
	__u8 keys;
	__aligned_u64 max_entries;
	__aligned_u64 reserve;
	__aligned_u64 ttl;
	__u32 flags;
	__u32 reserved1;
};

/*
 * If the name exists, open its map for writing. That gives EEXIST only if the map has another
 * type, kind of key or value, or CFDS_MAP_* flags. Its other settings, its owner and its mode
 * stay as they are.
 */
#define CFDS_CREATE_OR_OPEN	0x01U

/**
 * struct cfds_create - CFDS_IOC_CREATE, which returns a writable map descriptor
 * @size: sizeof(struct cfds_create)
 * @flags: zero or, with a name, CFDS_CREATE_OR_OPEN
 * @config: the kind of map
 * @mode: permission bits of a named map, less the umask; zero if anonymous
 * @reserved: zero
 * @name: padded with NULs; empty for an anonymous map
 *
 * A name is made of printable ASCII characters other than space and '/'.
 */
struct cfds_create {
	__u32 size;
	__u32 flags;
	struct cfds_config config;
	__u32 mode;
	__u32 reserved;
	char name[CFDS_NAME_MAX + 1];
};

#define CFDS_OPEN_RDONLY	0x01U

/**
 * struct cfds_name - CFDS_IOC_OPEN, CFDS_IOC_UNLINK, CFDS_IOC_NEXT and CFDS_IOC_IS_NAMED
 * @size: sizeof(struct cfds_name)
 * @flags: CFDS_OPEN_RDONLY or zero for an open; otherwise zero
 * @name: padded with NULs
 *
 * An open returns a map descriptor. CFDS_IOC_NEXT replaces @name, which may be
 * empty, by the next name in byte order, or fails with ENOENT.
 *
 * CFDS_IOC_IS_NAMED, on a map, returns 1 if @name leads to that map and otherwise 0. It
 * takes no lock, so the holder of a map can often ask whether it has been replaced.
 */
struct cfds_name {
	__u32 size;
	__u32 flags;
	char name[CFDS_NAME_MAX + 1];
};

/* Without one of these two, a name that exists gives EEXIST. */
#define CFDS_NAME_REPLACE	0x01U	/* unlink the map that has the name, in the same step */
#define CFDS_NAME_EXCHANGE	0x02U	/* in a rename: both names exist, and their maps swap */
/* In a link, with CFDS_NAME_REPLACE: take over the owner, group and mode of a map replaced. */
#define CFDS_NAME_INHERIT	0x04U

/**
 * struct cfds_naming - a name to give
 * @map: a writable descriptor of a map that has no name
 * @mode: permission bits, less the umask
 * @name: padded with NULs
 */
struct cfds_naming {
	__s32 map;
	__u32 mode;
	char name[CFDS_NAME_MAX + 1];
};

/**
 * struct cfds_link - CFDS_IOC_LINK: give names to maps, all in one step or none
 * @size: sizeof(struct cfds_link)
 * @flags: CFDS_NAME_*
 * @namings: pointer to @count struct cfds_naming, no two with the same name
 * @count: 1 to CFDS_TXN_MAPS_MAX
 * @naming_size: sizeof(struct cfds_naming)
 * @failed_at: out, after a failure: the naming that was refused, or CFDS_NOWHERE
 * @reserved: zero
 *
 * The caller becomes the maps' owner. To replace a map it must be allowed to unlink that,
 * and to inherit from another user it needs CAP_CHOWN too. A map that has had a name gets
 * another only from one who could have unlinked it.
 */
struct cfds_link {
	__u32 size;
	__u32 flags;
	__aligned_u64 namings;
	__u32 count;
	__u32 naming_size;
	__u32 failed_at;
	__u32 reserved;
};

/**
 * struct cfds_rename - CFDS_IOC_RENAME: move a map to another name, in one step
 * @size: sizeof(struct cfds_rename)
 * @flags: zero, CFDS_NAME_REPLACE or CFDS_NAME_EXCHANGE
 * @from: padded with NULs
 * @to: likewise
 *
 * The caller must be allowed to unlink each map concerned. A map keeps its owner and mode.
 */
struct cfds_rename {
	__u32 size;
	__u32 flags;
	char from[CFDS_NAME_MAX + 1];
	char to[CFDS_NAME_MAX + 1];
};

#define CFDS_ACCESS_MODE	0x01U
#define CFDS_ACCESS_UID		0x02U
#define CFDS_ACCESS_GID		0x04U

/**
 * struct cfds_access - CFDS_IOC_SET_ACCESS: change the mode, owner or group of a named map
 * @size: sizeof(struct cfds_access)
 * @flags: CFDS_ACCESS_* of each field to set; the others are zero
 * @mode: permission bits, which the umask does not cut
 * @uid: the owner
 * @gid: the group
 * @reserved: zero
 * @name: padded with NULs
 *
 * The rules are those of chmod(2) and chown(2). Open descriptors keep their rights.
 */
struct cfds_access {
	__u32 size;
	__u32 flags;
	__u32 mode;
	__u32 uid;
	__u32 gid;
	__u32 reserved;
	char name[CFDS_NAME_MAX + 1];
};

/*
 * On a vector the key is an index, and ERANGE takes the place of ENOENT. PUT
 * and ADD need the index to exist there; INSERT, DELETE, DELETE_IF and
 * EXPECT_ABSENT are not supported.
 */
enum cfds_opcode {
	CFDS_OP_GET		= 1,	/* ENOENT */
	CFDS_OP_INSERT		= 2,	/* value; EEXIST */
	CFDS_OP_PUT		= 3,	/* value */
	CFDS_OP_UPDATE		= 4,	/* value; ENOENT */
	CFDS_OP_CAS		= 5,	/* value, expect; ENOENT, ESTALE */
	CFDS_OP_ADD		= 6,	/* value; integers only; absent is 0; wraps */
	CFDS_OP_DELETE		= 7,	/* ENOENT */
	CFDS_OP_DELETE_IF	= 8,	/* expect; ENOENT, ESTALE */
	CFDS_OP_EXPECT		= 9,	/* expect; ENOENT, ESTALE; changes nothing */
	CFDS_OP_EXPECT_ABSENT	= 10,	/* EEXIST; changes nothing */
	CFDS_OP_FLOOR		= 11,	/* ordered maps, not in a transaction; ENOENT */
	CFDS_OP_CEIL		= 12,	/* likewise */
	CFDS_OP_PUSH		= 13,	/* vectors; value, no key */
	CFDS_OP_POP		= 14,	/* vectors; no key; ERANGE */
	CFDS_OP_SIZE		= 15,	/* vectors; no key; the size is the result's key */
	CFDS_OP_TOUCH		= 16,	/* maps with expiry: store the value found anew; ENOENT */
	/*
	 * Ordered maps but vectors, not in a transaction; no key; ENOENT. As CEIL of the
	 * lowest key or FLOOR of the highest, and it deletes the entry that it returns.
	 */
	CFDS_OP_TAKE_FIRST	= 17,
	CFDS_OP_TAKE_LAST	= 18,
};

/* In a transaction: carry on after ENOENT, EEXIST, ESTALE or ERANGE. */
#define CFDS_OP_F_TRY		0x01U
/*
 * In a map with expiry, a write that stores a value gives it the map's default time to
 * live, or no deadline if there is none. At most one of the next three overrides that.
 * The first two take a time in the place of the expected value, so a CAS refuses them:
 * follow it with a TOUCH in a transaction.
 */
#define CFDS_OP_F_TTL		0x02U	/* a time to live, from 1 to CFDS_TTL_MAX */
#define CFDS_OP_F_UNTIL		0x04U	/* a deadline, which may have passed; or CFDS_NEVER */
#define CFDS_OP_F_PERSIST	0x08U	/* no deadline */
/*
 * All that is only for a key that is absent: one that is present keeps its deadline. An
 * ADD with none of the three flags above always does so.
 */
#define CFDS_OP_F_KEEP_TTL	0x10U
/*
 * In a map with expiry, on an operation that names its key: the result's key is the
 * deadline of the entry found, which may be CFDS_NEVER; or 0 if none was found.
 */
#define CFDS_OP_F_DEADLINE	0x20U
/* On GET and DELETE there: ESTALE unless the deadline is the time in that same place. */
#define CFDS_OP_F_DEADLINE_IS	0x40U
/*
 * The kind of value that the caller has in mind, since an integer can pass for an
 * empty string and the reverse. A map of the other kind refuses the operation.
 */
#define CFDS_OP_F_U64		0x100U	/* EOPNOTSUPP on a map of bytes */
#define CFDS_OP_F_BYTES		0x200U	/* EINVAL on a map of integers, as for a length */
/* On SIZE, in a transaction: it takes a key, and gives ESTALE unless that is the size. */
#define CFDS_OP_F_SIZE_IS	0x400U
/*
 * The key is a byte string. A map of byte keys refuses an operation without this flag
 * with EOPNOTSUPP, and a map of integer keys refuses one that has it with EINVAL.
 */
#define CFDS_OP_F_KEY_BYTES	0x800U

/**
 * struct cfds_op - one operation
 * @code: an enum cfds_opcode
 * @map: in a transaction, an index into its maps; otherwise zero
 * @flags: CFDS_OP_F_*
 * @key_len: the length of a byte key, up to CFDS_KEY_MAX
 * @key: the key; for a byte key, a pointer to it
 * @value: the new value; in a map of bytes, a pointer to it
 * @expect: the expected value; in a map of bytes, a pointer to it; or the time of
 *	CFDS_OP_F_TTL, _UNTIL or _DEADLINE_IS
 * @buf: in a map of bytes, where to store the value found; 0 to do without
 * @value_len: in a map of bytes, the length of @value
 * @expect_len: in a map of bytes, the length of @expect
 * @buf_len: the room at @buf; a longer value fails the operation with EMSGSIZE
 * @reserved: zero
 *
 * FLOOR, CEIL and the takes store the byte key that they find at @value, which has room
 * for @value_len bytes, or is 0 to do without. A longer key gives EMSGSIZE.
 */
struct cfds_op {
	__u8 code;
	__u8 map;
	__u16 flags;
	__u32 key_len;
	__aligned_u64 key;
	__aligned_u64 value;
	__aligned_u64 expect;
	__aligned_u64 buf;
	__u32 value_len;
	__u32 expect_len;
	__u32 buf_len;
	__u32 reserved;
};

/* The key had a value before the operation, whether or not that succeeded. */
#define CFDS_RESULT_FOUND	0x01U

/**
 * struct cfds_result - what an operation did
 * @status: zero or a negative errno
 * @flags: CFDS_RESULT_*
 * @key: the operation's @key; the key found by FLOOR, CEIL and the takes, or for a byte key
 *	its length, and 0 if there is none; the index used by PUSH and POP; the size for SIZE;
 *	the deadline with CFDS_OP_F_DEADLINE
 * @value: the value found, or zero; in a map of bytes, its length
 */
struct cfds_result {
	__s32 status;
	__u32 flags;
	__aligned_u64 key;
	__aligned_u64 value;
};

/**
 * struct cfds_call - CFDS_IOC_CALL: one linearizable operation
 * @size: sizeof(struct cfds_call)
 * @flags: zero
 * @result: out, whatever it held; its status is also the ioctl's
 * @op: the operation
 */
struct cfds_call {
	__u32 size;
	__u32 flags;
	struct cfds_result result;
	struct cfds_op op;
};

/**
 * struct cfds_wait_call - CFDS_IOC_WAIT: an operation that sleeps until it has something to tell
 * @call: with the size of this structure
 * @deadline: when to give up with ETIMEDOUT; or CFDS_NEVER. It looks once in any case.
 *
 * EXPECT and EXPECT_ABSENT sleep for as long as they would succeed, and then succeed with
 * what the key holds, if anything. The takes and POP sleep for as long as the map is empty.
 * Other operations give EINVAL, and a snapshot EOPNOTSUPP.
 *
 * A signal ends the wait with EINTR, or restarts it after SA_RESTART, with nothing changed.
 */
struct cfds_wait_call {
	struct cfds_call call;
	__aligned_u64 deadline;
};

/* End the batch after the first operation that fails. */
#define CFDS_BATCH_STOP		0x01U

/**
 * struct cfds_batch - CFDS_IOC_BATCH: operations in order, each taking effect by itself
 * @size: sizeof(struct cfds_batch)
 * @flags: CFDS_BATCH_*
 * @ops: pointer to @count struct cfds_op
 * @results: pointer to room for @count struct cfds_result
 * @count: up to CFDS_BATCH_MAX
 * @op_size: sizeof(struct cfds_op)
 * @result_size: sizeof(struct cfds_result)
 *
 * The ioctl returns how many operations have a result. As with write(2), that
 * falls short of @count if @ops faults or the caller is killed midway.
 *
 * A batch that has run for 10 ms lets a signal be handled, and then goes on. While
 * the handler runs, @flags holds its progress. So a process that jumps out of the
 * handler sets @flags again before it reuses the structure.
 */
struct cfds_batch {
	__u32 size;
	__u32 flags;
	__aligned_u64 ops;
	__aligned_u64 results;
	__u32 count;
	__u16 op_size;
	__u16 result_size;
};

/**
 * struct cfds_item - an entry returned by a scan
 * @key: the key; for a byte key, its offset in the scan's buffer for keys
 * @value: the value; in a map of bytes, its offset in the scan's buffer
 * @len: in a map of bytes, the value's length
 * @key_len: the length of a byte key
 */
struct cfds_item {
	__aligned_u64 key;
	__aligned_u64 value;
	__u32 len;
	__u32 key_len;
};

#define CFDS_SCAN_REVERSE	0x01U	/* ordered maps: descend */
#define CFDS_SCAN_FROM		0x02U	/* ordered maps: start at @from */
#define CFDS_SCAN_TO		0x04U	/* ordered maps: end at @to, inclusive */
#define CFDS_SCAN_AFTER		0x08U	/* start just past @from; overrides FROM */
#define CFDS_SCAN_END		0x10U	/* nothing is left */
/*
 * Leave out keys that are later added beyond the last one, so that a writer which
 * appends cannot keep the scan going. The call clears this flag and, on an ordered
 * map, sets CFDS_SCAN_TO and @to in its place.
 */
#define CFDS_SCAN_BOUNDED	0x20U
#define CFDS_SCAN_KEY_BYTES	0x40U	/* as CFDS_OP_F_KEY_BYTES; see struct cfds_scan_ext */
/* The ioctl refuses the next two, which are for struct cfds_bpf_scan. */
#define CFDS_SCAN_PAUSED	0x80U	/* out, after EAGAIN: the cursor is a place, and no key */
/* As CFDS_OP_F_BYTES. Without it, a map of bytes refuses the step as for CFDS_OP_F_U64. */
#define CFDS_SCAN_VALUE_BYTES	0x100U

/**
 * struct cfds_scan - CFDS_IOC_SCAN: the next entries, in key or in hash order
 * @size: sizeof(struct cfds_scan)
 * @flags: in and out: CFDS_SCAN_*
 * @from: in and out: the cursor; in a reverse scan, the upper bound
 * @to: the other bound; out too, with CFDS_SCAN_BOUNDED
 * @items: pointer to room for @count struct cfds_item
 * @buf: in a map of bytes, where to store the values; 0 for lengths alone
 * @count: 1 to CFDS_BATCH_MAX
 * @buf_len: the room at @buf; EMSGSIZE if the first value does not fit
 * @item_size: sizeof(struct cfds_item)
 * @reserved: zero
 *
 * The ioctl returns the number of items, which is zero only at the end. After 10 ms,
 * a signal makes that fewer than would fit. It moves the cursor to the last of them,
 * so the same structure resumes the scan.
 */
struct cfds_scan {
	__u32 size;
	__u32 flags;
	__aligned_u64 from;
	__aligned_u64 to;
	__aligned_u64 items;
	__aligned_u64 buf;
	__u32 count;
	__u32 buf_len;
	__u32 item_size;
	__u32 reserved;
};

/**
 * struct cfds_scan_ext - CFDS_IOC_SCAN at its full size, which byte keys need
 * @scan: with the size of this structure
 * @keys: where to store the keys
 * @prefix: pointer to the bytes that every key returned must start with
 * @keys_len: the room at @keys; EMSGSIZE if the first key does not fit
 * @prefix_len: their number; zero for all keys
 * @from_len: in and out: the length of the cursor
 * @to_len: the length of the other bound; out too, with CFDS_SCAN_BOUNDED
 *
 * All but @scan is zero without CFDS_SCAN_KEY_BYTES. With it, @scan.from points to
 * room for CFDS_KEY_MAX bytes, where the ioctl reads and writes the cursor. So does
 * @scan.to with CFDS_SCAN_BOUNDED, and with only CFDS_SCAN_TO it points to the bound.
 *
 * An ordered map goes straight to the keys of a prefix. A hash map looks at every key, and
 * may leave the cursor at one that it has passed over.
 */
struct cfds_scan_ext {
	struct cfds_scan scan;
	__aligned_u64 keys;
	__aligned_u64 prefix;
	__u32 keys_len;
	__u32 prefix_len;
	__u32 from_len;
	__u32 to_len;
};

/**
 * struct cfds_plain - CFDS_IOC_CLEAR, CFDS_IOC_SETTLE, CFDS_IOC_REOPEN and CFDS_IOC_FEATURES
 * @size: sizeof(struct cfds_plain)
 * @flags: CFDS_OPEN_RDONLY or zero for a reopen; otherwise zero
 *
 * A reopen returns a close-on-exec descriptor of the same map, which is read-only
 * if the old one or @flags is. Unlike dup(), it makes a new open file, so threads
 * that have one each do not all write one file's reference count in every call.
 */
struct cfds_plain {
	__u32 size;
	__u32 flags;
};

/* What CFDS_IOC_FEATURES returns. A module that fails it with ENOTTY has none of these. */
#define CFDS_FEATURE_OP_KINDS		0x01U	/* CFDS_OP_F_U64 and CFDS_OP_F_BYTES */
#define CFDS_FEATURE_SCAN_BOUNDED	0x02U
#define CFDS_FEATURE_TXN_RDONLY		0x04U	/* read-only maps, and CFDS_OP_F_SIZE_IS */
#define CFDS_FEATURE_RESERVE		0x08U	/* reserve in a struct cfds_config */
#define CFDS_FEATURE_RANDOM		0x10U	/* CFDS_ADAPT_RANDOM and q_bits */
#define CFDS_FEATURE_REOPEN		0x20U
#define CFDS_FEATURE_KEY_BYTES		0x40U
#define CFDS_FEATURE_SNAPSHOTS		0x80U
/* CFDS_CREATE_OR_OPEN, and the ioctls LINK, RENAME, SET_ACCESS and IS_NAMED. */
#define CFDS_FEATURE_RENAME		0x100U
#define CFDS_FEATURE_EXPIRY		0x200U	/* and eviction */
#define CFDS_FEATURE_WAIT		0x400U	/* CFDS_IOC_WAIT, the takes, poll(2) and read(2) */

/**
 * struct cfds_counts - a map's size and history, exact when the map is quiet
 * @entries: keys present, and expired ones that are not yet freed; in a snapshot, exactly
 *	those at its instant, or 0 once it is lost
 * @bytes: memory held, with the allocator's rounding; in a snapshot, beyond its map's
 * @dead: deleted keys whose place is not yet removed
 * @depth: levels that a search descends, at most; zero if not known
 * @buckets: buckets of a hash map, or the capacity of a vector
 * @slices: slices of adaptation run
 * @stalls: updates that met back-pressure
 * @grows: rotations, towers raised, splits and expansions
 * @shrinks: levels dropped, merges and compactions
 * @removals: places of deleted keys removed
 * @commits: transactions on this map that committed
 * @aborts: those that an operation, a guard, their program or their body aborted
 * @aborts_full: those that ended with ENOSPC or EOVERFLOW
 * @aborts_nomem: those that ended with ENOMEM
 * @conflicts: attempts that lost a conflict and were retried
 * @helps: times that a thread ran another's transaction
 * @announcements: attempts that asked every updater for help
 * @snapshots: those of this map that its writers have to keep
 * @saved: in a snapshot, the keys whose old state it holds
 * @expired: entries freed, or written over, after their deadlines
 * @evicted: entries displaced by new keys
 * @waiters: calls that are waiting for a key or for an entry to take
 * @reserved: zero
 */
struct cfds_counts {
	__aligned_u64 entries;
	__aligned_u64 bytes;
	__aligned_u64 dead;
	__aligned_u64 depth;
	__aligned_u64 buckets;
	__aligned_u64 slices;
	__aligned_u64 stalls;
	__aligned_u64 grows;
	__aligned_u64 shrinks;
	__aligned_u64 removals;
	__aligned_u64 commits;
	__aligned_u64 aborts;
	__aligned_u64 aborts_full;
	__aligned_u64 aborts_nomem;
	__aligned_u64 conflicts;
	__aligned_u64 helps;
	__aligned_u64 announcements;
	__aligned_u64 snapshots;
	__aligned_u64 saved;
	__aligned_u64 expired;
	__aligned_u64 evicted;
	__aligned_u64 waiters;
	__aligned_u64 reserved[2];
};

#define CFDS_STAT_ORDERED	0x01U	/* scans are in key order */
#define CFDS_STAT_RDONLY	0x02U	/* this descriptor is read-only */
#define CFDS_STAT_LINKED	0x04U	/* @name still leads to this map */
#define CFDS_STAT_SNAPSHOT	0x08U
/* A lost snapshot has one of these, which is why. */
#define CFDS_STAT_LOST_LIMIT	0x10U	/* more keys changed than its max_saved */
#define CFDS_STAT_LOST_MEMORY	0x20U	/* there was no memory to save a key */
#define CFDS_STAT_LOST_RACE	0x40U	/* a write that could not wait overlapped its instant */
#define CFDS_STAT_LOST		0x70U

/**
 * struct cfds_stat - CFDS_IOC_STAT; all but @size and @flags is output
 * @size: sizeof(struct cfds_stat)
 * @flags: zero
 * @state: CFDS_STAT_*
 * @mode: permission bits of a named map
 * @uid: owner of a named map
 * @gid: group of a named map
 * @id: tells maps apart until the module is unloaded
 * @name: the map's name, or the last that it had, if any
 * @config: as created, with the defaults filled in
 * @counts: size and history
 */
struct cfds_stat {
	__u32 size;
	__u32 flags;
	__u32 state;
	__u32 mode;
	__u32 uid;
	__u32 gid;
	__aligned_u64 id;
	char name[CFDS_NAME_MAX + 1];
	struct cfds_config config;
	struct cfds_counts counts;
};

enum cfds_mark_kind {
	CFDS_MARK_NODE		= 1,	/* @value is its level, or zero */
	CFDS_MARK_KEY		= 2,	/* @node holds the key @value */
	CFDS_MARK_DEAD_KEY	= 3,	/* likewise, but it is deleted */
	CFDS_MARK_PIVOT		= 4,	/* @node steers searches by the key @value */
	CFDS_MARK_CHILD		= 5,	/* @node points down at the node @value */
	CFDS_MARK_NEXT		= 6,	/* @node points along its level at @value */
};

/**
 * struct cfds_mark - one record of a map's shape
 * @kind: an enum cfds_mark_kind
 * @node: the node described; nodes are numbered from 0, the root
 * @slot: for an edge, which of the node's pointers it is; for a byte key, its length
 * @value: see enum cfds_mark_kind; of a byte key, the first eight bytes from the top down
 */
struct cfds_mark {
	__u16 kind;
	__u16 node;
	__u32 slot;
	__aligned_u64 value;
};

/**
 * struct cfds_shape - CFDS_IOC_SHAPE: the nodes and edges of a small map
 * @size: sizeof(struct cfds_shape)
 * @flags: zero
 * @marks: pointer to room for @count struct cfds_mark
 * @count: 1 to CFDS_SHAPE_MAX
 * @reserved: zero
 *
 * The ioctl returns the number of records, or fails with E2BIG if they do not
 * fit. The shapes are for people to look at, and may change between releases.
 */
struct cfds_shape {
	__u32 size;
	__u32 flags;
	__aligned_u64 marks;
	__u32 count;
	__u32 reserved;
};

/* For @failed_at: no operation or instruction is to blame. */
#define CFDS_NOWHERE		0xffffffffU

/**
 * struct cfds_txn_batch - CFDS_IOC_TXN: a list of operations, as one transaction
 * @size: sizeof(struct cfds_txn_batch)
 * @flags: zero
 * @maps: pointer to @nr_maps map descriptors, each an __s32
 * @ops: pointer to @count struct cfds_op
 * @results: pointer to room for @count struct cfds_result, or 0
 * @nr_maps: 1 to CFDS_TXN_MAPS_MAX
 * @count: up to CFDS_TXN_OPS_MAX
 * @op_size: sizeof(struct cfds_op)
 * @result_size: sizeof(struct cfds_result)
 * @failed_at: out: the operation that was refused or that aborted the
 *	transaction, or CFDS_NOWHERE
 *
 * Despite the structure's name this is no batch: all of its operations take effect, or none.
 *
 * The ioctl returns zero on commit, and otherwise the cause. After ENOENT,
 * EEXIST, ESTALE, ERANGE or EMSGSIZE, the results up to and including
 * @failed_at are written, and are a consistent view. max_entries applies to the
 * net effect: ENOSPC blames the last operation that added a key to that map.
 *
 * An operation that could write through a read-only descriptor is refused with EPERM.
 */
struct cfds_txn_batch {
	__u32 size;
	__u32 flags;
	__aligned_u64 maps;
	__aligned_u64 ops;
	__aligned_u64 results;
	__u32 nr_maps;
	__u32 count;
	__u16 op_size;
	__u16 result_size;
	__u32 failed_at;
};

/* A and C are the registers @a and @c. B is the register @b, or else @imm. */
enum cfds_insn_code {
	CFDS_INSN_COMMIT	= 1,
	CFDS_INSN_ABORT		= 2,	/* with ECANCELED */
	/*
	 * Run @op on @map with key A, value B and expected value C, as far as it
	 * takes them; or with the time C. dst = the value found or 0; for PUSH the
	 * index, for SIZE the size, with CFDS_OP_F_DEADLINE the deadline. A failure
	 * aborts, unless CFDS_INSN_F_TRY is set. A time out of range always does.
	 */
	CFDS_INSN_OP		= 3,

	CFDS_INSN_MOV		= 16,	/* dst = B */
	CFDS_INSN_ADD		= 17,	/* dst = A + B, and so on; all wrap */
	CFDS_INSN_SUB		= 18,
	CFDS_INSN_MUL		= 19,
	CFDS_INSN_DIV		= 20,	/* unsigned; A / 0 is 0 */
	CFDS_INSN_MOD		= 21,	/* unsigned; A % 0 is A */
	CFDS_INSN_AND		= 22,
	CFDS_INSN_OR		= 23,
	CFDS_INSN_XOR		= 24,
	CFDS_INSN_SHL		= 25,	/* by B % 64 */
	CFDS_INSN_SHR		= 26,	/* unsigned; by B % 64 */

	CFDS_INSN_JMP		= 32,	/* go to @target, which lies ahead */
	CFDS_INSN_JOK		= 33,	/* if the last operation succeeded */
	CFDS_INSN_JFAIL		= 34,
	CFDS_INSN_JFOUND	= 35,	/* if the last operation found a value */
	CFDS_INSN_JMISSING	= 36,

	CFDS_INSN_JEQ		= 48,	/* if A == B, and so on; unsigned */
	CFDS_INSN_JNE		= 49,
	CFDS_INSN_JLT		= 50,
	CFDS_INSN_JLE		= 51,
	CFDS_INSN_JGT		= 52,
	CFDS_INSN_JGE		= 53,
	CFDS_INSN_JSLT		= 54,	/* signed */
	CFDS_INSN_JSLE		= 55,
	CFDS_INSN_JSGT		= 56,
	CFDS_INSN_JSGE		= 57,
};

#define CFDS_INSN_F_IMM		0x01U	/* B is @imm */
#define CFDS_INSN_F_TRY		0x02U	/* as CFDS_OP_F_TRY */
#define CFDS_INSN_F_KEY_BYTES	0x04U	/* as CFDS_OP_F_KEY_BYTES; A is a CFDS_INPUT_KEY() */

/*
 * Names the @len bytes at @offset in a transaction program's input as a key. An operation on
 * bytes that are not all there aborts with EINVAL, and on more than CFDS_KEY_MAX with E2BIG.
 */
#define CFDS_INPUT_KEY(offset, len)	((__u64)(offset) << 32 | (__u32)(len))

/**
 * struct cfds_insn - one instruction; the fields that it does not use are zero
 * @code: an enum cfds_insn_code
 * @flags: CFDS_INSN_F_*
 * @dst: the register written
 * @a: a register read
 * @b: a register read
 * @c: a register read
 * @map: an index into the transaction's maps, of a map of integer values
 * @op: an enum cfds_opcode
 * @target: the index of the instruction to jump to
 * @op_flags: the operation's flags for expiry, CFDS_OP_F_TTL to CFDS_OP_F_DEADLINE_IS
 * @reserved: zero
 * @imm: a constant
 */
struct cfds_insn {
	__u8 code;
	__u8 flags;
	__u8 dst;
	__u8 a;
	__u8 b;
	__u8 c;
	__u8 map;
	__u8 op;
	__u32 target;
	__u16 op_flags;
	__u16 reserved;
	__aligned_u64 imm;
};

/**
 * struct cfds_txn_prog - CFDS_IOC_PROG: verify a transaction program and run it
 * @size: sizeof(struct cfds_txn_prog)
 * @flags: zero
 * @maps: pointer to @nr_maps map descriptors, each an __s32
 * @insns: pointer to @count struct cfds_insn; the last is a COMMIT or an ABORT
 * @nr_maps: 1 to CFDS_TXN_MAPS_MAX
 * @count: 1 to CFDS_TXN_OPS_MAX
 * @reserved: zero
 * @failed_at: out: the instruction that the verifier refused or that aborted
 *	the transaction, or CFDS_NOWHERE
 * @regs: in: the initial registers; out: the final ones, after a commit and
 *	after ECANCELED, ENOENT, EEXIST, ESTALE or ERANGE
 *
 * The ioctl returns zero on commit, and otherwise the cause. An instruction that could
 * write through a read-only descriptor is refused with EPERM, reached or not.
 */
struct cfds_txn_prog {
	__u32 size;
	__u32 flags;
	__aligned_u64 maps;
	__aligned_u64 insns;
	__u32 nr_maps;
	__u32 count;
	__u32 reserved;
	__u32 failed_at;
	__aligned_u64 regs[CFDS_REGS];
};

/**
 * struct cfds_txn_prog_ext - CFDS_IOC_PROG at its full size, which byte keys need
 * @prog: with the size of this structure
 * @input: pointer to the bytes that the program takes its keys from
 * @input_len: up to CFDS_INPUT_MAX
 * @reserved: zero
 */
struct cfds_txn_prog_ext {
	struct cfds_txn_prog prog;
	__aligned_u64 input;
	__u32 input_len;
	__u32 reserved;
};

/**
 * struct cfds_snapshot - CFDS_IOC_SNAPSHOT: several maps as they are at one instant
 * @size: sizeof(struct cfds_snapshot)
 * @flags: zero
 * @max_saved: the most keys that may change in each map before its snapshot is lost; or 0.
 *	A vector's size counts as one, and so may a key that a failed write set out to change.
 * @nr_maps: 1 to CFDS_TXN_MAPS_MAX
 * @failed_at: out: the index in @maps of one that was refused, or CFDS_NOWHERE
 * @maps: map descriptors, which may be read-only; zero beyond @nr_maps
 * @snapshots: out: for each, a close-on-exec descriptor
 *
 * A snapshot is a read-only map that never changes, with the configuration of its original.
 * It takes part in no transaction, since its reads agree anyway, and has no shape, name or
 * snapshot. The instant lies within the call, which takes two RCU grace periods.
 *
 * A writer saves a key's old state before it first changes it, in memory that is charged to
 * the caller. If it cannot, it goes on, and every later read of that snapshot fails.
 */
struct cfds_snapshot {
	__u32 size;
	__u32 flags;
	__aligned_u64 max_saved;
	__u32 nr_maps;
	__u32 failed_at;
	__s32 maps[CFDS_TXN_MAPS_MAX];
	__s32 snapshots[CFDS_TXN_MAPS_MAX];
};

#define CFDS_BPF_SLOTS_MAX	256	/* slots of a table that can hold maps */
#define CFDS_BPF_OPS_MAX	16	/* operations in a transaction of a BPF program */

/**
 * struct cfds_grant - CFDS_IOC_GRANT and CFDS_IOC_WITHDRAW: what BPF programs may use
 * @size: sizeof(struct cfds_grant)
 * @flags: CFDS_OPEN_RDONLY or zero for a grant; otherwise zero
 * @table: a writable descriptor of a BPF map that CFDS_TABLE() of cfds-bpf.h declares
 * @slot: an index into that, below CFDS_BPF_SLOTS_MAX
 * @map: for a grant, the map's descriptor; otherwise zero
 * @reserved: zero
 *
 * A grant puts a map in a slot, in the place of any other, with the rights of @map unless @flags
 * cuts them. It stays there until it is withdrawn or the table is destroyed. When either ioctl
 * returns, no BPF program still uses the map that it has taken out.
 *
 * Any other @table gives EBADFD, a read-only one EPERM, and a slot that it lacks ERANGE.
 * Withdrawing from an empty slot gives ENOENT.
 */
struct cfds_grant {
	__u32 size;
	__u32 flags;
	__s32 table;
	__u32 slot;
	__s32 map;
	__u32 reserved;
};

/**
 * struct cfds_bpf_call - an operation of a BPF program; see cfds-bpf.h
 * @op: its map is a slot. Each of its pointers is an offset into the data that goes with
 *	the call, and a buffer that has no room stands for none.
 * @result: out, whatever it held
 */
struct cfds_bpf_call {
	struct cfds_op op;
	struct cfds_result result;
};

/**
 * struct cfds_bpf_scan - where the scan of a BPF program stands; see cfds-bpf.h
 * @slot: of the map
 * @flags: CFDS_SCAN_REVERSE, _FROM, _AFTER and _KEY_BYTES, and CFDS_SCAN_VALUE_BYTES
 * @key: an integer key: in, where to start; out, the one found
 * @value: out: the value; in a map of bytes, its length
 * @key_len: in and out, as @key: the length of the byte key at the start of the data
 * @key_room: how much of the data is for that key. A value's bytes go to the rest, if any.
 *
 * A step leaves the structure ready for the next. One that gives EAGAIN has found no entry,
 * and @flags and the key then only tell where the scan goes on.
 */
struct cfds_bpf_scan {
	__u32 slot;
	__u32 flags;
	__aligned_u64 key;
	__aligned_u64 value;
	__u32 key_len;
	__u32 key_room;
};

#define CFDS_IOC_MAGIC		0xCF

/* On /dev/cfds. */
#define CFDS_IOC_CREATE		_IO(CFDS_IOC_MAGIC, 0x80)
#define CFDS_IOC_OPEN		_IO(CFDS_IOC_MAGIC, 0x81)
#define CFDS_IOC_UNLINK		_IO(CFDS_IOC_MAGIC, 0x82)
#define CFDS_IOC_NEXT		_IO(CFDS_IOC_MAGIC, 0x83)
#define CFDS_IOC_LINK		_IO(CFDS_IOC_MAGIC, 0x84)
#define CFDS_IOC_RENAME		_IO(CFDS_IOC_MAGIC, 0x85)
#define CFDS_IOC_SET_ACCESS	_IO(CFDS_IOC_MAGIC, 0x86)

/* On a map. */
#define CFDS_IOC_CALL		_IO(CFDS_IOC_MAGIC, 0x90)
#define CFDS_IOC_BATCH		_IO(CFDS_IOC_MAGIC, 0x91)
#define CFDS_IOC_SCAN		_IO(CFDS_IOC_MAGIC, 0x92)
#define CFDS_IOC_CLEAR		_IO(CFDS_IOC_MAGIC, 0x93)
#define CFDS_IOC_SETTLE		_IO(CFDS_IOC_MAGIC, 0x94)
#define CFDS_IOC_STAT		_IO(CFDS_IOC_MAGIC, 0x95)
#define CFDS_IOC_SHAPE		_IO(CFDS_IOC_MAGIC, 0x96)
#define CFDS_IOC_REOPEN		_IO(CFDS_IOC_MAGIC, 0x97)
#define CFDS_IOC_IS_NAMED	_IO(CFDS_IOC_MAGIC, 0x98)
#define CFDS_IOC_WAIT		_IO(CFDS_IOC_MAGIC, 0x99)

/* On /dev/cfds or on any map, which need not take part. */
#define CFDS_IOC_TXN		_IO(CFDS_IOC_MAGIC, 0xa0)
#define CFDS_IOC_PROG		_IO(CFDS_IOC_MAGIC, 0xa1)
#define CFDS_IOC_FEATURES	_IO(CFDS_IOC_MAGIC, 0xa2)
#define CFDS_IOC_SNAPSHOT	_IO(CFDS_IOC_MAGIC, 0xa3)

/* On /dev/cfds-bpf, which is there while cfds_bpf.ko is loaded. */
#define CFDS_IOC_GRANT		_IO(CFDS_IOC_MAGIC, 0xb0)
#define CFDS_IOC_WITHDRAW	_IO(CFDS_IOC_MAGIC, 0xb1)

#endif /* _UAPI_CFDS_H */
