// SPDX-License-Identifier: GPL-2.0
#include "harness.h"
#include "in-kernel.h"
#include "system.h"
#include "timed.h"

#define TEST_DEVICE	"/dev/cfds-test"

const char *case_name = "";
uid_t case_caller;

const char *lacks_test_module(void)
{
	const char *why = lacks_module("cfds-test");

	if (!why && access(TEST_DEVICE, F_OK))
		CHECK_EQ(module_load("cfds-test"), 0);
	return why;
}

void unload_test_module(void)
{
	if (!lacks_module("cfds-test"))
		module_unload("cfds-test");
}

int run_in_kernel(const struct kind *kind, struct cfds_test_run run)
{
	int fd = open(TEST_DEVICE, O_RDWR | O_CLOEXEC), status;

	CHECK_LE(0, fd);
	run.config = config_with(kind, run.config);
	run.seed = rnd();
	snprintf(run.name, sizeof(run.name), "%s", case_name);
	CHECK(!case_caller || !seteuid(case_caller));
	status = request(fd, CFDS_TEST_RUN, &run);
	CHECK(!case_caller || !seteuid(0));
	if (run.failure[0])
		FAIL("in the kernel, %s", run.failure);
	close(fd);
	return status;
}
