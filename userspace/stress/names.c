// SPDX-License-Identifier: GPL-2.0
/*
 * --renames: the workers move the maps from name to name, and open them again by those.
 *
 * The history shows the names as one more map, from the number of a name to that of a map. An
 * open is a get, and any change of names is a transaction. The module does not tell what a
 * change found, so only one worker at a time makes one, and @run->named tells it.
 */
#include <stdlib.h>
#include <unistd.h>

#include "stress.h"

struct name {
	char text[CFDS_NAME_MAX + 1];
};

/* One is always free, for a rename to succeed. */
static unsigned int nr_names(const struct run *run)
{
	return run->opt.nr_maps + 1;
}

static struct name name_of(const struct run *run, unsigned int number)
{
	struct name name;

	snprintf(name.text, sizeof(name.text), "cfds-stress.%d.%u", run->pid, number);
	return name;
}

void unlink_names(const struct run *run)
{
	for (unsigned int number = 0; number < nr_names(run); number++)
		cfds_map_unlink(run->device, name_of(run, number).text);
}

/* Set an operation on a name, which leads to the map @found. Returns its status. */
static int set_op(struct worker *w, unsigned int index, enum cfds_opcode code, unsigned int name,
		  int found, int map)
{
	w->requests[index] = (struct cfds_op){
		.code = code, .map = w->run->opt.nr_maps, .key = name, .value = map,
	};
	w->results[index] = (struct cfds_result){
		.status = op_status(code, false, found != NO_MAP, false),
		.flags = found == NO_MAP ? 0 : CFDS_RESULT_FOUND, .value = found,
	};
	return w->results[index].status;
}

static int which_map(struct worker *w, int fd)
{
	struct cfds_stat stat;

	if (!answered(w, cfds_map_stat(fd, &stat)))
		return NO_MAP;
	for (unsigned int map = 0; map < w->run->opt.nr_maps; map++)
		if (stat.id == w->run->ids[map])
			return (int)map;
	complain(w->run, EXIT_MISMATCH, "a name leads to a map that nobody gave it to");
	return NO_MAP;
}

/* The worker goes on with the new descriptor, so its next calls check where that leads. */
static void open_name(struct worker *w, unsigned int number)
{
	const struct run *run = w->run;
	const struct name name = name_of(run, number);
	int fd, map = NO_MAP;

	begin_call(w);
	fd = cfds_map_open(run->device, name.text, 0);
	end_call(w);
	if (fd == -EMFILE || fd == -ENFILE || !answered(w, fd < 0 ? fd : 0))
		return;
	if (fd >= 0) {
		map = which_map(w, fd);
		if (map != NO_MAP && w->maps[map] != run->maps[map])
			w->tally.opens += dup2(fd, w->maps[map]) >= 0;
		close(fd);
		if (map == NO_MAP)
			return;
	}
	set_op(w, 0, CFDS_OP_GET, number, map, NO_MAP);
	record_op(w, 0);
}

static int nameless_map(const struct run *run)
{
	unsigned int named = 0, map;

	for (unsigned int number = 0; number < nr_names(run); number++)
		if (run->named[number] != NO_MAP)
			named |= 1U << run->named[number];
	map = __builtin_ctz(~named);
	return map < run->opt.nr_maps ? (int)map : NO_MAP;
}

/* Hold the @status of a change to its @count operations, and apply those if it succeeded. */
static void account_change(struct worker *w, int status, unsigned int count)
{
	struct run *run = w->run;
	unsigned int done = 0;
	int due = 0;

	if (!answered(w, status))
		return;
	while (!due && done < count)
		due = w->results[done++].status;
	if (status != due)
		complain(run, EXIT_MISMATCH, "a change of names gave %s, and not %s",
			 status_name(status), status_name(due));
	for (const struct cfds_op *op = w->requests; !status && op < w->requests + count; op++)
		run->named[op->key] = op->code == CFDS_OP_DELETE ? NO_MAP : (int)op->value;
	w->tally.renames += !status && w->requests[0].code == CFDS_OP_DELETE;
	w->tally.exchanges += !status && w->requests[0].code == CFDS_OP_UPDATE;
	record_txn(w, status, done, done);
}

/* A map that has lost its name to another gets one again first. */
static void change_name(struct worker *w, unsigned int to)
{
	static const unsigned int choices[] = { 0, 0, CFDS_NAME_REPLACE, CFDS_NAME_EXCHANGE };
	struct run *run = w->run;
	const unsigned int from = (to + 1 + random_below(w, nr_names(run) - 1)) % nr_names(run);
	const struct name old = name_of(run, from), new = name_of(run, to);
	const int moved = run->named[from], displaced = run->named[to];
	const int nameless = nameless_map(run);
	const unsigned int flags =
		choices[random_below(w, ARRAY_SIZE(choices) - (nameless != NO_MAP))];
	const enum cfds_opcode store = flags == CFDS_NAME_EXCHANGE ? CFDS_OP_UPDATE :
				       flags ? CFDS_OP_PUT : CFDS_OP_INSERT;
	unsigned int count = 0;
	int status;

	if (nameless == NO_MAP)
		set_op(w, count++, store == CFDS_OP_UPDATE ? store : CFDS_OP_DELETE, from, moved,
		       displaced);
	set_op(w, count++, store, to, displaced, nameless == NO_MAP ? moved : nameless);
	begin_call(w);
	if (nameless == NO_MAP)
		status = cfds_map_rename(run->device, old.text, new.text, flags);
	else
		status = cfds_map_link(run->device, w->maps[nameless], new.text, 0600, flags);
	end_call(w);
	account_change(w, status, count);
}

void use_names(struct worker *w)
{
	struct run *run = w->run;
	const unsigned int number = random_below(w, nr_names(run));

	if (random_below(w, 2) && !atomic_exchange(&run->renaming, true)) {
		change_name(w, number);
		run->renaming = false;
	} else {
		open_name(w, number);
	}
	bump(&w->ops, 1);
}
