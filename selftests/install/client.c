// SPDX-License-Identifier: GPL-2.0
/* A user's first program, which scripts/checks/install compiles as C and as C++. */
#include <libcfds.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
	struct cfds_config config;
	uint64_t key = 0, value = 0;
	int dev = cfds_dev_open(), map;

	if (dev < 0) {
		fprintf(stderr, "%s\n", cfds_dev_diagnose(dev));
		return 1;
	}
	memset(&config, 0, sizeof(config));
	config.type = CFDS_TYPE_CF_TREE;
	map = cfds_map_create(dev, NULL, &config, 0);
	if (cfds_put(map, 10, 42, NULL) || cfds_floor(map, 15, &key, &value))
		return 1;
	return key != 10 || value != 42;
}
