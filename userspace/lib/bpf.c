// SPDX-License-Identifier: MIT
/* Giving maps to BPF programs. */
#include <fcntl.h>
#include <unistd.h>

#include "internal.h"

#define NOT_A_TABLE \
	"the BPF map is no table; declare it with CFDS_TABLE(), and load cfds_bpf first"

static const char *why_no_device(void)
{
	if (access("/sys/class/misc/cfds-bpf", F_OK) == 0)
		return "the cfds_bpf module is loaded, but " CFDS_BPF_DEVICE " is missing or stale "
		       "here; in a container, pass the device in";
	return "the cfds_bpf module is not loaded; run 'sudo modprobe cfds_bpf'";
}

static const char *why_refused(int err, const struct cfds_grant *arg)
{
	switch (err) {
	case -EBADFD:
		return NOT_A_TABLE;
	case -EPERM:
		return "the table is open read-only";
	case -ERANGE:
		if (arg->slot >= CFDS_BPF_SLOTS_MAX)
			return "a table has at most " TEXT(CFDS_BPF_SLOTS_MAX) " slots";
		return "the table has no such slot; they count from 0";
	case -ENOENT:
		return "the slot is empty";
	case -EINVAL:
		return "flags is neither CFDS_OPEN_RDONLY nor 0";
	default:
		return NULL;
	}
}

static int set_slot(unsigned int request, struct cfds_grant *arg)
{
	const int dev = open(CFDS_BPF_DEVICE, O_RDWR | O_CLOEXEC);
	int err;

	if (dev < 0 && (errno == ENOENT || errno == ENODEV || errno == ENXIO))
		return cfds_blame(-ENODEV, why_no_device());
	if (dev < 0 && (errno == EPERM || errno == EACCES))
		return cfds_blame(-EACCES,
				  "something forbids opening " CFDS_BPF_DEVICE "; allow it "
				  "(DeviceAllow= for a service, --device for a container)");
	if (dev < 0)
		return cfds_blame(-errno, NULL);
	err = cfds_ioctl(dev, request, arg);
	close(dev);
	return err ? cfds_blame(err, why_refused(err, arg)) : 0;
}

int cfds_bpf_grant(int table, unsigned int slot, int map, unsigned int flags)
{
	struct cfds_grant arg = {
		.size = sizeof(arg), .flags = flags, .table = table, .slot = slot, .map = map,
	};

	return set_slot(CFDS_IOC_GRANT, &arg);
}

int cfds_bpf_withdraw(int table, unsigned int slot)
{
	struct cfds_grant arg = { .size = sizeof(arg), .table = table, .slot = slot };

	return set_slot(CFDS_IOC_WITHDRAW, &arg);
}
