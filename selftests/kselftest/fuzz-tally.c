// SPDX-License-Identifier: GPL-2.0
/*
 * A fuzzer whose requests all bounce off tests nothing, and neither does one that has not heard
 * of a request. So everything that it knows must be accepted at least once, and nothing else ever.
 */
#include "fuzz.h"

#define MAX_COMMANDS	32

#define BIT(n)			(1ULL << (n))
#define RUN(first, last)	(BIT((last) + 1) - BIT(first))

/* Flags, or a bit for each code. */
struct set {
	const char *name;
	u64 known;
	atomic_ullong accepted;
};

static struct set op_codes = { "operation codes", .known = RUN(CFDS_OP_GET, CFDS_OP_TAKE_LAST) };
static struct set op_flags = {
	"operation flags",
	.known = TRY | WITH_TIME | PERSIST | KEEP_TTL | DEADLINE | CFDS_OP_F_U64 |
		 CFDS_OP_F_BYTES | CFDS_OP_F_SIZE_IS | CFDS_OP_F_KEY_BYTES,
};
static struct set insn_codes = {
	"instruction codes",
	.known = RUN(CFDS_INSN_COMMIT, CFDS_INSN_OP) | RUN(CFDS_INSN_MOV, CFDS_INSN_SHR) |
		 RUN(CFDS_INSN_JMP, CFDS_INSN_JMISSING) | RUN(CFDS_INSN_JEQ, CFDS_INSN_JSGE),
};
static struct set insn_flags = {
	"instruction flags", .known = IMM | CFDS_INSN_F_TRY | CFDS_INSN_F_KEY_BYTES,
};
static struct set map_flags = { "map flags", .known = EXPIRY | EVICT };
static struct set features = { "features", .known = 2 * CFDS_FEATURE_WAIT - 1 };

static struct set *const sets[] = {
	&op_codes, &op_flags, &insn_codes, &insn_flags, &map_flags, &features,
};

static struct score {
	const struct command *command;
	struct set flags;
	atomic_ullong successes[2], refusals[2];	/* by whether the keys are bytes */
} scores[MAX_COMMANDS];
static size_t nr_scores;
static atomic_ullong snapshot_reads;
/* CFDS_TYPE picks one, which has every ioctl but not every flag, operation and kfunc. */
static bool one_type;

#define for_each_score(score) \
	for (struct score *score = scores; (score) < scores + nr_scores; (score)++)

void tally_add(const struct command *commands)
{
	for (size_t i = 0; i < nr_kinds; i++)
		one_type |= !kind_picked(&kinds[i]);
	for (; commands->name; commands++) {
		struct score *score = &scores[nr_scores++];

		CHECK_LE(nr_scores, MAX_COMMANDS);
		score->command = commands;
		score->flags.name = commands->name;
		score->flags.known = commands->flags;
	}
}

static void accept_bits(struct set *set, u64 bits)
{
	if (bits & ~set->known)
		FAIL("%s: the fuzzer does not know the bits %#llx", set->name, bits & ~set->known);
	set->accepted |= bits;
}

static void accept_code(struct set *set, unsigned int code)
{
	CHECK_LE(code, 63);
	accept_bits(set, BIT(code));
}

static void accept_ops(const struct cfds_op *ops, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		accept_code(&op_codes, ops[i].code);
		accept_bits(&op_flags, ops[i].flags);
	}
}

/* What a request held that has passed the module's checks, unless damage has moved that. */
static void accept_parts(const struct arena *arena, unsigned long ioctl, int status)
{
	const union any_request *arg = &arena->arg;

	if (ioctl == CFDS_IOC_CALL || ioctl == CFDS_IOC_WAIT) {
		accept_ops(&arg->call.op, 1);
	} else if (ioctl == CFDS_IOC_TXN) {
		if (arg->txn.op_size == sizeof(*arena->ops) && arg->txn.count <= MAX_OPS)
			accept_ops(arena->ops, arg->txn.count);
	} else if (ioctl == CFDS_IOC_PROG) {
		if (arg->prog.insns != addr(arena->insns) || arg->prog.count > MAX_OPS)
			return;
		for (size_t i = 0; i < arg->prog.count; i++) {
			accept_code(&insn_codes, arena->insns[i].code);
			accept_bits(&insn_flags, arena->insns[i].flags);
		}
	} else if (ioctl == CFDS_IOC_CREATE) {
		accept_bits(&map_flags, arg->create.config.flags);
	} else if (ioctl == CFDS_IOC_FEATURES) {
		accept_bits(&features, status);
	}
}

void tally(const struct fuzzer *f, const struct command *command, unsigned int flags, int status)
{
	const bool byte_keys = command->keyed && has_byte_keys(f, 0);
	struct score *score = scores;

	while (score->command != command)
		score++;
	/* A transaction is checked whole before any of it runs. */
	if (status >= 0 || ((is_miss(status) || status == -ECANCELED) && is_transaction(command)))
		accept_parts(f->arena, command->ioctl, status);
	if (status < 0) {
		score->refusals[byte_keys]++;
		return;
	}
	score->successes[byte_keys]++;
	accept_bits(&score->flags, flags);
	snapshot_reads += command->ioctl && command->keyed && f->models[0] == &f->past;
}

static u64 missing_from(const struct set *set)
{
	return one_type ? 0 : set->known & ~set->accepted;
}

static bool set_lacks(const struct set *set, bool telling)
{
	const u64 missing = missing_from(set);

	if (missing && telling)
		say("%s: the bits %#llx were never accepted", set->name, missing);
	return missing;
}

static bool score_lacks(const struct score *score, bool telling)
{
	bool lacks = set_lacks(&score->flags, telling);

	if (one_type && !score->command->ioctl)
		return false;
	for (int keys = 0; keys <= score->command->keyed; keys++) {
		if (score->successes[keys] && score->refusals[keys])
			continue;
		if (telling)
			say("%s%s: %llu succeeded and %llu were refused", score->command->name,
			    keys ? " on byte keys" : "", (u64)score->successes[keys],
			    (u64)score->refusals[keys]);
		lacks = true;
	}
	return lacks;
}

bool tally_lacks(bool telling)
{
	bool lacks = !snapshot_reads;

	if (lacks && telling)
		say("no snapshot was read");
	for_each_score(score)
		lacks |= score_lacks(score, telling);
	for (size_t i = 0; i < ARRAY_SIZE(sets); i++)
		lacks |= set_lacks(sets[i], telling);
	return lacks;
}

/* First those of which the run lacks something, and then those that carry keys. */
const struct command *tally_choose(void)
{
	for (;;) {
		const struct score *score = &scores[rnd_below(nr_scores)];
		const bool wanted = score_lacks(score, false) ||
			(score->command->ioctl == CFDS_IOC_CREATE && missing_from(&map_flags));

		if (!rnd_below(wanted ? 1 : score->command->keyed ? 2 : 24))
			return score->command;
	}
}

bool tally_wants_another(const struct cfds_op *op, bool in_txn)
{
	const u64 missing = missing_from(in_txn ? &op_flags : &op_codes);

	return missing && !(missing & (in_txn ? op->flags : BIT(op->code)));
}

void tally_check_ioctls(int fd, enum place place)
{
	for (unsigned long cmd = _IO(CFDS_IOC_MAGIC, 0); cmd <= _IO(CFDS_IOC_MAGIC, 0xff); cmd++) {
		const int status = request(fd, cmd, NULL);
		bool known = false;

		for_each_score(score)
			known |= score->command->ioctl == cmd && (score->command->places & place);
		if (status != (known ? -EFAULT : -ENOTTY))
			FAIL("ioctl %#lx, which the fuzzer %s in place %d, gave %d", cmd,
			     known ? "knows" : "does not know", place, status);
	}
}

void tally_report(void)
{
	u64 successes = 0, refusals = 0;

	for_each_score(score) {
		successes += score->successes[0] + score->successes[1];
		refusals += score->refusals[0] + score->refusals[1];
	}
	say("%llu requests of %zu kinds succeeded, %llu as reads of snapshots, and %llu failed",
	    successes, nr_scores, (u64)snapshot_reads, refusals);
}
