/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The parts of test-fuzz:
 *
 *   test-fuzz.c     sends requests, and judges what they did
 *   fuzz-parts.c    operations, instructions and damage, for any request
 *   fuzz-ioctls.c   the requests of /dev/cfds and of maps
 *   fuzz-bpf.c      those of /dev/cfds-bpf, and the kfuncs
 *   fuzz-tally.c    whether a run has reached everything, and met nothing unknown
 */
#ifndef FUZZ_H
#define FUZZ_H

#include "harness.h"
#include "snapshot.h"
#include "timed.h"

#define THREADS		3
#define SHARED		12	/* maps that all threads use; each also has one of its own */
#define MAX_MAPS	4
#define MAX_OPS		24
#define NAME_START	24	/* bytes that all the names of a run have in common */

/* All that the kernel may write lies in here, and a hole follows. */
struct arena {
	union any_request arg;
	int maps[MAX_MAPS];
	struct cfds_naming namings[MAX_MAPS];
	struct cfds_op ops[MAX_OPS];
	struct cfds_insn insns[MAX_OPS];
	unsigned char keys[MAX_OPS][CFDS_KEY_MAX];
	unsigned char out[2 * PAGE];
};

/* A thread, and the request that it is making. */
struct fuzzer {
	unsigned int id;
	struct arena *arena;
	const struct model *shared;
	struct model own;
	int own_reader;		/* a read-only descriptor of that */
	struct model past;	/* the latest snapshot, if its map is not -1 */
	u64 past_state;
	const struct model *models[MAX_MAPS];
	unsigned int nr_models;
	bool damaging;
	bool unread;		/* its own map has changed since it was last read */
};

enum place { ON_DEVICE = 1, ON_MAP = 2, ON_BPF_DEVICE = 4 };

/**
 * struct command - a kind of request
 * @name: for reports
 * @ioctl: its number, or 0 for a kfunc
 * @places: the descriptors that have that ioctl
 * @build: writes a request to the arena
 * @send: optional; makes it in another way than by the ioctl on /dev/cfds or a map
 * @flags: all that it takes, in the place where struct cfds_plain has them
 * @keyed: it carries keys, so it is made more often, and must work with both kinds
 * @more_errnos: those that it may give beside the common ones
 */
struct command {
	const char *name;
	unsigned long ioctl;
	unsigned int places;
	void (*build)(const struct fuzzer *f);
	int (*send)(const struct fuzzer *f, const struct command *command);
	unsigned int flags;
	bool keyed;
	const int *more_errnos;
};

#define IOCTL(what, where, ...)	{ "CFDS_IOC_" #what, CFDS_IOC_##what, where, __VA_ARGS__ }

static inline bool is_transaction(const struct command *command)
{
	return command->ioctl == CFDS_IOC_TXN || command->ioctl == CFDS_IOC_PROG;
}

/* Each ends with one that has no name. */
extern const struct command ioctl_commands[], bpf_commands[];

/* fuzz-parts.c */
u64 output_at(const struct fuzzer *f, const void *sound);
u64 output(const struct fuzzer *f);
bool has_byte_keys(const struct fuzzer *f, unsigned int map);
void damage(const struct fuzzer *f, void *object, size_t size, size_t keep, size_t keep_end);
void confine_op(const struct fuzzer *f, struct cfds_op *op);
u64 random_ttl(void);
struct cfds_op random_op(const struct fuzzer *f, const struct model *model, bool in_txn,
			 unsigned char *key);
size_t random_ops(const struct fuzzer *f, bool in_txn);
size_t random_insns(const struct fuzzer *f);

/* For damage(): spare these fields of a structure, and those between them. */
#define KEEPING(type, first, last) \
	offsetof(struct cfds_##type, first), \
	offsetof(struct cfds_##type, last) + sizeof(((struct cfds_##type *)NULL)->last)

/* fuzz-ioctls.c */
void random_name(char *name);

/* fuzz-bpf.c. Returns a descriptor of /dev/cfds-bpf, or -1 if BPF cannot be used. */
int bpf_fuzz_start(const struct model *shared);

/* fuzz-tally.c */
void tally_add(const struct command *commands);
const struct command *tally_choose(void);
/* Whether the run lacks some operation, and @op is not such a one. */
bool tally_wants_another(const struct cfds_op *op, bool in_txn);
/* @flags are those with which the request was sent. */
void tally(const struct fuzzer *f, const struct command *command, unsigned int flags, int status);
/* Whether the run has not yet reached everything. If @telling, say what it lacks. */
bool tally_lacks(bool telling);
void tally_check_ioctls(int fd, enum place place);
void tally_report(void);

#endif
