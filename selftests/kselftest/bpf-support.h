/* SPDX-License-Identifier: GPL-2.0 */
/* For the tests of cfds_bpf.ko, which are built only with libbpf. */
#ifndef BPF_SUPPORT_H
#define BPF_SUPPORT_H

#include "embed.h"
#include "harness.h"
#include "relay.h"

#define BPF_DEVICE	"/dev/cfds-bpf"
#define LETTERS		8

/* With CFDS_NEED_BPF set, this fails the test instead of giving a reason. */
const char *lacks_bpf(void);

int grant_request(unsigned long cmd, struct cfds_grant *arg);
int grant(int table, unsigned int slot, int map, unsigned int flags);
int withdraw(int table, unsigned int slot);

/* Load the programs that are set to load, or fail the test. */
struct bpf_object *loaded(struct bpf_object *object);
/* Set only the programs whose names start so to load. */
struct bpf_object *only(struct bpf_object *object, const char *prefix);
int map_fd(const struct bpf_object *object, const char *name);
/* The variables of a loaded object that start as zeros. */
void *globals_of(const struct bpf_object *object);
/* Run a syscall program, and return its result. */
int run_program(const struct bpf_object *object, const char *name);

/* The relay, and its first letter. relay_start() skips the test if it must. */
extern struct relay relay;
#define LETTER	(relay.letters)
void relay_start(void);

/* Slot @slot of the relay gets @map. Returns @map. */
int granted(unsigned int slot, int map);

/* One operation on integer values, by any program that may. @result may be NULL. */
int bpf_do(struct letter *letter, enum letter_verb verb, struct cfds_op op,
	   struct cfds_result *result);

static inline enum relay_way way_for(enum letter_verb verb)
{
	return rnd_below(verb >= LETTER_READ ? RELAY_WAYS : RELAY_WRITERS);
}

#endif
