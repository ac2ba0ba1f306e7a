/* SPDX-License-Identifier: GPL-2.0 */
/* One line of a table, cut into columns. */
#ifndef CFDSCTL_ROW_H
#define CFDSCTL_ROW_H

#include "text.h"

/* A space stands for any run of blanks that has no tab. */
#define SEPARATORS "\t,; |"

struct row {
	struct token key;
	struct token value;
	struct token rest;	/* a third column, and all after it */
	char separator;		/* 0 if there is one column */
	/*
	 * A later separator that the line may have been written with: the ';' of
	 * "1 000;Ann", whose key would then have grouped digits. Otherwise 0.
	 */
	char rival;
	bool doubtful;		/* the value may not start where it seems to */
};

/*
 * Cut the rest of the current line, which this rewrites, at whatever follows its first
 * word. @bytes is the kind of value. Zero, or -1 with a problem.
 */
int row_split(struct text *text, bool bytes, struct row *row);

/* Likewise where the key is any text, so that only a known @separator can end it. */
int row_split_at(struct text *text, char separator, bool bytes, struct row *row);

const char *separator_name(char separator);

static inline bool is_blank(char separator)
{
	return separator == ' ' || separator == '\t';
}

#endif /* CFDSCTL_ROW_H */
