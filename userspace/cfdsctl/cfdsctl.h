/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CFDSCTL_H
#define CFDSCTL_H

#include "parse/key.h"
#include "parse/text.h"

/* Every function here that returns an int returns one of these, having said why. */
enum status {
	STATUS_DONE,
	STATUS_REFUSED,		/* missing, exists, aborted or timed out */
	STATUS_USAGE,		/* bad usage or input */
	STATUS_FAILED,
};

enum option {
	OPT_TYPE, OPT_KEYS, OPT_VALUES, OPT_MAX_ENTRIES, OPT_RESERVE, OPT_ADAPT, OPT_Q,
	OPT_HEAD_BITS, OPT_ARRAY_BITS, OPT_EXPIRY, OPT_TTL, OPT_EVICT, OPT_MODE,
	OPT_KEEP_TTL, OPT_WHILE, OPT_LAST, OPT_WAIT, OPT_TIMEOUT,
	OPT_FROM, OPT_TO, OPT_PREFIX, OPT_REVERSE, OPT_LIMIT, OPT_FORMAT, OPT_HEADER, OPT_EDITED,
	OPT_IF, OPT_FILE, OPT_PREV, OPT_HEX, OPT_SIGNED, OPT_RAW, OPT_JSON, OPT_LONG,
	OPT_IF_MISSING, OPT_NO_CLOBBER, OPT_EXCHANGE, OPT_ALL, OPT_ONLY, OPT_REPLACE,
	OPT_SNAPSHOT, OPT_NO_SNAPSHOT, OPT_MAX_SAVED, OPT_READ_ONLY,
	NR_OPTIONS
};

#define OPT(name) (1ULL << OPT_##name)
#define CONFIG_OPTIONS (OPT(TYPE) | OPT(KEYS) | OPT(VALUES) | OPT(MAX_ENTRIES) | OPT(RESERVE) | \
			OPT(ADAPT) | OPT(Q) | OPT(HEAD_BITS) | OPT(ARRAY_BITS) | OPT(EXPIRY) | \
			OPT(TTL) | OPT(EVICT) | OPT(MODE))

struct option_info {
	const char *name;
	const char *value;	/* what it takes, or NULL */
	const char *help;
};

/* The most that any command reads without looking at their count. */
#define WORDS_FIXED 4

struct args {
	const struct command *command;
	unsigned int nr_words;
	const char **words;			/* NULL where not given */
	const char *options[NR_OPTIONS];	/* likewise */
};

struct command {
	const char *name;
	const char *operands;	/* a word each; [this] is optional, and this... repeats */
	int (*run)(const struct args *args);
	uint8_t opcode;
	uint64_t options;
	const char *summary;
	const char *details;
	const char *example;
};

/* commands.c; the table ends with a NULL name */
extern const struct command commands[];
extern const struct option_info options[NR_OPTIONS];

void print_overview(FILE *out);
void print_help(const struct command *command);

/* report.c */
int report(int status, const char *format, ...) PRINTF_LIKE(2);
/* The message, then the cause of a negative errno from libcfds and its remedy. */
int report_errno(int err, const char *format, ...) PRINTF_LIKE(2);
/* Likewise for an operation, which @where, "" or "FILE: line N: ", locates. */
int report_op(const char *where, const char *verb, const struct cfds_stat *stat, uint8_t code,
	      const struct key *key, int err);
int report_problem(const char *file, const struct problem *problem);
int report_no_memory(void);

struct progress {
	bool shown;
	int64_t last_ms;
};

/* On standard error, if that is a terminal and the work has taken a while. */
void progress_show(struct progress *progress, const char *verb, uint64_t done, uint64_t total);
void progress_end(struct progress *progress);

/* signals.c */
/*
 * From now on a signal that would end the process is only noted. With a negative @fd it cuts
 * nothing short. Otherwise it ends any call that sleeps, and closes @fd, so that a call on
 * that fails even if it had yet to start.
 */
void catch_signals(int fd);
bool interrupted(void);
/* Returns only if none was caught. */
void die_of_signal(void);

/* input.c */
struct input {
	const char *name;
	FILE *file;
	struct text *text;
};

int get_number(const char *what, const char *word, unsigned int flags, uint64_t *number);
/* Leaves *@number alone if the option is not given. */
int get_option(const struct args *args, enum option option, uint64_t max, uint64_t *number);
/* @path is NULL or "-" for standard input. Close the input after a failure too. */
int input_open_raw(struct input *input, const char *path);
int input_open(struct input *input, const char *path);
void input_close(struct input *input);

/* maps.c */
struct map {
	int fd;
	bool byte_keys;
	bool bytes;
	bool expiry;
	struct cfds_stat stat;
};

int open_device(int *dev);
int check_name(const char *name);
/* Check @name, and then open the device. */
int device_for(const char *name, int *dev);
/* Whether a map has @name now, even one that the caller may not open. */
bool name_is_taken(int dev, const char *name);
/* Take the result of an open or a create. It alone returns a negative errno, and says nothing. */
int map_adopt(struct map *map, int fd);
void map_close(struct map *map);
int map_open(struct map *map, const char *name, unsigned int flags);
/* A missing map is no error here. @map->fd is a negative errno if the open failed. */
int map_try_open(const char *where, struct map *map, const char *name, unsigned int flags);
int report_no_map(const char *where, const char *name);

/* config.c */
/* Override @config with the options given. */
int read_config(const struct args *args, struct cfds_config *config);

#define NOT_A_MODE "is not permissions in octal, such as 0640"

bool parse_mode(const char *word, unsigned int *mode);
/* The mode to ask for with a new name. Clears the umask if that is to be exact. */
int get_mode(const struct args *args, unsigned int *mode);

/* create.c */
/* A map that is @anonymous gets its name and mode later, and only messages use @name. */
int map_create(struct map *map, const struct args *args, const char *name,
	       const struct cfds_config *config, bool anonymous);

/* expiry.c */
/* Leaves *@ns alone if the option is not given. A --ttl may be CFDS_NEVER, and is never 0. */
int get_time(const struct args *args, enum option option, uint64_t *ns);
/* Whether @map takes an operation, which is @timed if it has any flag of expiry. */
int check_timing(const char *where, const struct map *map, uint8_t code, bool timed);
/* Of an entry that has just been found. */
void print_time_left(uint64_t deadline);
/* A time of day is in nanoseconds since 1970. Neither gives 0, or changes CFDS_NEVER. */
uint64_t to_time_of_day(uint64_t deadline);
uint64_t from_time_of_day(uint64_t time);

/* snapshot.c */
/* All of one instant. Each has the stat of its map, name included, until it is counted. */
int snapshot_take(const struct args *args, const struct map *maps, unsigned int count,
		  struct map *snapshots);
/* Learn its exact number of entries, which a lost one no longer has. */
int snapshot_count(const struct args *args, struct map *snapshot);
int report_lost(const struct args *args, const struct map *snapshot);

/* scan.c */
/* Write all entries as a dump has them, and count them in *@count. */
int dump_entries(const struct args *args, const struct map *map, FILE *out, uint64_t *count);

/* keys.c */
/* The key of @map that @word spells, which a message calls @what. Bytes are put in @room. */
int get_key(const struct args *args, const struct map *map, const char *what, const char *word,
	    char room[CFDS_KEY_MAX], struct key *key);
/* The flags for write_key(). */
unsigned int key_style(const struct args *args);
void print_number(FILE *out, const struct args *args, uint64_t value);
/* For output in which the word "absent" stands for no value. */
void print_found_bytes(const char *data, size_t len);
/* The value that an operation found, whose bytes are in @buf, or "absent". */
void print_found(const struct args *args, const struct map *map, const struct cfds_result *result,
		 const char *buf);
/* The key that an operation looked for, whose bytes are in @found. */
struct key found_key(const struct map *map, const struct cfds_result *result, const char *found);
/* That key and its value, as scan prints them. */
void print_entry(FILE *out, const struct args *args, const struct map *map,
		 const struct cfds_result *result, const char *found, const char *buf);
/* Each sets an operation's value or its expected one, which borrows any bytes. */
int set_bytes(const char *data, size_t size, __u64 *word, __u32 *len);
int set_value(const struct map *map, const char *text, __u64 *word, __u32 *len);

/* The commands. */
int run_create(const struct args *args);
int run_list(const struct args *args);
int run_rm(const struct args *args);
int run_mv(const struct args *args);
int run_chmod(const struct args *args);
int run_chown(const struct args *args);
int run_grant(const struct args *args);
int run_withdraw(const struct args *args);
int run_op(const struct args *args);
int run_clear(const struct args *args);
int run_settle(const struct args *args);
int run_wait(const struct args *args);
int run_take(const struct args *args);
int run_scan(const struct args *args);
int run_dump(const struct args *args);
int run_load(const struct args *args);
int run_txn(const struct args *args);
int run_stat(const struct args *args);
int run_dot(const struct args *args);

#endif /* CFDSCTL_H */
