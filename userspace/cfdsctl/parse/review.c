// SPDX-License-Identifier: GPL-2.0
/*
 * Finding statements that parse, but cannot do what they seem to. One whose
 * meaning is surely lost is refused, and any other gets a warning. Jumps go
 * forward only, so a single pass knows every way to reach a statement.
 */
#include "script.h"

/* How the last operation may have ended. */
#define OK_FOUND	(1U << 0)
#define OK_ABSENT	(1U << 1)
#define FAILED_FOUND	(1U << 2)
#define FAILED_ABSENT	(1U << 3)
#define OK		(OK_FOUND | OK_ABSENT)
#define FAILED		(FAILED_FOUND | FAILED_ABSENT)

/* What may hold at a point of the script. With no outcome, nothing leads there. */
struct flow {
	unsigned int outcomes;
	uint32_t set;		/* registers */
	uint32_t differences;	/* registers that may hold what a subtraction left */
};

/* An operand, if its value is known. */
struct constant {
	bool known;
	bool negative;		/* as written */
	uint64_t value;
};

struct review {
	const struct script *script;
	const struct listener *listener;
	struct flow flow;
	struct flow at_label[CFDS_TXN_OPS_MAX];
	uint32_t times;		/* registers that the latest line to set them gave a time */
	uint32_t assigned;	/* registers, on any path */
	struct constant regs[CFDS_PROG_REGS];
};

static unsigned int outcomes_of(const struct statement *st)
{
	unsigned int all;

	switch (st->code) {
	case CFDS_OP_GET:
	case CFDS_OP_UPDATE:
	case CFDS_OP_DELETE:
	case CFDS_OP_POP:
	case CFDS_OP_TOUCH:
		all = OK_FOUND | FAILED_ABSENT;
		break;
	case CFDS_OP_INSERT:
	case CFDS_OP_EXPECT_ABSENT:
		all = OK_ABSENT | FAILED_FOUND;
		break;
	case CFDS_OP_CAS:
	case CFDS_OP_EXPECT:
		all = OK_FOUND | FAILED;
		break;
	default:
		all = OK | FAILED_ABSENT;
	}
	return st->try ? all : all & OK;
}

static unsigned int outcomes_passing(uint8_t test)
{
	switch (test) {
	case CFDS_INSN_JOK:
		return OK;
	case CFDS_INSN_JFAIL:
		return FAILED;
	case CFDS_INSN_JFOUND:
		return OK_FOUND | FAILED_FOUND;
	case CFDS_INSN_JMISSING:
		return OK_ABSENT | FAILED_ABSENT;
	default:
		return OK | FAILED;
	}
}

/* A literal that is no time. */
static bool is_number(const struct operand *operand)
{
	uint64_t value;

	return operand->reg == NO_REG && !parse_number(operand->text, NUMBER_NEGATIVE, &value);
}

static struct constant literal(const struct operand *operand)
{
	struct constant number = { 0 };

	if (operand->reg != NO_REG || script_constant(operand->text, &number.value))
		return number;
	number.known = true;
	number.negative = number.value && is_number(operand) &&
			  parse_number(operand->text, 0, &number.value);
	return number;
}

static struct constant value_of(const struct review *r, const struct operand *operand)
{
	return operand->reg == NO_REG ? literal(operand) : r->regs[operand->reg];
}

static bool is_unsigned_order(uint8_t code)
{
	return code >= CFDS_INSN_JLT && code <= CFDS_INSN_JGE;
}

static bool holds(uint8_t code, uint64_t a, uint64_t b)
{
	int order = a < b ? -1 : a > b;

	if (code >= CFDS_INSN_JSLT)
		order = (int64_t)a < (int64_t)b ? -1 : a != b;
	switch (code) {
	case CFDS_INSN_JEQ:
		return !order;
	case CFDS_INSN_JNE:
		return order;
	case CFDS_INSN_JLT:
	case CFDS_INSN_JSLT:
		return order < 0;
	case CFDS_INSN_JLE:
	case CFDS_INSN_JSLE:
		return order <= 0;
	case CFDS_INSN_JGT:
	case CFDS_INSN_JSGT:
		return order > 0;
	default:
		return order >= 0;
	}
}

/* "always" or "never", if an ordering has one answer for the least and the greatest unknown. */
static const char *fixed_answer(uint8_t code, struct constant a, struct constant b)
{
	uint64_t least = code >= CFDS_INSN_JSLT ? 1ULL << 63 : 0, greatest = least - 1;
	bool low = holds(code, a.known ? a.value : least, b.known ? b.value : least);
	bool high = holds(code, a.known ? a.value : greatest, b.known ? b.value : greatest);

	if (code < CFDS_INSN_JLT || a.known == b.known || low != high)
		return NULL;
	return low ? "always" : "never";
}

/* Whether being unsigned defeats a comparison, and if so how. Two of one sign compare rightly. */
static bool is_defeated(const struct statement *st, struct constant a, struct constant b,
			struct problem *how)
{
	const char *sign = script_sign(st->code), *answer = fixed_answer(st->code, a, b);

	if (!is_unsigned_order(st->code))
		return false;
	if (a.negative != b.negative)
		return refuse(how, st->line,
			      "%s is unsigned, and takes a negative number for a huge one; use s%s for a signed comparison",
			      sign, sign);
	return answer &&
	       refuse(how, st->line, "%s is unsigned, so this is %s true; use s%s for a signed comparison",
		      sign, answer, sign);
}

/* "%r <= 0" is an odd way to write "%r == 0", and "%r > 0" is suspect after a subtraction. */
static bool expects_negatives(const struct review *r, const struct statement *st)
{
	const struct operand *reg = st->a.reg == NO_REG ? &st->b : &st->a;
	struct constant other = literal(reg == &st->a ? &st->b : &st->a);

	if (!is_unsigned_order(st->code) || reg->reg == NO_REG || !other.known || other.value)
		return false;
	return holds(st->code, 0, 0) || (r->flow.differences >> reg->reg & 1);
}

static int review_comparison(const struct review *r, const struct statement *st,
			     struct problem *problem)
{
	struct constant a = literal(&st->a), b = literal(&st->b);
	const char *sign = script_sign(st->code), *answer = fixed_answer(st->code, a, b);
	struct problem how;

	if (is_defeated(st, a, b, problem))
		return -1;
	if (st->a.reg != NO_REG && st->a.reg == st->b.reg)
		answer = holds(st->code, 0, 0) ? "always" : "never";
	if (answer)
		notify(r->listener, st->line, "this comparison is %s true", answer);
	else if (is_defeated(st, value_of(r, &st->a), value_of(r, &st->b), &how))
		notify(r->listener, st->line, "%s", how.text);
	else if (expects_negatives(r, st))
		notify(r->listener, st->line,
		       "%s is unsigned, so a value below zero counts as above it; use s%s if there can be one, and otherwise == or !=",
		       sign, sign);
	return 0;
}

static int review_arithmetic(const struct review *r, const struct statement *st,
			     struct problem *problem)
{
	bool divides = st->code == CFDS_INSN_DIV || st->code == CFDS_INSN_MOD;
	bool shifts = st->code == CFDS_INSN_SHL || st->code == CFDS_INSN_SHR;
	struct constant b = literal(&st->b);

	if (divides && (literal(&st->a).negative || b.negative))
		return refuse(problem, st->line,
			      "%s is unsigned, and takes a negative number for a huge one; leave out the sign, and subtract the result from 0",
			      script_sign(st->code));
	if (divides && b.known && !b.value)
		notify(r->listener, st->line, "this divides by zero");
	if (shifts && b.value >= 64)
		notify(r->listener, st->line, "a shift is by 0 to 63 bits, so this one is by %u",
		       (unsigned int)(b.value % 64));
	return 0;
}

static void merge(struct flow *into, const struct flow *from)
{
	if (!from->outcomes)
		return;
	if (!into->outcomes)
		*into = (struct flow){ 0 };
	into->outcomes |= from->outcomes;
	into->set |= from->set;
	into->differences |= from->differences;
}

static void follow_leave(struct review *r, const struct statement *st)
{
	struct constant a = literal(&st->a), b = literal(&st->b);
	unsigned int leaving = outcomes_passing(st->code), staying = ~leaving;
	struct flow taken = r->flow;

	if (st->code >= CFDS_INSN_JEQ) {
		bool fixed = (a.known && b.known) || st->a.reg == st->b.reg;

		leaving = !fixed || holds(st->code, a.value, b.value) ? leaving : 0;
		staying = fixed ? ~leaving : leaving;
	} else if (!(r->flow.outcomes & leaving)) {
		notify(r->listener, st->line,
		       "the last operation is never '%s' here; one that fails aborts the transaction, unless 'try' comes before it",
		       script_sign(st->code));
	}
	taken.outcomes &= leaving;
	r->flow.outcomes &= staying;
	if (st->action == CFDS_INSN_JMP)
		merge(&r->at_label[st->label], &taken);
}

static bool may_be_negative(const struct review *r, const struct operand *operand)
{
	return operand->reg == NO_REG ? literal(operand).negative :
					r->flow.differences >> operand->reg & 1;
}

/* A register is known while the only line that has set it gave it a literal. */
static void follow_assignment(struct review *r, const struct statement *st)
{
	bool computes = st->kind == STATEMENT_SET;
	bool difference = computes && (st->code == CFDS_INSN_SUB || may_be_negative(r, &st->a) ||
				       may_be_negative(r, &st->b));
	uint32_t bit = 1U << st->dst;

	r->regs[st->dst] = (struct constant){ 0 };
	if (computes && st->code == CFDS_INSN_MOV && !(r->assigned & bit))
		r->regs[st->dst] = literal(&st->b);
	r->times = (r->times & ~bit) | (st->timing & CFDS_OP_F_DEADLINE ? bit : 0);
	r->assigned |= bit;
	r->flow.set |= bit;
	r->flow.differences = (r->flow.differences & ~bit) | (difference ? bit : 0);
}

static void review_operand(const struct review *r, const struct statement *st,
			   const struct operand *operand)
{
	if (operand->reg != NO_REG && !(r->flow.set >> operand->reg & 1))
		notify(r->listener, st->line, "no line that sets %s runs before this one, so it is 0",
		       excerpt(operand->text).text);
}

/* After --ttl a bare number counts seconds, so one may be meant so beside a register too. */
static void review_unit(const struct review *r, const struct statement *st,
			const struct operand *time, const struct operand *other)
{
	bool like_terms = st->code >= CFDS_INSN_JEQ || st->code == CFDS_INSN_ADD ||
			  st->code == CFDS_INSN_SUB;

	if (st->kind != STATEMENT_OP && like_terms && time->reg != NO_REG &&
	    (r->times >> time->reg & 1) && is_number(other) && (int64_t)literal(other).value > 0)
		notify(r->listener, st->line, "%s is in nanoseconds; give %s a unit, as in 5s",
		       excerpt(time->text).text, excerpt(other->text).text);
}

/* Bytes may have been meant to go on where the comment starts. */
static void review_cut(const struct review *r, const struct statement *st)
{
	const struct script_map *map = &r->script->maps[st->map];
	bool ends_in_key = st->code == CFDS_OP_GET || st->code == CFDS_OP_DELETE ||
			   st->code == CFDS_OP_TOUCH;

	if (ends_in_key ? map->byte_keys : map->bytes && st->b.text.data)
		notify(r->listener, st->line,
		       "# starts a comment, so the %s is only %s; if there is more, quote it all",
		       ends_in_key ? "key" : "value",
		       excerpt((ends_in_key ? st->a : st->b).text).text);
}

static int review_statement(struct review *r, const struct statement *st, struct problem *problem)
{
	review_operand(r, st, &st->a);
	review_operand(r, st, &st->b);
	review_operand(r, st, &st->c);
	review_unit(r, st, &st->a, &st->b);
	review_unit(r, st, &st->b, &st->a);
	if (st->kind == STATEMENT_SET && review_arithmetic(r, st, problem))
		return -1;
	if (st->kind == STATEMENT_LEAVE && st->code >= CFDS_INSN_JEQ &&
	    review_comparison(r, st, problem))
		return -1;
	if (st->kind == STATEMENT_LEAVE)
		follow_leave(r, st);
	if (st->kind == STATEMENT_OP)
		r->flow.outcomes = outcomes_of(st);
	if (st->kind == STATEMENT_OP && st->cut && !(st->timing & ~CFDS_OP_F_DEADLINE))
		review_cut(r, st);
	if (st->dst != NO_REG)
		follow_assignment(r, st);
	return 0;
}

int script_review(const struct script *script, const struct listener *listener,
		  struct problem *problem)
{
	struct review r = { .script = script, .listener = listener, .flow.outcomes = OK | FAILED };
	unsigned long last_run = 0;

	for (unsigned int i = 0; i < script->count; i++) {
		const struct statement *st = &script->statements[i];

		if (st->kind == STATEMENT_LABEL) {
			merge(&r.flow, &r.at_label[st->label]);
		} else if (r.flow.outcomes) {
			if (review_statement(&r, st, problem))
				return -1;
			last_run = st->line;
		} else if (last_run) {
			notify(listener, st->line,
			       "this is never run, since line %lu always commits, aborts or jumps",
			       last_run);
			last_run = 0;
		}
	}
	return 0;
}
