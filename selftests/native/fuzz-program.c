// SPDX-License-Identifier: GPL-2.0
/*
 * libFuzzer on the verifier and the interpreter. Whatever the verifier accepts is
 * also run by a second interpreter over the model, and the two must agree.
 */
#include "dev/program.h"
#include "driver.h"
#include "fibers.h"

/* Ordered, a vector, byte keys, expiry, and values that programs may not use. */
#define NR_MAPS		5
#define KEYS_MAP	2
#define TIMED_MAP	3
#define TIMED_KEYS	3
#define MAX_INSNS	48
#define INSN_BYTES	11
#define OP_FLAGS	(CFDS_OP_F_TTL | CFDS_OP_F_UNTIL | CFDS_OP_F_PERSIST | \
			 CFDS_OP_F_KEEP_TTL | CFDS_OP_F_DEADLINE | CFDS_OP_F_DEADLINE_IS)

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const u8 *data, size_t size);

/* Eleven bytes make an instruction, so that most mutations hit a field that matters. */
static struct cfds_insn insn_decode(const u8 *data)
{
	return (struct cfds_insn){
		data[0], data[1], data[2], data[3], data[4], data[5], data[6], data[7],
		.target = data[8] & 0x7f,
		.op_flags = data[10] < 0xf0 ? data[10] : BIT(data[10] & 15),
		.reserved = data[8] >> 7,
		.imm = data[9] < 0xc0 ? data[9] : ror64(-(u64)(data[9] & 7), data[9] >> 3 & 7),
	};
}

/* A program's input. It is short, so that a key can be its own integer in the model. */
static const u8 input[] = { 0, 0, 1, 0, 1, 0xff, 0 };

/* Turn what a register says into the model's key, or give the error. */
static int input_key(u64 *key)
{
	const u64 offset = *key >> 32, len = (u32)*key;

	if (len > CFDS_KEY_MAX || offset + len > sizeof(input))
		return len > CFDS_KEY_MAX ? -E2BIG : -EINVAL;
	*key = len << 56;
	memcpy(key, input + offset, len);
	return 0;
}

static void compare_byte_keys(struct cfds_map *map, const struct model *model)
{
	struct cfds_counts counts;
	u64 value;

	for (const struct cfds_pair *pair = model->pairs; pair < model->pairs + model->count; pair++)
		CHECK(!cfds_get_key(map, &pair->key, pair->key >> 56, &value) && value == pair->value.num);
	cfds_map_counts(map, &counts);
	CHECK_EQ(counts.entries, model->count);
}

static int time_check(const struct cfds_request *req)
{
	const u64 time = req->expect.num;

	if (req->flags & CFDS_OP_F_TTL)
		return !time ? -EINVAL : time > CFDS_TTL_MAX ? -E2BIG : 0;
	if (req->flags & (CFDS_OP_F_UNTIL | CFDS_OP_F_DEADLINE_IS))
		return time > CFDS_DEADLINE_MAX && time != CFDS_NEVER ? -E2BIG : 0;
	return 0;
}

/* One entry has expired, one is about to, and one never will. Fills @map too, if there is one. */
static void timed_fill(struct model *model, struct cfds_map *map)
{
	const u64 deadlines[TIMED_KEYS] = { model->now, model->now + 1, CFDS_NEVER };

	for (u64 key = 0; key < TIMED_KEYS; key++) {
		const struct cfds_request req = { CFDS_OP_PUT, 0, CFDS_OP_F_UNTIL, 0, key, { key },
						  { deadlines[key] } };

		model_run(model, &req, false);
		CHECK(!map || !map_run(map, &req, GFP_KERNEL).status);
	}
}

static u64 compute(u8 code, u64 a, u64 b)
{
	const u64 results[] = {
		b, a + b, a - b, a * b, b ? a / b : 0, b ? a % b : a, a & b, a | b, a ^ b,
		a << (b & 63), a >> (b & 63),
	};

	return results[code - CFDS_INSN_MOV];
}

static bool taken(u8 code, u64 a, u64 b, const struct cfds_reply *last)
{
	const bool states[] = { true, !last->status, last->status, last->found, !last->found };
	const u64 x = a ^ BIT(63), y = b ^ BIT(63);
	const bool comparisons[] = {
		a == b, a != b, a < b, a <= b, a > b, a >= b, x < y, x <= y, x > y, x >= y,
	};

	return code < CFDS_INSN_JEQ ? states[code - CFDS_INSN_JMP] :
				      comparisons[code - CFDS_INSN_JEQ];
}

static int reference(const struct cfds_insn *insns, unsigned int count, u64 *regs,
		     struct model *models, u32 *at)
{
	struct cfds_reply last = {};

	for (*at = 0;; ++*at) {
		const struct cfds_insn *insn = &insns[*at];
		u64 a, b;

		CHECK(*at < count && (insn->dst | insn->a | insn->b | insn->c) < CFDS_REGS);
		a = regs[insn->a];
		b = insn->flags & CFDS_INSN_F_IMM ? insn->imm : regs[insn->b];
		if (insn->code == CFDS_INSN_COMMIT || insn->code == CFDS_INSN_ABORT)
			return insn->code == CFDS_INSN_ABORT ? -ECANCELED : 0;
		if (insn->code == CFDS_INSN_OP) {
			struct cfds_request req = { insn->op, 0, insn->op_flags, 0, a, { b },
						    { regs[insn->c] } };
			bool keyed = insn->op == CFDS_OP_PUSH || insn->op == CFDS_OP_SIZE ||
				     req.flags & CFDS_OP_F_DEADLINE;
			int err = insn->map == KEYS_MAP ? input_key(&req.key) : 0;

			CHECK(insn->map < NR_MAPS - 1);
			CHECK(!req.flags || (insn->map == TIMED_MAP && !(req.flags & ~OP_FLAGS)));
			CHECK_EQ(insn->map == KEYS_MAP, !!(insn->flags & CFDS_INSN_F_KEY_BYTES));
			if (err)
				return err;
			regs[insn->dst] = 0;
			err = time_check(&req);
			if (err)
				return err;
			last = model_run(&models[insn->map], &req, true);
			regs[insn->dst] = keyed ? last.key : last.value.num;
			if (last.status && !(insn->flags & CFDS_INSN_F_TRY))
				return last.status;
		} else if (insn->code < CFDS_INSN_JMP) {
			regs[insn->dst] = compute(insn->code, a, b);
		} else if (taken(insn->code, a, b, &last)) {
			CHECK(insn->target > *at);
			*at = insn->target - 1;
		}
	}
}

static void compare(struct cfds_program *program, unsigned int count, struct cfds_map **maps)
{
	struct cfds_pair pairs[NR_MAPS][MAX_INSNS + TIMED_KEYS];
	u64 deadlines[MAX_INSNS + TIMED_KEYS];
	struct model models[NR_MAPS], *timed = &models[TIMED_MAP];
	struct cfds_counts counts;
	u64 regs[CFDS_REGS];
	u32 failed_at, at;
	int err;

	for (unsigned int i = 0; i < NR_MAPS; i++)
		models[i] = (struct model){ .vector = maps[i]->vector, .pairs = pairs[i] };
	timed->deadlines = deadlines;
	timed->ttl = cfds_map_config(maps[TIMED_MAP])->ttl;
	timed->now = ktime_get_boottime_ns();
	timed_fill(timed, maps[TIMED_MAP]);
	memcpy(regs, program->regs, sizeof(regs));
	program->count = count;
	program->input_len = sizeof(input);
	memcpy(&program->insns[count], input, sizeof(input));
	err = cfds_program_run(program, maps, NR_MAPS, 0, &failed_at);
	cfds_map_counts(maps[0], &counts);
	/* What the verifier refuses is never run. */
	if (!counts.commits && !counts.aborts) {
		CHECK(err == -EINVAL || err == -EOPNOTSUPP);
		CHECK(failed_at < count);
	} else {
		CHECK_EQ(err, reference(program->insns, count, regs, models, &at));
		CHECK_EQ(failed_at, err ? at : CFDS_NOWHERE);
	}
	CHECK(!memcmp(regs, program->regs, sizeof(regs)));
	for (unsigned int i = 0; err && i < NR_MAPS; i++)
		models[i].count = 0;
	if (err)
		timed_fill(timed, NULL);
	model_expire(timed, timed->now);
	for (unsigned int i = 0; i < NR_MAPS; i++)
		(i == KEYS_MAP ? compare_byte_keys : map_compare)(maps[i], &models[i]);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	cfds_native_start();
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const struct kind chosen[NR_MAPS] = {
		{ .config.type = CFDS_TYPE_SKIP_TREE },
		{ .config.type = CFDS_TYPE_VECTOR },
		{ .config = { size % 4 < 2 ? CFDS_TYPE_SKIP_TREE : CFDS_TYPE_CF_HASH,
			      .keys = CFDS_KEYS_BYTES } },
		{ .config = { CFDS_TYPE_CF_HASH, .ttl = size % 3, .flags = CFDS_MAP_EXPIRY } },
		{ .config.type = CFDS_TYPE_CF_HASH },
	};
	unsigned int count = min(size / INSN_BYTES, (size_t)MAX_INSNS), i;
	long baseline = shim_live_objects;
	struct cfds_map *maps[NR_MAPS];
	struct cfds_program *program;

	/* An input of an even length is given the commit that it would seldom have by chance. */
	program = calloc(1, struct_size(program, insns, count + (size % 2 == 0)) + sizeof(input));
	CHECK(program);
	for (i = 0; i < CFDS_REGS; i++)
		program->regs[i] = i < 8 ? i : i < 16 ? CFDS_INPUT_KEY(i % 8, i / 4 - 1) :
					       ror64(i, i % 8) - i % 2;
	for (i = 0; i < count; i++)
		program->insns[i] = insn_decode(data + (size_t)i * INSN_BYTES);
	if (size % 2 == 0)
		program->insns[count++].code = CFDS_INSN_COMMIT;

	shim_seed(1);
	for (i = 0; i < NR_MAPS; i++)
		maps[i] = kind_create(&chosen[i], i == NR_MAPS - 1, 0);
	if (count)
		compare(program, count, maps);
	for (i = 0; i < NR_MAPS; i++)
		cfds_map_put(maps[i]);
	free(program);
	fibers_drain();
	CHECK_EQ(shim_live_objects, baseline);
	return 0;
}
