// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <mntent.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "support.h"

#define MAX_THREADS	32

/* The ends of the range, and both sides of where a word with tag bits runs out. */
const u64 edges[NR_EDGES] = {
	0, 1, 1ULL << 63, ~0ULL, ~1ULL, (1ULL << 63) - 1, 1ULL << 62, (1ULL << 62) - 1,
	1ULL << 61, (1ULL << 61) - 1, -(1ULL << 61), -(1ULL << 61) - 1, 1ULL << 60, 1ULL << 32,
};

static u64 seed, scale;
static _Thread_local u64 rnd_state;
static _Thread_local char activity[128];
static void (*undo_list[8])(void);
static atomic_int nr_undos;

void say(const char *format, ...)
{
	char line[512];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	dprintf(STDOUT_FILENO, "# %s\n", line);
}

void doing(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(activity, sizeof(activity), format, args);
	va_end(args);
}

void fail_at(const char *file, int line, const char *format, ...)
{
	char what[384];
	va_list args;

	va_start(args, format);
	vsnprintf(what, sizeof(what), format, args);
	va_end(args);
	say("%s:%d: %s", basename(file), line, what);
	say("CFDS_SEED=%llu CFDS_SCALE=%llu %s", seed, scale, activity);
	undo_all();
	_exit(EXIT_FAILURE);
}

static const char *errno_name(s64 value)
{
	return value < 0 && value > -4096 ? strerrorname_np((int)-value) ?: "" : "";
}

void fail_values(s64 a, s64 b, const char *file, int line, const char *what)
{
	fail_at(file, line, "not so: %s, with %lld (%#llx) %s and %lld (%#llx) %s", what,
		a, (u64)a, errno_name(a), b, (u64)b, errno_name(b));
}

void undo_later(void (*undo)(void))
{
	for (int i = 0; i < nr_undos; i++)
		if (undo_list[i] == undo)
			return;
	CHECK(nr_undos < (int)ARRAY_SIZE(undo_list));
	undo_list[nr_undos++] = undo;
}

void undo_all(void)
{
	for (int i = atomic_exchange(&nr_undos, 0); i > 0; i--)
		undo_list[i - 1]();
}

u64 env_number(const char *name, u64 fallback)
{
	const char *text = getenv(name);
	char *end;
	u64 value;

	if (!text || !*text)
		return fallback;
	errno = 0;
	value = strtoull(text, &end, 0);
	if (errno || *end || *text == '-') {
		printf("Bail out! %s is '%s', which is not a number\n", name, text);
		exit(EXIT_FAILURE);
	}
	return value;
}

/* Every test is forked from this state, so a seed replays one test on its own too. */
void support_start(void)
{
	seed = env_number("CFDS_SEED", mix((u64)time(NULL) << 20 ^ (u64)getpid()) >> 32);
	scale = env_number("CFDS_SCALE", 100);
	rnd_state = seed;
	say("CFDS_SEED=%llu CFDS_SCALE=%llu", seed, scale);
}

size_t scaled(size_t size)
{
	return size * scale / 100 ?: 1;
}

/* A million at CFDS_SCALE=1000, and a hundredth of that by default. */
size_t many_keys(void)
{
	return scale > 1000 ? scale * 1000 : scale < 40 ? 1600 : scale * scale;
}

/* The bijective finalizer of Steele, Lea and Flood's SplitMix. */
u64 mix(u64 x)
{
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ x >> 27) * 0x94d049bb133111ebULL;
	return x ^ x >> 31;
}

u64 rnd(void)
{
	rnd_state += 0x9e3779b97f4a7c15ULL;
	return mix(rnd_state);
}

unsigned int rnd_below(size_t bound)
{
	return (rnd() >> 32) * bound >> 32;
}

u64 rnd_value(void)
{
	switch (rnd_below(4)) {
	case 0:
		return edges[rnd_below(NR_EDGES)];
	case 1:
		return rnd();
	default:
		return (u64)rnd_below(16) - 4;
	}
}

void *alloc(size_t count, size_t size)
{
	void *memory = calloc(count ?: 1, size);

	CHECK(memory);
	return memory;
}

static char *map_pages(size_t size, int prot, int sharing)
{
	void *memory = mmap(NULL, size, prot, sharing | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

void *alloc_shared(size_t size)
{
	return map_pages(size, PROT_READ | PROT_WRITE, MAP_SHARED);
}

/* @size zeroed bytes, after which every access faults for the longest value's length. */
void *alloc_before_hole(size_t size)
{
	size_t usable = (size + PAGE - 1) / PAGE * PAGE;
	char *start = map_pages(usable + CFDS_VALUE_MAX, PROT_NONE, MAP_PRIVATE);

	CHECK(!mprotect(start, usable, PROT_READ | PROT_WRITE));
	return start + usable - size;
}

u64 bad_pointer(void)
{
	static void *hole;

	hole = hole ?: alloc_before_hole(0);
	return addr(hole);
}

bool all_bytes(const void *data, size_t len, unsigned char byte)
{
	const unsigned char *at = data;

	return !len || (at[0] == byte && !memcmp(at, at + 1, len - 1));
}

void nap_us(unsigned int us)
{
	usleep(us);
}

void nap_ms(unsigned int ms)
{
	nap_us(1000 * ms);
}

u64 boottime(void)
{
	struct timespec now;

	CHECK(!clock_gettime(CLOCK_BOOTTIME, &now));
	return now.tv_sec * SEC + now.tv_nsec;
}

void nap_until(u64 deadline)
{
	const struct timespec until = { (time_t)(deadline / SEC), (long)(deadline % SEC) };

	while (boottime() < deadline)
		clock_nanosleep(CLOCK_BOOTTIME, TIMER_ABSTIME, &until, NULL);
}

unsigned int crowd(void)
{
	static long count;

	if (!count)
		count = 2 * sysconf(_SC_NPROCESSORS_ONLN) + 1;
	return count < 5 ? 5 : count > MAX_THREADS ? MAX_THREADS : count;
}

struct thread {
	pthread_t handle;
	pthread_barrier_t *start;
	worker_fn fn;
	void *arg;
	unsigned int id;
	u64 seed;
};

static void *thread_main(void *arg)
{
	struct thread *thread = arg;

	rnd_state = thread->seed;
	pthread_barrier_wait(thread->start);
	thread->fn(thread->id, thread->arg);
	return NULL;
}

void run_threads(unsigned int count, worker_fn fn, void *arg)
{
	struct thread *threads = alloc(count, sizeof(*threads));
	pthread_barrier_t start;

	CHECK(!pthread_barrier_init(&start, NULL, count));
	for (unsigned int id = 0; id < count; id++) {
		threads[id] = (struct thread){ 0, &start, fn, arg, id, rnd() };
		CHECK(!pthread_create(&threads[id].handle, NULL, thread_main, &threads[id]));
	}
	for (unsigned int id = 0; id < count; id++)
		CHECK(!pthread_join(threads[id].handle, NULL));
	pthread_barrier_destroy(&start);
	free(threads);
}

void pin_to_cpu(pid_t pid, int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	CHECK(!sched_setaffinity(pid, sizeof(set), &set));
}

int first_cpu(void)
{
	cpu_set_t set;
	int cpu = 0;

	CHECK(!sched_getaffinity(0, sizeof(set), &set));
	while (!CPU_ISSET(cpu, &set))
		cpu++;
	return cpu;
}

pid_t spawn(void)
{
	u64 child_seed = rnd();
	pid_t pid = fork();

	CHECK(pid >= 0);
	if (!pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		rnd_state = child_seed;
		nr_undos = 0;
	}
	return pid;
}

static int wait_status(pid_t pid)
{
	int status;

	while (waitpid(pid, &status, 0) != pid)
		CHECK_EQ(errno, EINTR);
	return status;
}

void reap(pid_t pid)
{
	CHECK_EQ(wait_status(pid), 0);
}

/* Fails if the child had ended by itself, which is how its checks fail. */
void kill_and_reap(pid_t pid)
{
	CHECK(!kill(pid, SIGKILL));
	CHECK_EQ(wait_status(pid), SIGKILL);
}

/* Give up root for good. */
void become(uid_t uid, gid_t gid)
{
	CHECK(!setgroups(0, NULL));
	CHECK(!setresgid(gid, gid, gid));
	CHECK(!setresuid(uid, uid, uid));
	/* A change of credentials clears this. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
}

static int open_formatted(int flags, const char *format, va_list args)
{
	char path[PATH_MAX];

	vsnprintf(path, sizeof(path), format, args);
	return open(path, flags | O_CLOEXEC);
}

char *read_file(const char *path, ...)
{
	static _Thread_local char *text;
	const size_t room = 256 * KB;
	size_t len = 0;
	va_list args;
	ssize_t got;
	int fd;

	va_start(args, path);
	fd = open_formatted(O_RDONLY, path, args);
	va_end(args);
	if (fd < 0)
		return NULL;
	text = text ?: alloc(room + 1, 1);
	while ((got = read(fd, text + len, room - len)) > 0)
		len += got;
	close(fd);
	text[len] = '\0';
	return got < 0 ? NULL : text;
}

int write_file(const char *text, const char *path, ...)
{
	va_list args;
	int fd, err;

	va_start(args, path);
	fd = open_formatted(O_WRONLY | O_TRUNC, path, args);
	va_end(args);
	if (fd < 0)
		return -errno;
	err = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);
	return err;
}

/* The number after the line's start @name, in a file such as memory.stat. */
u64 field_of(const char *text, const char *name)
{
	CHECK(text);
	for (const char *at = text; (at = strstr(at, name)); at++)
		if (at == text || at[-1] == '\n')
			return strtoull(at + strlen(name), NULL, 0);
	FAIL("no line starts with '%s'", name);
}

/* The caller may keep the result. */
const char *mount_point(const char *fs_type)
{
	FILE *mounts = setmntent("/proc/mounts", "r");
	const struct mntent *entry;
	const char *dir = NULL;

	CHECK(mounts);
	while (!dir && (entry = getmntent(mounts)))
		if (!strcmp(entry->mnt_type, fs_type))
			dir = strdup(entry->mnt_dir);
	endmntent(mounts);
	return dir;
}

const char *lacks_root(void)
{
	return geteuid() ? "needs root" : NULL;
}
