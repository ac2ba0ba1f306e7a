/* SPDX-License-Identifier: GPL-2.0 */
/* Having cfds-test.ko run a case. */
#ifndef IN_KERNEL_H
#define IN_KERNEL_H

#include "map.h"

#include "../module/cfds-test.h"

/* The first test to need the module loads it. */
const char *lacks_test_module(void);

/* For a destructor, which runs after the last, in the harness. */
void unload_test_module(void);

/* The map that cases name, and the user that they run as. */
extern const char *case_name;
extern uid_t case_caller;

int run_in_kernel(const struct kind *kind, struct cfds_test_run run);

#define RUN(kind, what, ...) \
	run_in_kernel(kind, (struct cfds_test_run){ .which = CFDS_TEST_##what, __VA_ARGS__ })

#endif
