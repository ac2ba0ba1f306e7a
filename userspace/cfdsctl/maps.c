// SPDX-License-Identifier: GPL-2.0
/* Maps as wholes. Most descriptors are left for the end of the process to close. */
#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cfdsctl.h"
#include "parse/dump.h"
#include "parse/duration.h"

#define DEFAULT_MODE 0600

int open_device(int *dev)
{
	static int fd = -1;

	if (fd < 0)
		fd = cfds_dev_open();
	*dev = fd;
	if (fd < 0)
		return report(STATUS_FAILED, "cannot open " CFDS_DEVICE ": %s",
			      cfds_dev_diagnose(fd));
	return STATUS_DONE;
}

int check_name(const char *name)
{
	if (!is_map_name(token_of(name)))
		return report(STATUS_USAGE, "%s " NOT_A_NAME, excerpt(token_of(name)).text);
	return STATUS_DONE;
}

int device_for(const char *name, int *dev)
{
	*dev = -1;
	return check_name(name) ?: open_device(dev);
}

bool name_is_taken(int dev, const char *name)
{
	int fd = cfds_map_open(dev, name, CFDS_OPEN_RDONLY);

	if (fd >= 0)
		close(fd);
	return fd >= 0 || fd == -EACCES;
}

void map_close(struct map *map)
{
	if (map->fd >= 0)
		close(map->fd);
	map->fd = -1;
}

/* Take the result of an open or a create. Returns a negative errno. */
static int adopt(struct map *map, int fd)
{
	const struct cfds_config *config = &map->stat.config;
	int err;

	*map = (struct map){ .fd = fd };
	err = fd < 0 ? fd : cfds_map_stat(fd, &map->stat);
	/* A newer module may have kinds of map that this tool would misread. */
	if (!err && (!cfds_type_name(config->type) || !cfds_keys_name(config->keys) ||
		     !cfds_values_name(config->values) || !cfds_adapt_name(config->adapt) ||
		     (config->flags & ~(CFDS_MAP_EXPIRY | CFDS_MAP_EVICT))))
		err = -ENOTTY;
	map->byte_keys = config->keys == CFDS_KEYS_BYTES;
	map->bytes = config->values == CFDS_VALUES_BYTES;
	map->expiry = config->flags & CFDS_MAP_EXPIRY;
	return err;
}

int report_no_map(const char *where, const char *name)
{
	return report(STATUS_REFUSED,
		      "%sno map is named '%s'; 'cfdsctl list' shows those that exist, and 'cfdsctl create' makes one",
		      where, name);
}

int map_try_open(const char *where, struct map *map, const char *name, unsigned int flags)
{
	int dev, err, status = device_for(name, &dev);

	*map = (struct map){ .fd = -1 };
	if (status)
		return status;
	err = adopt(map, cfds_map_open(dev, name, flags));
	if (!err || err == -ENOENT)
		return STATUS_DONE;
	return report_errno(err, "%s%s to %s '%s'", where,
			    err == -EACCES ? "no permission" : "failed",
			    flags & CFDS_OPEN_RDONLY ? "read" : "write", name);
}

int map_open(struct map *map, const char *name, unsigned int flags)
{
	int status = map_try_open("", map, name, flags);

	return !status && map->fd < 0 ? report_no_map("", name) : status;
}

static int get_choice(const struct args *args, enum option option, int (*from_name)(const char *),
		      const char *(*name_of)(unsigned int), uint32_t *choice)
{
	const char *word = args->options[option];
	int number = word ? from_name(word) : (int)*choice;

	if (number >= 0) {
		*choice = number;
		return STATUS_DONE;
	}
	fprintf(stderr, "cfdsctl: --%s %s is unknown; choose from:%s", options[option].name,
		excerpt(token_of(word)).text, option == OPT_TYPE ? " ordered hash" : "");
	for (unsigned int i = !name_of(0); name_of(i); i++)
		fprintf(stderr, " %s", name_of(i));
	putc('\n', stderr);
	return STATUS_USAGE;
}

bool parse_mode(const char *word, unsigned int *mode)
{
	unsigned long number = strtoul(word, NULL, 8);

	*mode = number;
	return *word && !word[strspn(word, "01234567")] && number <= 0777;
}

int get_mode(const struct args *args, unsigned int *mode)
{
	const char *word = args->options[OPT_MODE];

	*mode = DEFAULT_MODE;
	if (!word)
		return STATUS_DONE;
	if (!parse_mode(word, mode))
		return report(STATUS_USAGE, "--mode %s " NOT_A_MODE, excerpt(token_of(word)).text);
	/* As with mkdir -m, a mode that is spelled out is meant exactly. */
	umask(0);
	return STATUS_DONE;
}

/* A q asks for the mode random, and a dump's q goes when another mode is asked for. */
static int get_adaptation(const struct args *args, struct cfds_config *config)
{
	uint32_t q_bits = config->q_bits;

	if (args->options[OPT_Q])
		config->adapt = CFDS_ADAPT_RANDOM;
	if (get_choice(args, OPT_ADAPT, cfds_adapt_from_name, cfds_adapt_name, &config->adapt) ||
	    get_choice(args, OPT_Q, q_from_name, q_name, &q_bits))
		return STATUS_USAGE;
	if (args->options[OPT_ADAPT] && config->adapt != CFDS_ADAPT_RANDOM) {
		if (args->options[OPT_Q])
			return report(STATUS_USAGE, "--q is only for --adapt random");
		q_bits = 0;
	}
	config->q_bits = q_bits;
	return STATUS_DONE;
}

/* A new reserve chooses the bits of a wf-hash anew, unless they are given too. */
static int get_sizes(const struct args *args, struct cfds_config *config)
{
	uint64_t head_bits = args->options[OPT_RESERVE] ? 0 : config->head_bits;
	uint64_t array_bits = args->options[OPT_RESERVE] ? 0 : config->array_bits;
	uint64_t reserve = config->reserve;

	if (get_option(args, OPT_RESERVE, CFDS_RESERVE_MAX, &reserve) ||
	    get_option(args, OPT_HEAD_BITS, UINT64_MAX, &head_bits) ||
	    get_option(args, OPT_ARRAY_BITS, UINT64_MAX, &array_bits))
		return STATUS_USAGE;
	if ((head_bits || array_bits) && config->type != CFDS_TYPE_WF_HASH)
		return report(STATUS_USAGE, "--head-bits and --array-bits need --type wf-hash");
	config->reserve = reserve;
	/* One that is too large must stay so, for the module to refuse. */
	config->head_bits = head_bits < UINT8_MAX ? head_bits : UINT8_MAX;
	config->array_bits = array_bits < UINT8_MAX ? array_bits : UINT8_MAX;
	return STATUS_DONE;
}

/* A dump's eviction goes when its limit is lifted. */
static int get_lifetimes(const struct args *args, struct cfds_config *config)
{
	uint64_t ttl = config->ttl;

	if (get_time(args, OPT_TTL, &ttl))
		return STATUS_USAGE;
	config->ttl = ttl == CFDS_NEVER ? 0 : ttl;
	if (args->options[OPT_EXPIRY] || args->options[OPT_TTL])
		config->flags |= CFDS_MAP_EXPIRY;
	if (args->options[OPT_MAX_ENTRIES] && !config->max_entries)
		config->flags &= ~CFDS_MAP_EVICT;
	if (args->options[OPT_EVICT])
		config->flags |= CFDS_MAP_EVICT;
	return STATUS_DONE;
}

int read_config(const struct args *args, struct cfds_config *config)
{
	uint32_t type = config->type ? config->type : (uint32_t)cfds_type_from_name("ordered");
	uint64_t max_entries = config->max_entries;
	uint32_t keys = config->keys;
	unsigned int mode;

	if (get_choice(args, OPT_TYPE, cfds_type_from_name, cfds_type_name, &type))
		return STATUS_USAGE;
	/* A dump's tuning belongs to the dump's type. */
	if (type != config->type)
		*config = (struct cfds_config){
			.type = type, .values = config->values,
			.ttl = config->ttl, .flags = config->flags,
		};
	if (get_choice(args, OPT_KEYS, cfds_keys_from_name, cfds_keys_name, &keys) ||
	    get_choice(args, OPT_VALUES, cfds_values_from_name, cfds_values_name,
		       &config->values) ||
	    get_option(args, OPT_MAX_ENTRIES, UINT64_MAX, &max_entries) ||
	    get_adaptation(args, config) || get_sizes(args, config) || get_mode(args, &mode))
		return STATUS_USAGE;
	config->keys = keys;
	config->max_entries = max_entries;
	return get_lifetimes(args, config);
}

static int report_unsupported(const struct cfds_config *config)
{
	bool hashes = config->type == CFDS_TYPE_CF_HASH || config->type == CFDS_TYPE_WF_HASH;
	const char *type = cfds_type_name(config->type);

	if (config->keys && !hashes && config->type != CFDS_TYPE_SKIP_TREE)
		return report(STATUS_USAGE,
			      "%s takes no byte keys; use --type ordered, hash or wf-hash", type);
	if (config->flags && config->type == CFDS_TYPE_VECTOR)
		return report(STATUS_USAGE,
			      "a vector has no expiry and no eviction; use --type ordered or hash");
	if (config->reserve && !hashes)
		return report(STATUS_USAGE,
			      "%s takes no reserve; leave out --reserve, or use --type hash", type);
	if (config->q_bits && config->adapt != CFDS_ADAPT_RANDOM)
		return report(STATUS_USAGE, "the dump's q= needs adapt=random; add or remove one");
	return report(STATUS_USAGE, "%s has no mode %s; leave out %s", type,
		      cfds_adapt_name(config->adapt),
		      config->adapt == CFDS_ADAPT_RANDOM ? "--adapt and --q, or use skip-tree" :
							   "--adapt, or use cf-skiplist");
}

/* The map that --if-missing found is not the one asked for. */
static int report_other_kind(const char *name)
{
	struct map map;

	return map_open(&map, name, CFDS_OPEN_RDONLY) ?:
	       report(STATUS_REFUSED,
		      "a map named '%s' exists, but with --type %s --keys %s --values %s%s%s; ask for those, or choose another name",
		      name, cfds_type_name(map.stat.config.type),
		      cfds_keys_name(map.stat.config.keys),
		      cfds_values_name(map.stat.config.values),
		      map.expiry ? " --expiry" : "",
		      map.stat.config.flags & CFDS_MAP_EVICT ? " --evict" : "");
}

int map_create(struct map *map, const struct args *args, const char *name,
	       const struct cfds_config *config, bool anonymous)
{
	bool may_exist = args->options[OPT_IF_MISSING];
	unsigned int mode;
	int dev, err, status;

	if ((config->flags & CFDS_MAP_EVICT) && !config->max_entries)
		return report(STATUS_USAGE, "--evict needs a limit to keep; add --max-entries N");
	status = device_for(name, &dev) ?: get_mode(args, &mode);
	if (status)
		return status;
	err = adopt(map, anonymous ? cfds_map_create(dev, NULL, config, 0) :
			 may_exist ? cfds_map_open_or_create(dev, name, config, mode) :
				     cfds_map_create(dev, name, config, mode));
	if (err == -EEXIST && may_exist)
		return report_other_kind(name);
	if (err == -EACCES && may_exist && name_is_taken(dev, name))
		return report_errno(err, "'%s' exists, with no permission to write it", name);
	if (err == -EEXIST)
		return report(STATUS_REFUSED,
			      "a map named '%s' exists; choose another name, or 'cfdsctl rm' it",
			      name);
	if (err == -EACCES)
		return report(STATUS_FAILED,
			      "this type or mode is for study, and needs root; use --type ordered");
	if (err == -ENOMEM && config->reserve)
		return report(STATUS_FAILED,
			      "no memory to reserve %llu keys; use a smaller --reserve",
			      config->reserve);
	if (err == -EOPNOTSUPP)
		return report_unsupported(config);
	return err ? report_errno(err, "cannot create '%s'", name) : STATUS_DONE;
}

int run_create(const struct args *args)
{
	struct cfds_config config = { 0 };
	int status = read_config(args, &config);
	struct map map;

	return status ? status : map_create(&map, args, args->words[0], &config, false);
}

#define LONG_FORMAT "%-20s %-4s %-8s %-18s %-6s"

/* What makes entries go by themselves, as one word. */
static void print_lifetimes(const struct cfds_config *config)
{
	if (config->ttl)
		printf("ttl=%s", duration_text(config->ttl).text);
	else if (config->flags & CFDS_MAP_EXPIRY)
		fputs("expiry", stdout);
	if (config->flags & CFDS_MAP_EVICT)
		fputs(config->flags & CFDS_MAP_EXPIRY ? ",evict" : "evict", stdout);
}

static void list_long(int dev, const char *name)
{
	const struct passwd *owner;
	char mode[16], uid[16];
	struct map map;
	int err = adopt(&map, cfds_map_open(dev, name, CFDS_OPEN_RDONLY));

	map_close(&map);
	if (err) {
		printf("%-20s (%s)\n", name, cfds_strerror(err));
		return;
	}
	owner = getpwuid(map.stat.uid);
	snprintf(mode, sizeof(mode), "%04o", map.stat.mode);
	snprintf(uid, sizeof(uid), "%u", map.stat.uid);
	printf(LONG_FORMAT " %10llu %12llu %-*s", name, mode, owner ? owner->pw_name : uid,
	       cfds_type_name(map.stat.config.type), cfds_values_name(map.stat.config.values),
	       map.stat.counts.entries, map.stat.counts.bytes,
	       map.stat.config.flags ? 6 : 0, cfds_keys_name(map.stat.config.keys));
	print_lifetimes(&map.stat.config);
	putchar('\n');
}

int run_list(const struct args *args)
{
	char name[CFDS_NAME_MAX + 1] = "";
	int dev, err, status = open_device(&dev);

	if (status)
		return status;
	if (args->options[OPT_LONG])
		printf(LONG_FORMAT " %10s %12s %-5s %s\n", "NAME", "MODE", "OWNER", "TYPE",
		       "VALUES", "ENTRIES", "BYTES", "KEYS", "LIFETIME");
	while (!(err = cfds_map_next(dev, name))) {
		if (args->options[OPT_LONG])
			list_long(dev, name);
		else
			puts(name);
	}
	return err == -ENOENT ? STATUS_DONE : report_errno(err, "cannot list the maps");
}

static int run_plain(const struct args *args, int (*call)(int map))
{
	struct map map;
	int err, status = map_open(&map, args->words[0], 0);

	if (status)
		return status;
	err = call(map.fd);
	if (err)
		return report_errno(err, "cannot %s '%s'", args->command->name, map.stat.name);
	return STATUS_DONE;
}

int run_clear(const struct args *args)
{
	return run_plain(args, cfds_clear);
}

int run_settle(const struct args *args)
{
	return run_plain(args, cfds_settle);
}
