// SPDX-License-Identifier: MIT
/*
 * An index shared by worker processes. They append records to a log, claiming
 * room with an atomic add and filing each record under its offset. Any process
 * can then find the record that covers any byte.
 */
#include "example.h"

#define RECORDS 500	/* from each worker */
#define CHUNK	64

static int log_index, log_end;

static void append_records(unsigned int id)
{
	for (unsigned int i = 0; i < RECORDS; i++) {
		char record[32];
		int len = snprintf(record, sizeof(record), "worker %u, record %u", id, i);
		uint64_t offset;

		must(cfds_add(log_end, 0, len, &offset), "add");
		must(cfds_insert_bytes(log_index, offset, record, len), "insert");
	}
}

/* The records must follow each other without a gap or an overlap. Returns where they end. */
static uint64_t walk_log(void)
{
	struct cfds_scan_pos pos = { 0 };
	struct cfds_item items[CHUNK];
	uint64_t end = 0;
	int count;

	while ((count = must(cfds_scan_next(log_index, &pos, items, CHUNK, NULL, 0), "scan"))) {
		for (int i = 0; i < count; i++) {
			verify(items[i].key == end, "a record starts where the last one ends");
			end += items[i].len;
		}
	}
	return end;
}

int main(void)
{
	uint64_t middle, start;
	char record[32];
	int len;

	log_index = new_map("ordered", CFDS_VALUES_BYTES);
	log_end = new_map("hash", CFDS_VALUES_U64);
	run_workers(append_records);
	verify(entries(log_index) == (uint64_t)WORKERS * RECORDS, "every record is in the index");

	middle = walk_log() / 2;
	len = must(cfds_floor_bytes(log_index, middle, &start, record, sizeof(record)), "floor");
	verify(start <= middle && middle < start + len, "the floor covers the byte");
	printf("byte %" PRIu64 " of the log is in \"%.*s\"\n", middle, len, record);
	return 0;
}
