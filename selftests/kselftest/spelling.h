/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Each integer as a byte key of its own, in the same order, so that a test written for
 * integers runs on maps of byte keys too. Zero is the empty key. Others share long
 * prefixes, are prefixes of each other, and differ only in a trailing NUL, or in the last
 * of CFDS_KEY_MAX bytes.
 */
#ifndef SPELLING_H
#define SPELLING_H

#include "support.h"

/* It has CFDS_KEY_MAX bytes, and so does the next. */
#define LONGEST_KEY	5

/* @bytes has room for CFDS_KEY_MAX. Returns the length. */
size_t spell(u64 key, unsigned char *bytes);

/* Fails the test if no integer is spelled so. */
u64 unspell(const unsigned char *bytes, size_t len);

/* Spell the key of @op at @bytes, and point @op at it. */
void spell_op(struct cfds_op *op, unsigned char *bytes);

/* Append @key to a program's input, and return its CFDS_INPUT_KEY(). */
u64 spell_input(struct cfds_txn_prog_ext *ext, u64 key);

#endif
