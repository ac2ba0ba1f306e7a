/* SPDX-License-Identifier: GPL-2.0 */
/*
 * As much of the kernel as kmod/base, kmod/index and kmod/core need to run in a
 * process. It is included ahead of every file, and the kernel's own headers are
 * empty. A thread is a CPU.
 *
 * There are two back ends: threads.c, with real threads and liburcu, and, under
 * SHIM_SCHED, fibers.c, which runs one thread at a time on a seeded schedule.
 */
#ifndef SHIM_H
#define SHIM_H

#include "shim-types.h"
#include "shim-atomic.h"
#include "shim-memory.h"
#include "shim-siphash.h"
#include "shim-tasks.h"
#include "shim-lists.h"
#include "shim-time.h"
#include "shim-wait.h"

#endif /* SHIM_H */
