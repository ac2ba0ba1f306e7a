// SPDX-License-Identifier: GPL-2.0
#include "bpf-support.h"

struct relay relay;

const char *lacks_bpf(void)
{
	if (!access(BPF_DEVICE, F_OK))
		return lacks_root();
	if (env_number("CFDS_NEED_BPF", 0))
		FAIL("cfds_bpf.ko is not loaded, though this kernel should have it");
	return "needs cfds_bpf.ko";
}

int grant_request(unsigned long cmd, struct cfds_grant *arg)
{
	const int dev = open(BPF_DEVICE, O_RDWR | O_CLOEXEC);
	int status;

	CHECK_LE(0, dev);
	status = request_as_is(dev, cmd, arg);
	close(dev);
	return status;
}

int grant(int table, unsigned int slot, int map, unsigned int flags)
{
	struct cfds_grant arg = {
		.size = sizeof(arg), .flags = flags, .table = table, .slot = slot, .map = map,
	};

	return grant_request(CFDS_IOC_GRANT, &arg);
}

int withdraw(int table, unsigned int slot)
{
	struct cfds_grant arg = { .size = sizeof(arg), .table = table, .slot = slot };

	return grant_request(CFDS_IOC_WITHDRAW, &arg);
}

struct bpf_object *loaded(struct bpf_object *object)
{
	CHECK(object);
	CHECK_EQ(bpf_object__load(object), 0);
	return object;
}

struct bpf_object *only(struct bpf_object *object, const char *prefix)
{
	struct bpf_program *program;
	unsigned int count = 0;

	CHECK(object);
	bpf_object__for_each_program(program, object) {
		const bool wanted = !strncmp(bpf_program__name(program), prefix, strlen(prefix));

		CHECK_EQ(bpf_program__set_autoload(program, wanted), 0);
		count += wanted;
	}
	CHECK(count);
	return object;
}

int map_fd(const struct bpf_object *object, const char *name)
{
	const int fd = bpf_object__find_map_fd_by_name(object, name);

	CHECK_LE(0, fd);
	return fd;
}

void *globals_of(const struct bpf_object *object)
{
	void *globals = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED,
			     map_fd(object, ".bss"), 0);

	CHECK(globals != MAP_FAILED);
	return globals;
}

int run_program(const struct bpf_object *object, const char *name)
{
	LIBBPF_OPTS(bpf_test_run_opts, run);

	CHECK_EQ(bpf_prog_test_run_opts(program_fd(object, name), &run), 0);
	return (int)run.retval;
}

void relay_start(void)
{
	skip_if(lacks_bpf());
	translate_nothing();
	CHECK_EQ(relay_open(&relay, LETTERS), 0);
}

int granted(unsigned int slot, int map)
{
	CHECK_EQ(grant(relay.table, slot, map, 0), 0);
	return map;
}

int bpf_do(struct letter *letter, enum letter_verb verb, struct cfds_op op,
	   struct cfds_result *result)
{
	struct cfds_result unwanted;

	return relay_ops(&relay, letter, way_for(verb), verb, false, &op, result ?: &unwanted, 1);
}
