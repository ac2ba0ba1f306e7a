// SPDX-License-Identifier: GPL-2.0
/* BPF programs in the allocator, in interrupts and NMIs, and inside cfds itself. */
#include <sys/utsname.h>

#include "bpf-support.h"
#include "in-kernel.h"
#include "probes.h"
#include "timed.h"

EMBED(probes)

static void __attribute__((destructor)) clean_up(void)
{
	unload_test_module();
}

static struct bpf_object *object;
static volatile struct tally *tally;
static int maps[2];
static atomic_bool stop;

static struct bpf_link *links[8];
static size_t nr_links;

/*
 * Attaching and detaching patch the kernel's code. An emulated CPU that runs it meanwhile can keep
 * a stale copy, and die of its breakpoint later. So under emulation the others are unplugged.
 */
static void plug_others(const char *online)
{
	const bool emulated = strstr(read_file("/proc/cpuinfo"), "QEMU Virtual CPU");

	for (long cpu = 1; emulated && cpu < sysconf(_SC_NPROCESSORS_CONF); cpu++)
		CHECK_EQ(write_file(online, "/sys/devices/system/cpu/cpu%ld/online", cpu), 0);
}

static void detach(void)
{
	plug_others("0");
	while (nr_links)
		bpf_link__destroy(links[--nr_links]);
	plug_others("1");
}

static void attach(void)
{
	struct bpf_program *program;

	undo_later(detach);
	plug_others("0");
	bpf_object__for_each_program(program, object) {
		if (!bpf_program__autoload(program) ||
		    !strchr(bpf_program__section_name(program), '/'))
			continue;
		CHECK(nr_links < ARRAY_SIZE(links));
		links[nr_links] = bpf_program__attach(program);
		CHECK(links[nr_links++]);
	}
	plug_others("1");
}

/* The maps expire and evict, so that their writers take locks and their readers the time. */
static void probes_start(const char *prefix)
{
	struct cfds_config config = {
		.type = CFDS_TYPE_SKIP_TREE, .flags = EXPIRY | EVICT, .ttl = DAY,
		.max_entries = 1 << 20,
	};

	skip_if(lacks_bpf());
	translate_nothing();
	maps[NUMBERS] = map_new_from(config);
	config.keys = CFDS_KEYS_BYTES;
	config.values = CFDS_VALUES_BYTES;
	maps[STRINGS] = map_new_from(config);
	CHECK_EQ(map_do(maps[NUMBERS], OP(PUT, .key = STEADY_KEY, .value = STEADY_VALUE)), 0);
	CHECK_EQ(map_do(maps[STRINGS], KEY_OP(PUT, STEADY_NAME, strlen(STEADY_NAME),
					      .value = addr(STEADY_TEXT),
					      .value_len = strlen(STEADY_TEXT))), 0);

	object = loaded(only(open_probes(), prefix));
	tally = globals_of(object);
	for (int slot = 0; slot < 2; slot++)
		CHECK_EQ(grant(map_fd(object, "maps"), slot, maps[slot], CFDS_OPEN_RDONLY), 0);
}

/* Fill and empty the leaves on both sides of the steady entries, and rewrite those. */
static void churn(u64 round)
{
	const u64 key = round % 2 ? round % 128 : -(round % 128) - 1;
	const bool puts = round / 128 % 2 == 0;
	const struct cfds_op ops[] = {
		OP(PUT, .key = STEADY_KEY, .value = STEADY_VALUE),
		KEY_OP(PUT, STEADY_NAME, strlen(STEADY_NAME), .map = STRINGS,
		       .value = addr(STEADY_TEXT), .value_len = strlen(STEADY_TEXT)),
	};
	const char name[] = { round % 2 ? 'a' : 'z', (char)(round % 128) };
	struct cfds_result results[2];

	CHECK_EQ(map_do(maps[NUMBERS], puts ? OP(PUT, .key = key) : OP(DELETE, .key = key)), 0);
	CHECK_EQ(map_do(maps[STRINGS], puts ? KEY_OP(PUT, name, sizeof(name)) :
					      KEY_OP(DELETE, name, sizeof(name))), 0);
	CHECK_EQ(transact(maps, 2, ops, 2, results), 0);
}

static void check_probes(const char *prefix, void (*also)(void))
{
	probes_start(prefix);
	attach();
	for (u64 round = 0; round < 256 + scaled(256); round++) {
		churn(round);
		if (also)
			also();
	}
	CHECK_LE(256, tally->right);
	CHECK(!tally->wrong && !tally->busy);
}

TEST(reads_in_the_allocator)
{
	check_probes("allocator", NULL);
}

static void send_signal(void)
{
	CHECK(!kill(getpid(), SIGURG));
}

TEST(reads_under_a_spinlock)
{
	check_probes("signals", send_signal);
}

TEST(reads_inside_cfds)
{
	check_probes("inside", NULL);
}

/* Five programs could otherwise each take a share of one stack. */
TEST(reads_inside_reads)
{
	probes_start("nested");
	attach();
	CHECK_EQ(run_program(object, "nested_start"), 0);
	CHECK(tally->right > 4 && tally->busy && !tally->wrong);
}

#define RUN_IN(context, program, times) \
	RUN(hash_kind, RUN_PROGRAM, .write = CFDS_TEST_##context, .fd = (program), \
	    .rounds = (times))

static const char *lacks_contexts(void)
{
	return lacks_test_module() ?: sysconf(_SC_NPROCESSORS_ONLN) < 2 ? "needs two CPUs" : NULL;
}

#define INTERRUPTS	(200 + scaled(800))

/* The module interrupts the first CPU if it runs on any other. */
static void interrupt_or_churn(unsigned int id, void *status)
{
	const int program = program_fd(object, "anywhere");

	pin_to_cpu(0, id);
	for (u64 round = 0; !id && !stop; round++)
		churn(round);
	if (!id)
		return;
	CHECK_EQ(RUN_IN(INTERRUPT, program, INTERRUPTS), 0);
	*(int *)status = RUN_IN(NMI, program, INTERRUPTS);
	stop = true;
}

TEST(reads_that_interrupt_a_writer)
{
	int status;

	skip_if(lacks_contexts());
	probes_start("anywhere");
	run_threads(2, interrupt_or_churn, &status);
	CHECK(!status || status == -ENOTTY);
	CHECK_EQ(tally->right, INTERRUPTS * 4 * (status ? 1 : 2));
	CHECK(!tally->wrong && !tally->busy);
}

static bool is_realtime(void)
{
	struct utsname system;

	return !uname(&system) && strstr(system.version, "PREEMPT_RT");
}

TEST(writes_in_the_wrong_context)
{
	int map, program, nmi;

	skip_if(lacks_contexts());
	relay_start();
	map = granted(0, map_new_from(config_with(hash_kind, SETTINGS(EXPIRY, .ttl = DAY))));
	program = relay.programs[RELAY_SYSCALL];
	for (int verb = LETTER_RUN; verb <= LETTER_TRANSACT; verb++) {
		map_clear(map);
		CHECK_EQ(bpf_do(LETTER, verb, OP(ADD, .value = 1), NULL), 0);
		CHECK_EQ(RUN_IN(NO_INTERRUPTS, program, 1), -EDEADLK);
		CHECK_EQ(RUN_IN(INTERRUPT, program, 1), -EDEADLK);
		nmi = RUN_IN(NMI, program, 1);
		CHECK(nmi == -EDEADLK || nmi == -ENOTTY);
		CHECK_EQ(RUN_IN(NO_PREEMPTION, program, 1), is_realtime() ? -EDEADLK : 0);
		CHECK_EQ(map_get(map, 0), is_realtime() ? 1 : 2);
	}
	CHECK_EQ(bpf_do(LETTER, LETTER_RUN, OP(GET), NULL), 0);
	CHECK_EQ(RUN_IN(INTERRUPT, program, 1), 0);
}

/* A count that is at its greatest would saturate, with a warning, if anything took a reference. */
TEST(reads_take_no_reference)
{
	char found[8];
	struct cfds_op op = OP(GET, .buf = addr(found), .buf_len = sizeof(found));
	struct cfds_result result;
	int map;

	skip_if(lacks_test_module());
	relay_start();
	map = granted(0, map_new_with(ordered_kind, CFDS_VALUES_BYTES, 0));
	CHECK_EQ(map_do(map, OP(PUT, .value = addr("hot"), .value_len = 4)), 0);
	CHECK_EQ(RUN(hash_kind, SWAP_COUNT, .fd = map, .rounds = INT_MAX), 1);
	for (int i = 0; i < 4; i++) {
		op.code = i % 2 ? CFDS_OP_GET : CFDS_OP_FLOOR;
		CHECK_EQ(relay_ops(&relay, LETTER, RELAY_XDP, i / 2 ? LETTER_RUN : LETTER_READ,
				   true, &op, &result, 1), 0);
	}
	LETTER->verb = LETTER_SCAN;
	LETTER->scan.flags = CFDS_SCAN_VALUE_BYTES;
	CHECK_EQ(relay_send(&relay, LETTER, RELAY_XDP), 0);
	CHECK_EQ(RUN(hash_kind, SWAP_COUNT, .fd = map, .rounds = 1), INT_MAX);
	CHECK(!strcmp(found, "hot"));
}
