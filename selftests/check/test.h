/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TEST_CHECK_H
#define TEST_CHECK_H

#include "../../userspace/check/check.h"

/* Whether the history gets this verdict, with @words in its reason. If not, show both. */
bool judged(const char *text, enum verdict verdict, const char *words);
enum verdict verdict_of(const char *text);
void test_result(bool passed, const char *name);

void test_cases(void);
void test_simulations(void);

#endif /* TEST_CHECK_H */
