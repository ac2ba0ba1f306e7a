// SPDX-License-Identifier: GPL-2.0
/* The table of types, for the shell's tests: each name, and the keys that it is sure to take. */
#include <limits.h>
#include <stdio.h>

#include "../traits.h"

int main(void)
{
#define CFDS_TYPE(stem, id, name, modes, traits) \
	printf("%s %d\n", name, (traits) & K_LIMITED ? LIMITED_KEYS : INT_MAX);
#include "cfds-types.h"
	return 0;
}
