// SPDX-License-Identifier: GPL-2.0
/* Parsing a script into statements. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "script.h"

#define WORDS_MAX 32

struct script_string {
	struct script_string *next;
	char data[];
};

struct parser {
	struct script *script;
	struct text *text;
	struct token words[WORDS_MAX];
	unsigned int at, count;
};

#define fail(p, ...) refuse(&(p)->text->problem, (p)->text->line, __VA_ARGS__)

static const struct verb {
	const char *name;
	const char *usage;
	const char *operands;	/* which of a, b and c follow the map's name */
	uint8_t code;
	bool prints;
	uint8_t timing;
} verbs[] = {
	{ "get",	"KEY",			"a",	CFDS_OP_GET, true, 0 },
	{ "ttl",	"KEY",			"a",	CFDS_OP_GET, true, CFDS_OP_F_DEADLINE },
	{ "del",	"KEY",			"a",	CFDS_OP_DELETE, false, 0 },
	{ "put",	"KEY VALUE",		"ab",	CFDS_OP_PUT, false, 0 },
	{ "insert",	"KEY VALUE",		"ab",	CFDS_OP_INSERT, false, 0 },
	{ "update",	"KEY VALUE",		"ab",	CFDS_OP_UPDATE, false, 0 },
	{ "add",	"KEY VALUE",		"ab",	CFDS_OP_ADD, false, 0 },
	{ "cas",	"KEY OLD NEW",		"acb",	CFDS_OP_CAS, false, 0 },
	{ "touch",	"KEY",			"a",	CFDS_OP_TOUCH, false, 0 },
	{ "expect",	"KEY VALUE|absent",	"ac",	CFDS_OP_EXPECT, false, 0 },
	{ "push",	"VALUE",		"b",	CFDS_OP_PUSH, false, 0 },
	{ "pop",	"",			"",	CFDS_OP_POP, true, 0 },
	{ "size",	"",			"",	CFDS_OP_SIZE, true, 0 },
};

static const char *const signs[] = {
	[CFDS_INSN_ADD] = "+", [CFDS_INSN_SUB] = "-", [CFDS_INSN_MUL] = "*",
	[CFDS_INSN_DIV] = "/", [CFDS_INSN_MOD] = "%", [CFDS_INSN_AND] = "&",
	[CFDS_INSN_OR] = "|", [CFDS_INSN_XOR] = "^", [CFDS_INSN_SHL] = "<<",
	[CFDS_INSN_SHR] = ">>",
	[CFDS_INSN_JOK] = "ok", [CFDS_INSN_JFAIL] = "failed",
	[CFDS_INSN_JFOUND] = "found", [CFDS_INSN_JMISSING] = "absent",
	[CFDS_INSN_JEQ] = "==", [CFDS_INSN_JNE] = "!=",
	[CFDS_INSN_JLT] = "<", [CFDS_INSN_JLE] = "<=",
	[CFDS_INSN_JGT] = ">", [CFDS_INSN_JGE] = ">=",
	[CFDS_INSN_JSLT] = "s<", [CFDS_INSN_JSLE] = "s<=",
	[CFDS_INSN_JSGT] = "s>", [CFDS_INSN_JSGE] = "s>=",
};

const char *script_sign(uint8_t code)
{
	return signs[code];
}

const char *script_constant(struct token token, uint64_t *value)
{
	const char *why = parse_number(token, NUMBER_NEGATIVE, value);

	if (why && token_is(token, "none")) {
		*value = CFDS_NEVER;
		return NULL;
	}
	if (why && token.len && isalpha((unsigned char)token.data[token.len - 1]) &&
	    !parse_duration(token, value))
		return NULL;
	return why;
}

static struct token peek(const struct parser *p)
{
	return p->at < p->count ? p->words[p->at] : token_of("");
}

/* Take the next word if it is this keyword, in either case. */
static bool accept(struct parser *p, const char *keyword)
{
	struct token word = peek(p);

	if (word.quote || word.len != strlen(keyword) ||
	    strncasecmp(word.data, keyword, word.len) != 0)
		return false;
	p->at++;
	return true;
}

static uint8_t accept_sign(struct parser *p, unsigned int first, unsigned int last)
{
	for (unsigned int code = first; code <= last; code++)
		if (accept(p, signs[code]))
			return code;
	return 0;
}

static int unexpected(struct parser *p, const char *wanted)
{
	if (p->at == p->count)
		return fail(p, "the line ends where it needs %s", wanted);
	return fail(p, "found %s in place of %s", excerpt(peek(p)).text, wanted);
}

static bool same(struct token a, struct token b)
{
	return a.len == b.len && memcmp(a.data, b.data, a.len) == 0;
}

/* Make a token outlive its line. */
static int keep(struct parser *p, struct token *token)
{
	struct script_string *string = malloc(sizeof(*string) + token->len);

	if (!string) {
		p->text->problem.err = ENOMEM;
		return fail(p, "out of memory");
	}
	string->next = p->script->strings;
	p->script->strings = string;
	token->data = memcpy(string->data, token->data, token->len);
	return 0;
}

static bool is_register(struct token word)
{
	if (word.quote || word.len < 2 || word.data[0] != '%')
		return false;
	for (size_t i = 1; i < word.len; i++)
		if (!isalnum((unsigned char)word.data[i]) && word.data[i] != '_')
			return false;
	return true;
}

static int find_register(const struct script *script, struct token name)
{
	for (unsigned int i = 0; i < script->nr_regs; i++)
		if (same(script->regs[i], name))
			return (int)i;
	return NO_REG;
}

static int set_register(struct parser *p, struct token name, int *reg)
{
	struct script *script = p->script;

	*reg = find_register(script, name);
	if (*reg != NO_REG)
		return 0;
	if (script->nr_regs == ARRAY_SIZE(script->regs))
		return fail(p, "too many registers; reuse some");
	*reg = (int)script->nr_regs++;
	script->regs[*reg] = name;
	return keep(p, &script->regs[*reg]);
}

static int parse_operand(struct parser *p, struct operand *operand)
{
	struct token word = peek(p);

	if (p->at == p->count)
		return unexpected(p, "a number or a %register");
	p->at++;
	if (is_register(word)) {
		operand->reg = find_register(p->script, word);
		if (operand->reg == NO_REG)
			return fail(p, "no earlier line sets %s; if it is a key or a value, quote it",
				    excerpt(word).text);
	}
	operand->text = word;
	return keep(p, &operand->text);
}

static int parse_map(struct parser *p, uint8_t *index)
{
	struct script *script = p->script;
	struct token name = p->words[p->at++];
	struct script_map *map;

	for (*index = 0; *index < script->nr_maps; ++*index)
		if (same(token_of(script->maps[*index].name), name))
			return 0;
	if (!is_map_name(name))
		return fail(p, "%s " NOT_A_NAME, excerpt(name).text);
	if (script->nr_maps == CFDS_TXN_MAPS_MAX)
		return fail(p, "a transaction takes at most %d maps; split it", CFDS_TXN_MAPS_MAX);
	map = &script->maps[script->nr_maps++];
	memcpy(map->name, name.data, name.len);
	map->line = p->text->line;
	return 0;
}

static bool can_write(uint8_t code)
{
	return code != CFDS_OP_GET && code != CFDS_OP_EXPECT && code != CFDS_OP_SIZE;
}

static bool is_option(struct token word)
{
	return !word.quote && starts_with(word, "--");
}

/* The word after --ttl. */
static int parse_time(struct parser *p, struct statement *st)
{
	struct token word = peek(p);
	const char *why;

	if (p->at == p->count)
		return unexpected(p, "a time to live, such as 30s");
	if (st->code == CFDS_OP_CAS && !token_is(word, "none"))
		return fail(p,
			    "a cas carries no time here; follow it with 'touch NAME KEY --ttl TIME'");
	st->timing |= token_is(word, "none") ? CFDS_OP_F_PERSIST : CFDS_OP_F_TTL;
	if (is_register(word))
		return parse_operand(p, &st->c);
	p->at++;
	why = parse_ttl(word, &st->ttl);
	return why ? fail(p, "--ttl %s %s", excerpt(word).text, why) : 0;
}

/* The options after the operands, which are those of the command with the same name. */
static int parse_timing(struct parser *p, struct statement *st)
{
	bool may_add = st->code == CFDS_OP_PUT || st->code == CFDS_OP_ADD;
	bool keeps = may_add || st->code == CFDS_OP_UPDATE || st->code == CFDS_OP_CAS;
	bool stores = keeps || st->code == CFDS_OP_INSERT || st->code == CFDS_OP_TOUCH;
	bool has_time = false;

	while (is_option(peek(p))) {
		if (keeps && accept(p, "--keep-ttl")) {
			st->timing |= CFDS_OP_F_KEEP_TTL;
			continue;
		}
		if (stores && !has_time && starts_with(peek(p), "--ttl=")) {
			p->words[p->at].data += strlen("--ttl=");
			p->words[p->at].len -= strlen("--ttl=");
		} else if (!stores || has_time || !accept(p, "--ttl")) {
			return fail(p, "%s takes no %s%s here", st->verb,
				    has_time ? "further " : "", excerpt(peek(p)).text);
		}
		has_time = true;
		if (parse_time(p, st))
			return -1;
	}
	if (has_time && (st->timing & CFDS_OP_F_KEEP_TTL) && !may_add)
		return fail(p, "%s " NO_NEW_KEY, st->verb);
	return 0;
}

static int parse_op(struct parser *p, const struct verb *verb, struct statement *st)
{
	size_t given = p->count - p->at, needed = 1 + strlen(verb->operands);

	if (given < needed || (given > needed && !is_option(p->words[p->at + needed])))
		return fail(p, "write '%s NAME%s%s'%s", verb->name, *verb->usage ? " " : "",
			    verb->usage, given > needed && *verb->operands ?
			    ", with quotes around a key or a value that has spaces" :
			    *p->text->at == '#' ?
			    ", with quotes around a word that starts with #" : "");
	st->kind = STATEMENT_OP;
	st->verb = verb->name;
	st->code = verb->code;
	st->try |= verb->code == CFDS_OP_GET;
	st->prints = verb->prints;
	st->timing = verb->timing;
	if (parse_map(p, &st->map))
		return -1;
	if (can_write(verb->code) && !p->script->maps[st->map].written_at)
		p->script->maps[st->map].written_at = st->line;
	for (const char *which = verb->operands; *which; which++) {
		if (*which == 'c' && verb->code == CFDS_OP_EXPECT && accept(p, "absent"))
			st->code = CFDS_OP_EXPECT_ABSENT;
		else if (parse_operand(p, *which == 'a' ? &st->a : *which == 'b' ? &st->b : &st->c))
			return -1;
	}
	return parse_timing(p, st);
}

/* 1 if an operation was parsed, 0 if none is here, -1 with a problem. */
static int accept_op(struct parser *p, struct statement *st)
{
	st->try |= accept(p, "try");
	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (accept(p, verbs[i].name))
			return parse_op(p, &verbs[i], st) ? -1 : 1;
	return st->try ? unexpected(p, "an operation on a map") : 0;
}

static int parse_arithmetic(struct parser *p, struct statement *st)
{
	st->kind = STATEMENT_SET;
	st->code = CFDS_INSN_MOV;
	if (p->count - p->at > 1) {
		if (parse_operand(p, &st->a))
			return -1;
		st->code = accept_sign(p, CFDS_INSN_ADD, CFDS_INSN_SHR);
		if (!st->code)
			return unexpected(p, "one of + - * / % & | ^ << >>, between spaces");
	}
	return parse_operand(p, &st->b);
}

static int parse_assignment(struct parser *p, struct statement *st)
{
	struct token name = p->words[p->at++];
	int ret;

	if (!accept(p, "="))
		return unexpected(p, "'=', between spaces");
	ret = accept_op(p, st);
	if (!ret)
		ret = parse_arithmetic(p, st);
	st->prints = false;
	return ret < 0 ? -1 : set_register(p, name, &st->dst);
}

static int use_label(struct parser *p, struct token name, bool place, unsigned int *index)
{
	struct script *script = p->script;

	for (*index = 0; *index < script->nr_labels; ++*index)
		if (same(script->labels[*index].name, name))
			break;
	/* A statement names at most one label, so there is room. */
	if (*index == script->nr_labels) {
		if (keep(p, &name))
			return -1;
		script->labels[script->nr_labels++].name = name;
		script->labels[*index].used_at = p->text->line;
	}
	if (script->labels[*index].placed)
		return fail(p, "the label %s is on an earlier line; %s", excerpt(name).text,
			    place ? "rename one" : "jumps go forward only");
	script->labels[*index].placed = place;
	return 0;
}

static int parse_condition(struct parser *p, struct statement *st)
{
	st->code = accept_sign(p, CFDS_INSN_JOK, CFDS_INSN_JMISSING);
	if (st->code)
		return p->script->nr_maps ? 0 : fail(p, "no operation comes before this test");
	if (p->count - p->at < 4)
		return unexpected(p, "ok, failed, found, absent, or A == B with its spaces");
	if (parse_operand(p, &st->a))
		return -1;
	st->code = accept_sign(p, CFDS_INSN_JEQ, CFDS_INSN_JSGE);
	if (!st->code)
		return unexpected(p, "one of == != < <= > >= s< s<= s> s>=");
	return parse_operand(p, &st->b);
}

static int parse_leave(struct parser *p, struct statement *st)
{
	bool conditional = accept(p, "if");

	st->kind = STATEMENT_LEAVE;
	st->code = CFDS_INSN_JMP;
	if (conditional && parse_condition(p, st))
		return -1;
	if (accept(p, "commit")) {
		st->action = CFDS_INSN_COMMIT;
		return 0;
	}
	if (accept(p, "abort")) {
		st->action = CFDS_INSN_ABORT;
		return peek(p).quote ? parse_operand(p, &st->c) : 0;
	}
	if (!accept(p, "goto"))
		return unexpected(p, conditional ? "goto, commit or abort" :
				     "a statement; see 'cfdsctl txn --help'");
	if (p->at == p->count)
		return unexpected(p, "a label");
	st->action = CFDS_INSN_JMP;
	return use_label(p, p->words[p->at++], false, &st->label);
}

static int parse_statement(struct parser *p, struct statement *st)
{
	struct token word = peek(p);
	int ret;

	if (!word.quote && word.len > 1 && word.data[word.len - 1] == ':') {
		p->at++;
		word.len--;
		st->kind = STATEMENT_LABEL;
		return use_label(p, word, true, &st->label);
	}
	if (p->count - p->at > 1 && is_register(p->words[p->at + 1]))
		st->try = accept(p, "try");
	if (is_register(peek(p)))
		return parse_assignment(p, st);
	if (accept(p, "print")) {
		st->kind = STATEMENT_PRINT;
		st->prints = true;
		return parse_operand(p, &st->b);
	}
	ret = accept_op(p, st);
	if (ret)
		return ret < 0 ? -1 : 0;
	return parse_leave(p, st);
}

static int split_words(struct parser *p)
{
	struct text *text = p->text;

	p->at = 0;
	p->count = 0;
	for (text_skip_blanks(text); *text->at && *text->at != '#'; text_skip_blanks(text)) {
		if (p->count == WORDS_MAX)
			return fail(p, "too many words; put quotes around a value that has spaces");
		if (text_token(text, " \t", TOKEN_APOSTROPHES, &p->words[p->count]))
			return -1;
		if (p->words[p->count++].quote && *text->at && !strchr(" \t", *text->at))
			return fail(p, "no space follows a closing quote; double a quote within");
	}
	return 0;
}

static int parse_line(struct parser *p)
{
	struct script *script = p->script;

	if (split_words(p))
		return -1;
	while (p->at < p->count) {
		struct statement *st = &script->statements[script->count];

		if (script->count == CFDS_TXN_OPS_MAX)
			return fail(p, "a transaction takes at most %d statements; split it",
				    CFDS_TXN_OPS_MAX);
		st->line = p->text->line;
		st->dst = NO_REG;
		st->a.reg = NO_REG;
		st->b.reg = NO_REG;
		st->c.reg = NO_REG;
		if (parse_statement(p, st))
			return -1;
		st->cut = !p->words[p->count - 1].quote && p->text->at[0] == '#' &&
			  (unsigned char)p->text->at[1] > ' ';
		script->count++;
		script->dynamic |= st->kind != STATEMENT_OP || st->dst != NO_REG;
		if (st->kind != STATEMENT_LABEL && p->at < p->count)
			return unexpected(p, "the end of the line");
	}
	return 0;
}

static int check_whole(const struct script *script, struct problem *problem)
{
	for (unsigned int i = 0; i < script->nr_labels; i++)
		if (!script->labels[i].placed)
			return refuse(problem, script->labels[i].used_at,
				      "no later line has the label %s; add it, with a colon after it",
				      excerpt(script->labels[i].name).text);
	if (script->count && !script->nr_maps)
		return refuse(problem, script->statements[0].line,
			      "the transaction has no operation on a map; add one");
	return 0;
}

struct script *script_parse(struct text *text)
{
	struct parser p = { .script = calloc(1, sizeof(*p.script)), .text = text };
	int ret;

	if (!p.script) {
		text->problem.err = ENOMEM;
		refuse(&text->problem, 0, "out of memory");
		return NULL;
	}
	while ((ret = text_next(text)) > 0 && !parse_line(&p))
		;
	if (!ret && !check_whole(p.script, &text->problem))
		return p.script;
	script_free(p.script);
	return NULL;
}

void script_free(struct script *script)
{
	while (script && script->strings) {
		struct script_string *string = script->strings;

		script->strings = string->next;
		free(string);
	}
	free(script);
}
