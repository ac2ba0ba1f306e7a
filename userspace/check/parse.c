// SPDX-License-Identifier: GPL-2.0
/* One line of JSON to a struct line. Fields come in any order; unknown ones are skipped. */
#include <string.h>

#include "check.h"

#define BIT(n) (1U << (n))

enum field {
	THREAD, CALL, RETURN, OP, MAP, KEY, STATUS, FOUND, VALUE, EXPECT, AT, TRY, OPS,
	FROM, TO, REVERSE, COMPLETE, ITEMS, SNAPSHOT, ENTRIES, VERSION, MAPS, END,
	TTL, UNTIL, KEEP, DEADLINE, WAIT, SKIPPED, EXPIRY, EVICT_AT, UNKNOWN
};

static const char *const field_names[] = {
	"thread", "call", "return", "op", "map", "key", "status", "found", "value", "expect", "at",
	"try", "ops", "from", "to", "reverse", "complete", "items", "snapshot", "entries",
	"cfds_history", "maps", "end",
	"ttl", "until", "keep", "deadline", "wait", "skipped", "expiry", "evict_at",
};

_Static_assert(UNKNOWN < 32, "a set of fields is an unsigned int");

/* After the first error nothing more is consumed, so every loop ends. */
struct parser {
	const char *next;
	const char *error;
};

struct word {
	const char *text;
	size_t len;
};

static void refuse(struct parser *p, const char *error)
{
	if (!p->error)
		p->error = error;
}

static char peek(struct parser *p)
{
	if (p->error)
		return '\0';
	while (*p->next == ' ' || *p->next == '\t' || *p->next == '\r' || *p->next == '\n')
		p->next++;
	return *p->next;
}

static bool accept(struct parser *p, char c)
{
	if (peek(p) != c)
		return false;
	p->next++;
	return true;
}

static void expect(struct parser *p, char c)
{
	if (!accept(p, c))
		refuse(p, *p->next ? "unexpected character" : "the line ends too soon");
}

/* For loops over the members of an array or an object: is there a first, and another? */
static bool begins(struct parser *p, char open, char close)
{
	expect(p, open);
	return !accept(p, close) && !p->error;
}

static bool goes_on(struct parser *p, char close)
{
	if (accept(p, ','))
		return true;
	expect(p, close);
	return false;
}

static struct word parse_word(struct parser *p)
{
	struct word word;

	expect(p, '"');
	word.text = p->next;
	while (!p->error && *p->next && *p->next != '"')
		p->next += p->next[0] == '\\' && p->next[1] ? 2 : 1;
	word.len = p->next - word.text;
	expect(p, '"');
	return word;
}

static bool is(struct word word, const char *name)
{
	return name && *name == *word.text && !strncmp(name, word.text, word.len) &&
	       !name[word.len];
}

static uint64_t parse_number(struct parser *p)
{
	uint64_t number = 0;

	if (peek(p) < '0' || peek(p) > '9')
		refuse(p, "expected an unsigned integer");
	for (; !p->error && *p->next >= '0' && *p->next <= '9'; p->next++)
		if (__builtin_mul_overflow(number, 10, &number) ||
		    __builtin_add_overflow(number, *p->next - '0', &number))
			refuse(p, "the number does not fit in 64 bits");
	return number;
}

static bool parse_bool(struct parser *p)
{
	const char *word = peek(p) == 't' ? "true" : "false";

	if (p->error || strncmp(p->next, word, strlen(word)) != 0)
		refuse(p, "expected true or false");
	else
		p->next += strlen(word);
	return *word == 't';
}

static void skip_value(struct parser *p)
{
	int depth = 0;

	do {
		char c = peek(p);

		if (!c || (!depth && strchr(",:]}", c))) {
			refuse(p, "expected a value");
		} else if (c == '"') {
			parse_word(p);
		} else if (strchr("[{]},:", c)) {
			depth += (c == '[' || c == '{') - (c == ']' || c == '}');
			p->next++;
		} else {
			p->next += strcspn(p->next, "[{]},:\"");
		}
	} while (depth && !p->error);
}

static enum field parse_field(struct parser *p, unsigned int *given)
{
	struct word word = parse_word(p);
	enum field field = THREAD;

	while (field < UNKNOWN && !is(word, field_names[field]))
		field++;
	if (field != UNKNOWN && (*given & BIT(field)))
		refuse(p, "the field is repeated");
	*given |= BIT(field);
	expect(p, ':');
	return field;
}

static unsigned int code_named(struct parser *p, struct word word)
{
	for (unsigned int code = 0; code < ARRAY_SIZE(op_formats); code++)
		if (is(word, op_formats[code].name))
			return code;
	refuse(p, "unknown operation");
	return 0;
}

static int parse_status(struct parser *p)
{
	struct word word = parse_word(p);

	for (size_t i = 0; i < ARRAY_SIZE(status_formats); i++)
		if (is(word, status_formats[i].name))
			return status_formats[i].status;
	refuse(p, "unknown status");
	return 0;
}

static void parse_op_field(struct parser *p, struct op *op, enum field field)
{
	uint64_t *const numbers[UNKNOWN + 1] = {
		[MAP] = &op->map, [KEY] = &op->key, [VALUE] = &op->value, [EXPECT] = &op->expect,
		[AT] = &op->at, [FOUND] = &op->found, [TTL] = &op->ttl, [UNTIL] = &op->until,
		[DEADLINE] = &op->deadline, [WAIT] = &op->wait,
	};

	op->present |= field == FOUND;
	op->has_until |= field == UNTIL;
	op->has_deadline |= field == DEADLINE;
	op->waits |= field == WAIT;
	if (numbers[field])
		*numbers[field] = parse_number(p);
	else if (field == OP)
		op->code = code_named(p, parse_word(p));
	else if (field == STATUS)
		op->status = parse_status(p);
	else if (field == TRY)
		op->carry_on = parse_bool(p);
	else if (field == KEEP)
		op->keep = parse_bool(p);
	else
		skip_value(p);
}

static void require(struct parser *p, unsigned int given, unsigned int needed)
{
	if (needed & ~given)
		refuse(p, "a field that this kind of line needs is missing");
}

static void require_op(struct parser *p, unsigned int given, const struct op *op)
{
	const struct op_format *format = &op_formats[op->code];

	require(p, given, BIT(OP) | BIT(STATUS) | format->key << KEY | format->value << VALUE |
			  format->expect << EXPECT | (format->at && !op->status) << AT);
	if ((given & BIT(TTL)) && (!op->ttl || op->has_until))
		refuse(p, "a time to live is zero, or stands beside a deadline");
}

static void parse_ops(struct parser *p, struct line *line)
{
	for (bool more = begins(p, '[', ']'); more; more = goes_on(p, ']')) {
		struct op op = {};
		unsigned int given = 0;

		for (bool field = begins(p, '{', '}'); field; field = goes_on(p, '}'))
			parse_op_field(p, &op, parse_field(p, &given));
		require_op(p, given, &op);
		if ((given & BIT(SNAPSHOT)) || op.status == -ENOTRECOVERABLE)
			refuse(p, "a transaction cannot read a snapshot");
		*APPEND(line->ops) = op;
	}
}

static void parse_items(struct parser *p, struct line *line)
{
	for (bool more = begins(p, '[', ']'); more; more = goes_on(p, ']')) {
		struct item *item = APPEND(line->items);

		expect(p, '[');
		item->key = parse_number(p);
		expect(p, ',');
		item->value = parse_number(p);
		expect(p, ']');
	}
}

static void parse_maps(struct parser *p, struct line *line)
{
	for (bool more = begins(p, '[', ']'); more; more = goes_on(p, ']')) {
		struct word word = parse_word(p);
		enum map_kind kind = KIND_ORDERED;

		while (kind < KIND_VECTOR && !is(word, kind_names[kind]))
			kind++;
		if (!is(word, kind_names[kind]))
			refuse(p, "unknown kind of map");
		*APPEND(line->maps) = kind;
	}
}

/* A list in the header, with a member for each map. */
static void parse_settings(struct parser *p, struct line *line, enum field field)
{
	unsigned int map = 0;

	for (bool more = begins(p, '[', ']'); more; more = goes_on(p, ']'), map++) {
		if (map == CFDS_TXN_MAPS_MAX)
			refuse(p, "the list is longer than any list of maps");
		else if (field == EXPIRY)
			line->expiring |= (uint32_t)parse_bool(p) << map;
		else
			line->evict_at[map] = parse_number(p);
	}
}

static void parse_kind(struct parser *p, struct line *line)
{
	struct word word = parse_word(p);

	if (is(word, "txn"))
		line->kind = LINE_TXN;
	else if (is(word, "scan"))
		line->kind = LINE_SCAN;
	else if (is(word, "count"))
		line->kind = LINE_COUNT;
	else if (is(word, "snapshot"))
		line->kind = LINE_TAKING;
	else
		line->op.code = code_named(p, word);
}

static void parse_line_field(struct parser *p, struct line *line, enum field field)
{
	uint64_t *const numbers[UNKNOWN + 1] = {
		[THREAD] = &line->thread, [CALL] = &line->start, [RETURN] = &line->end,
		[FROM] = &line->low, [TO] = &line->high,
		[SNAPSHOT] = &line->snapshot, [ENTRIES] = &line->entries,
		[SKIPPED] = &line->skipped,
		[VERSION] = &line->number, [END] = &line->number,
	};

	if (numbers[field])
		*numbers[field] = parse_number(p);
	else if (field == OP)
		parse_kind(p, line);
	else if (field == OPS)
		parse_ops(p, line);
	else if (field == ITEMS)
		parse_items(p, line);
	else if (field == MAPS)
		parse_maps(p, line);
	else if (field == EXPIRY || field == EVICT_AT)
		parse_settings(p, line, field);
	else if (field == REVERSE)
		line->reverse = parse_bool(p);
	else if (field == COMPLETE)
		line->complete = parse_bool(p);
	else
		parse_op_field(p, &line->op, field);
}

/* A reverse scan goes from its high bound to its low one. */
static void order_bounds(struct line *line, unsigned int given)
{
	uint64_t from = line->low, to = line->high;

	line->low = line->reverse ? to : from;
	line->high = line->reverse ? from : to;
	if (!(given & BIT(line->reverse ? FROM : TO)))
		line->high = UINT64_MAX;
}

const char *parse_line(const char *text, struct line *line, size_t *column)
{
	struct parser p = { .next = text };
	unsigned int given = 0;

	*line = (struct line){
		.ops = { line->ops.at, 0, line->ops.room },
		.items = { line->items.at, 0, line->items.room },
		.maps = { line->maps.at, 0, line->maps.room },
	};
	for (bool more = begins(&p, '{', '}'); more; more = goes_on(&p, '}'))
		parse_line_field(&p, line, parse_field(&p, &given));
	if (peek(&p))
		refuse(&p, "text follows the object");

	if (given & BIT(VERSION)) {
		line->kind = LINE_HEADER;
	} else if (given & BIT(END)) {
		line->kind = LINE_END;
	} else {
		require(&p, given, BIT(THREAD) | BIT(CALL) | BIT(RETURN));
		if (line->kind == LINE_OP)
			require_op(&p, given, &line->op);
		else if (line->kind == LINE_TXN)
			require(&p, given, BIT(STATUS) | BIT(OPS));
		else if (line->kind == LINE_SCAN)
			require(&p, given, BIT(COMPLETE) | BIT(ITEMS));
		else
			require(&p, given, BIT(SNAPSHOT) | (line->kind == LINE_COUNT) << ENTRIES);
		line->has_snapshot = given & BIT(SNAPSHOT);
		order_bounds(line, given);
	}
	*column = p.next - text;
	return p.error;
}
