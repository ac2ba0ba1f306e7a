// SPDX-License-Identifier: GPL-2.0
/*
 * --cgroup: the maps share their cgroup with the ballast, a map that no history shows. In a
 * squeeze the ballast grows until the cgroup is full, and then takes whatever the workers free.
 * Between squeezes it is empty. Both spells last for a number of operations, at any speed.
 */
#include "stress.h"

#define ROOMY_OPS	1024
#define FULL_OPS	128
#define SMALLEST_VALUE	64
#define PUTS		32	/* at a time, so that lulls and the end of the run need not wait */

/* Each refusal makes the values smaller. Returns whether even the smallest is refused. */
static bool fill(struct run *run)
{
	static const char value[CFDS_VALUE_MAX];
	struct ballast *ballast = &run->ballast;
	int err = 0;

	for (int i = 0; i < PUTS && !err; i++)
		err = cfds_put_bytes(ballast->map, ballast->next_key++, value, ballast->value_size);
	if (err && err != -ENOMEM)
		complain(run, EXIT_TROUBLE, "cannot fill the cgroup: %s", cfds_strerror(err));
	if (!err || ballast->value_size <= SMALLEST_VALUE)
		return err;
	ballast->value_size = ballast->value_size / 32;
	return false;
}

void allow_squeeze(struct run *run)
{
	run->ballast.holders--;
}

/* Each side writes before it reads, so either the holder sees the squeeze or that sees it. */
bool hold_off_squeeze(struct run *run)
{
	run->ballast.holders++;
	if (!run->ballast.value_size && cgroup_has_room(run))
		return true;
	allow_squeeze(run);
	return false;
}

void end_squeeze(struct run *run)
{
	struct ballast *ballast = &run->ballast;
	const int err = cfds_clear(ballast->map);

	if (err)
		complain(run, EXIT_TROUBLE, "cannot empty the ballast: %s", cfds_strerror(err));
	ballast->value_size = 0;
	ballast->is_full = false;
	ballast->since = total_ops(run);
}

void squeeze(struct run *run)
{
	struct ballast *ballast = &run->ballast;
	const uint64_t ops = total_ops(run) - ballast->since;

	if (!ballast->value_size) {
		if (ops >= ROOMY_OPS)
			ballast->value_size = CFDS_VALUE_MAX;
	} else if (ballast->is_full && ops >= FULL_OPS) {
		end_squeeze(run);
		run->squeezes++;
	} else if (!ballast->holders && fill(run) && !ballast->is_full) {
		ballast->is_full = true;
		ballast->since = total_ops(run);
	}
}
