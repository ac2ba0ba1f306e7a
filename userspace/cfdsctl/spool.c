// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "spool.h"

static const char *directory(void)
{
	const char *dir = getenv("TMPDIR");

	return dir && *dir ? dir : "/tmp";
}

static int failed(void)
{
	return report(STATUS_FAILED,
		      "cannot use a temporary file in %s: %s; set TMPDIR to a directory with room",
		      directory(), strerror(errno));
}

static FILE *open_temporary(void)
{
	char path[PATH_MAX];
	int fd;

	snprintf(path, sizeof(path), "%s/cfdsctl.XXXXXX", directory());
	fd = mkstemp(path);
	if (fd >= 0)
		unlink(path);
	else	/* Maps get restored early in a boot, perhaps before any directory is writable. */
		fd = memfd_create("cfdsctl", 0);
	return fd < 0 ? NULL : fdopen(fd, "r+");
}

int spool_write(struct spool *spool, const void *data, size_t len)
{
	if (len && !spool->file)
		spool->file = open_temporary();
	for (size_t done = 0; done < len;) {
		ssize_t step = !spool->file ? -1 :
			       pwrite(fileno(spool->file), (const char *)data + done, len - done,
				      spool->size + (off_t)done);

		if (step < 0)
			return failed();
		done += step;
	}
	spool->size += (off_t)len;
	return STATUS_DONE;
}

int spool_read(const struct spool *spool, void *data, size_t len, off_t offset)
{
	errno = EIO;
	if (len && pread(fileno(spool->file), data, len, offset) != (ssize_t)len)
		return failed();
	return STATUS_DONE;
}

int spool_map(struct spool *spool)
{
	int fd = fileno(spool->file), access = PROT_READ | PROT_WRITE;
	void *mapping;

	if ((uint64_t)spool->size > SIZE_MAX / 2)
		return report_no_memory();
	mapping = mmap(NULL, spool->size, access, MAP_SHARED, fd, 0);
	/* Some file systems, such as 9p without a cache, cannot write a mapping back. */
	if (mapping == MAP_FAILED)
		mapping = mmap(NULL, spool->size, access, MAP_PRIVATE, fd, 0);
	if (mapping == MAP_FAILED)
		return errno == ENOMEM ? report_no_memory() : failed();
	spool->mapping = mapping;
	return STATUS_DONE;
}

void spool_close(struct spool *spool)
{
	if (spool->mapping)
		munmap(spool->mapping, spool->size);
	if (spool->file)
		fclose(spool->file);
	*spool = (struct spool){ 0 };
}
