/* SPDX-License-Identifier: GPL-2.0 */
/*
 * cfds-stress. Workers make calls (workload.c, bank.c) and account for each
 * result (calls.c) in a ledger, which must match the maps at the end (verify.c).
 * Beside them, takers take snapshots and read those (snapshot.c), and waiters sleep
 * until the maps change (wait.c). Any of them may leave a call to a process that is
 * killed (victim.c), while names move (names.c) and memory runs out (squeeze.c).
 *
 * Every key and every value is a number, except on its way to and from a map of byte
 * strings: spell.c turns a key into a string and back, and value.c a value. Likewise
 * every time counts from the start of the run, except on its way to and from the module.
 */
#ifndef STRESS_H
#define STRESS_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#include "../check/format.h"
#include "libcfds.h"

#define MAX_WORKERS	1000
#define TAKERS		3
#define SMALL_RANGE	256	/* up to here a whole scan is cheap */
#define NSEC_PER_SEC	1000000000ULL
#define LOAD_BATCH	256
#define OPENING_BALANCE	1000
#define NO_MAP		(-1)

enum { EXIT_MISMATCH = 1, EXIT_USAGE = 2, EXIT_TROUBLE = 3 };

enum workload { WORK_STEADY, WORK_GROW, WORK_SHRINK, WORK_EVERY, WORK_TXN, WORK_BANK };
enum key_order { KEYS_UNIFORM, KEYS_ZIPF, KEYS_ASCENDING };

extern const char *const workload_names[];
extern const char *const key_order_names[];

struct options {
	unsigned int types[CFDS_TXN_MAPS_MAX];
	unsigned int key_kinds[CFDS_TXN_MAPS_MAX];	/* each an enum cfds_keys */
	unsigned int nr_maps, nr_key_kinds;
	unsigned int values, adapt, q_bits;
	enum workload workload;
	enum key_order keys;
	unsigned int threads, batch, value_size;
	unsigned int txn_min, txn_max;
	double inserts, deletes, txns;	/* percentages */
	double seconds, theta;
	uint64_t size, range, reserve, seed;
	uint64_t ops;			/* the most that a worker does */
	double snapshot_rate;		/* takings a second */
	uint64_t snapshots;		/* after so many the run ends, unless this is zero */
	uint64_t snapshot_limit;
	bool needs_snapshots;		/* the command line asked for them */
	bool expiry;			/* this and the next two are for every map but a vector */
	uint64_t ttl, evict_at;
	unsigned int waiters;
	double patience;		/* the seconds that a waiter may oversleep */
	double kills;			/* the percentage of calls that victims make */
	uint64_t squeezes;		/* after so many the run ends, unless this is zero */
	bool processes, carry_on, bpf, renames, json;
	const char *name, *cgroup, *history;
};

/* Sixteen buckets for each power of two. */
#define LATENCY_BUCKETS (61 * 16)

struct tally {
	uint64_t calls, changes, refusals;
	uint64_t no_memory;	/* the refusals that were ENOMEM */
	uint64_t commits, aborts, audits, scans, prefix_scans;
	uint64_t read_only;	/* transactions that read through a read-only descriptor */
	uint64_t snapshots_overlapped, snapshots_refused, snapshots_lost, snapshot_audits;
	uint64_t snapshots_starved;	/* those of the lost that lacked memory */
	uint64_t close_calls;	/* operations whose entry found expired during the call */
	uint64_t waits, timeouts, interrupts, takes, polls;
	uint64_t wakeups;	/* waits for a key that slept, and then found it changed */
	uint64_t bpf_calls, bpf_retries;
	uint64_t kills;		/* victims that died during their requests */
	uint64_t killed_changes, killed_undone;	/* what victims did unawares, and left undone */
	uint64_t renames, exchanges, opens;
	uint64_t slowest;
	uint64_t latency[LATENCY_BUCKETS];
};

/* For each map: few enough to stay in a cache beside it. */
#define LEDGER_LINES ((size_t)4096)

/* What the keys that share a line of the ledger gained, less what they lost. */
struct ledger_line {
	uint64_t digest;
	int64_t entries;
};

/* Counters with one writer, which need neither order nor a locked instruction. */
#define peek(counter) atomic_load_explicit(counter, memory_order_relaxed)
#define bump(counter, by) atomic_store_explicit(counter, peek(counter) + (by), memory_order_relaxed)

/* What a waiter sleeps on. The other fields change only while @serial is even. */
struct watch {
	_Atomic uint64_t serial;	/* odd from before its call until after */
	_Atomic uint64_t key, expect;
	atomic_uint map, code;
};

/* Others read only the atomic fields while the worker runs, and the rest after it. */
struct worker {
	_Alignas(128) _Atomic uint64_t ops;
	_Atomic int64_t growth;
	struct run *run;
	unsigned int id;
	int maps[CFDS_TXN_MAPS_MAX];	/* its own descriptors if possible, else the run's */
	int readers[CFDS_TXN_MAPS_MAX];	/* read-only if transactions can use that, else @maps */
	uint64_t snapshot;		/* in a taker: the one whose descriptors are in @maps */
	bool saw_loss;			/* a read of it gave ENOTRECOVERABLE */
	uint64_t random, serial;
	uint64_t called, returned;	/* the times of the latest call */
	_Atomic uint64_t pace;		/* about the median time of its calls */
	uint64_t timeout;		/* of the latest call, if @waits */
	bool waits;
	bool by_victim, killed;		/* a victim made the latest call, and never returned */
	uint64_t head_start;		/* what a victim needs to get to its request */
	uint64_t takings, taking_time;	/* in a taker: how many, and how long the latest took */
	struct watch watch;
	atomic_bool done;
	_Atomic uint64_t oldest[CFDS_TXN_MAPS_MAX], newest[CFDS_TXN_MAPS_MAX];	/* ascending keys */
	struct cfds_result seen;	/* the latest value found, for a guard to expect */
	unsigned int seen_map;
	struct cfds_op *requests, *wire;
	struct cfds_result *results;
	uint64_t *deadlines;		/* of the entries found, with CFDS_OP_F_DEADLINE */
	unsigned char *bytes, *key_bytes;	/* what @wire points to, or a scan fills */
	union {				/* what a victim passes to its ioctl */
		struct cfds_batch batch;
		struct cfds_txn_batch list;
		struct cfds_txn_prog_ext program;
		struct cfds_wait_call wait;
		struct cfds_snapshot taking;
	} request;
	struct cfds_tx *tx;
	char *text;			/* history not yet written */
	size_t text_len, text_room;
	struct ledger_line *ledger;
	struct tally tally;
	pthread_t thread;
	pid_t pid;
};

struct ballast {
	int map;
	atomic_uint value_size;	/* of what it adds; zero between squeezes */
	atomic_uint holders;	/* it does not grow while there are any */
	bool is_full;
	uint64_t next_key;
	uint64_t since;		/* the workers' operations when it became empty, or full */
};

/*
 * In memory that worker processes share. After the @opt.threads workers of the workload
 * comes the one that loads and verifies, then the takers, and then the waiters.
 */
struct run {
	struct options opt;
	pid_t pid;
	int device, cgroup;
	int maps[CFDS_TXN_MAPS_MAX];
	uint64_t ids[CFDS_TXN_MAPS_MAX];
	enum map_kind kinds[CFDS_TXN_MAPS_MAX];
	struct cfds_prog *transfer;
	unsigned int takers;	/* TAKERS, or none */
	int history;
	double seconds;
	uint64_t entries, bytes, conflicts, helps, expired, evicted, lulls, squeezes;
	struct ballast ballast;
	pthread_barrier_t start;
	atomic_bool stop;
	atomic_bool lull;	/* the workers are to rest */
	atomic_uint resting;
	atomic_uint finished;
	atomic_int status;
	char complaint[256];
	_Alignas(128) _Atomic uint64_t clock;
	_Atomic uint64_t recorded;
	_Atomic uint64_t fading[CFDS_TXN_MAPS_MAX];	/* the latest key with a short life */
	_Atomic uint64_t snapshots;	/* takings that have succeeded */
	atomic_uint opening;		/* takings under way */
	atomic_bool renaming;		/* a worker owns @named */
	int named[CFDS_TXN_MAPS_MAX];	/* the map that each name leads to, or NO_MAP */
	pthread_mutex_t history_lock;
	struct worker workers[];
};

/* The items of one scan, which may have taken many ioctls. The keys are numbers. */
struct scan {
	unsigned int map;
	struct cfds_scan_pos bounds;
	uint64_t prefix_of;	/* every key must start with @prefix_len bytes of this one */
	uint32_t prefix_len;
	bool complete;
	struct cfds_item *items;
	size_t count;
};

static inline bool has_byte_values(const struct worker *w)
{
	return w->run->opt.values == CFDS_VALUES_BYTES;
}

static inline bool has_byte_keys(const struct worker *w, unsigned int map)
{
	return w->run->opt.key_kinds[map] == CFDS_KEYS_BYTES;
}

static inline bool is_taker(const struct worker *w)
{
	return w->id > w->run->opt.threads && w->id <= w->run->opt.threads + w->run->takers;
}

static inline unsigned int first_waiter(const struct run *run)
{
	return run->opt.threads + 1 + run->takers;
}

static inline unsigned int nr_workers(const struct run *run)
{
	return first_waiter(run) + run->opt.waiters;
}

/* Neither a vector nor the map that stands for the names loses entries by itself. */
static inline bool is_mortal(const struct run *run, unsigned int map)
{
	return map < run->opt.nr_maps && run->opt.types[map] != CFDS_TYPE_VECTOR;
}

static inline bool expires(const struct run *run, unsigned int map)
{
	return run->opt.expiry && is_mortal(run, map);
}

static inline uint64_t evict_at(const struct run *run, unsigned int map)
{
	return is_mortal(run, map) ? run->opt.evict_at : 0;
}

/* Whether the run has expiry, eviction or waiters. */
static inline bool is_timed(const struct options *opt)
{
	return opt->expiry || opt->evict_at || opt->waiters;
}

/* base.c */
__attribute__((noreturn, format(printf, 2, 3))) void die(int status, const char *format, ...);
/* Stop the run. The first complaint gives the exit status. */
__attribute__((format(printf, 3, 4))) void complain(struct run *run, int status,
						    const char *format, ...);
void *resize(void *array, size_t count, size_t size);
/* Zeroed memory that child processes share. */
void *share(size_t size);
void start_clock(void);
uint64_t now(void);
/* What CLOCK_BOOTTIME read when now() was zero. */
uint64_t epoch(void);

/* maps.c */
void create_maps(struct run *run);

/* workers.c */
void run_workers(struct run *run);
/* Collect a worker process that has ended, if there is one. */
void reap_any(struct run *run);

/* options.c */
void parse_options(struct options *opt, int argc, char **argv);

/* keys.c */
uint64_t scramble(uint64_t x);
uint64_t random_below(struct worker *w, uint64_t bound);
double random_percent(struct worker *w);
uint64_t permute(uint64_t index, uint64_t range, uint64_t seed);
void keys_start(struct worker *w);
void keys_follow(struct worker *w, const struct worker *leader);
uint64_t pick_index(struct worker *w, uint64_t range);
uint64_t pick_key(struct worker *w, unsigned int map, enum cfds_opcode code);

/* spell.c: a key takes up to CFDS_KEY_MAX bytes. */
uint32_t key_to_bytes(uint64_t key, unsigned char *bytes);
bool key_from_bytes(const unsigned char *bytes, uint64_t len, uint64_t *key);
void key_prefix_range(uint64_t key, uint32_t len, uint64_t *low, uint64_t *high);

/* value.c */
uint64_t value_new(struct worker *w, const struct cfds_op *op);
bool value_fits_key(uint64_t value, uint64_t key);
uint32_t value_to_bytes(const struct options *opt, uint64_t value, unsigned char *bytes);
bool value_from_bytes(const struct options *opt, const unsigned char *bytes, uint64_t len,
		      uint64_t *value);

/* wire.c: encode() makes @w->wire of @w->requests. */
void encode(struct worker *w, unsigned int count, bool in_txn);
/* Write to where the module will put the keys and values that it finds. */
void touch_buffers(struct worker *w, unsigned int count);
void decode_result(struct worker *w, unsigned int index);
uint64_t decode_key(struct worker *w, unsigned int map, const unsigned char *bytes, uint64_t len);
uint64_t decode_value(struct worker *w, uint64_t key, uint64_t word, const unsigned char *bytes);

/* calls.c: the operations are @w->requests, and their results @w->results. */
void calls_start(struct worker *w);
void calls_end(struct worker *w);
void begin_call(struct worker *w);
void end_call(struct worker *w);
void call_each(struct worker *w, unsigned int count);
int call_wait(struct worker *w, uint64_t timeout);
int call_txn(struct worker *w, unsigned int count);
void account_txn(struct worker *w, int status, unsigned int count, unsigned int total);
bool answered(struct worker *w, int status);

/* forms.c: each runs @w->wire as a transaction, and cuts @count to the number of results. */
typedef int txn_form(struct worker *w, const int *maps, unsigned int *count);
/* It may change the flags of @w->requests to suit the form. */
txn_form *pick_form(struct worker *w, unsigned int count);

/* bpf.c. A build without libbpf has none of it, and no call of it is compiled. */
void bpf_start(const struct run *run);
bool bpf_picked(struct worker *w, unsigned int count);
void bpf_each(struct worker *w, unsigned int count);
txn_form bpf_transact;
void bpf_scan_start(struct worker *w, const struct scan *scan);
/* Returns 1, 0 at the end, or an error. */
int bpf_scan_next(struct worker *w, const struct scan *scan, struct cfds_item *item);

/* Whether BPF programs are to make the next call, of @count operations. */
#define by_bpf(w, count) (HAVE_BPF && bpf_picked(w, count))

/*
 * victim.c. Each of the requests returns as its function in libcfds would have, and -EINTR
 * for what the victim's death left undone.
 */
bool by_victim(struct worker *w);
int victim_batch(struct worker *w, int map, unsigned int count);
int victim_list(struct worker *w, const int *maps, unsigned int count, uint32_t *failed_at);
/* The program starts with zeros in @regs, and must change one. */
int victim_program(struct worker *w, const struct cfds_prog *prog, const int *maps,
		   size_t input_len, uint64_t regs[CFDS_REGS]);
int victim_wait(struct worker *w, int map, uint64_t timeout);
/* Any snapshots go with the victim, so to be killed is no failure. */
int victim_take(struct worker *w, const int *maps, unsigned int count, uint64_t delay);

/* names.c */
void use_names(struct worker *w);
void unlink_names(const struct run *run);

/* cgroup.c */
void cgroup_open(struct run *run);
bool cgroup_has_room(const struct run *run);
/* Have a child in the cgroup run @call, with our descriptors, on @size bytes at @arg. */
int in_cgroup(const struct run *run, int (*call)(void *arg), void *arg, size_t size);

/* squeeze.c: squeeze() does what is due, and is called every few milliseconds. */
void squeeze(struct run *run);
void end_squeeze(struct run *run);
/* If the cgroup has room, keep the next squeeze off until allow_squeeze(). */
bool hold_off_squeeze(struct run *run);
void allow_squeeze(struct run *run);

/* expiry.c */
uint64_t pick_duration(struct worker *w);
void pick_fading_key(struct worker *w, struct cfds_op *op);
void pick_deadline(struct worker *w, struct cfds_op *op);
void take_deadline(struct worker *w, unsigned int index);

/* wait.c */
void wait_for_changes(struct worker *w);
void rest(struct run *run);
void hold_lull(struct worker *self);
void end_waiters(struct worker *self);

/* scan.c */
void call_scan(struct worker *w, struct scan *scan, unsigned int step, size_t limit);

/* workload.c */
void load_maps(struct worker *w);
void work(struct worker *w);
void read_some(struct worker *w, unsigned int map);

/* snapshot.c */
void take_snapshots(struct worker *w);

/* bank.c */
void bank_open(struct worker *w);
void bank_step(struct worker *w);
void bank_check_total(struct worker *w, const char *audit, uint64_t total);

/* verify.c */
uint64_t entry_digest(uint64_t key, uint64_t value);
void ledger_post(struct worker *w, unsigned int map, uint64_t key, uint64_t value, int sign);
void verify_maps(struct worker *w);

/* record.c */
void record_open(struct worker *w);
uint64_t record_time(struct run *run);
void record_op(struct worker *w, unsigned int index);
void record_txn(struct worker *w, int status, unsigned int count, unsigned int total);
void record_scan(struct worker *w, const struct scan *scan);
void record_taking(struct worker *w);
void record_count(struct worker *w, unsigned int map, uint64_t entries);
void record_flush(struct worker *w);
void record_close(struct worker *w);

/* report.c */
void tally_latency(struct tally *tally, uint64_t ns);
uint64_t total_ops(const struct run *run);
void report(const struct run *run, FILE *out);

#endif /* STRESS_H */
