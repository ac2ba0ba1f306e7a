/* SPDX-License-Identifier: GPL-2.0 */
/* For programs that link the module's sources: loading it, and joining as a CPU. */
#ifndef SHIM_NATIVE_H
#define SHIM_NATIVE_H

#include "shim.h"

/* As insmod and rmmod. The calling thread is joined in between. */
void cfds_native_start(void);
void cfds_native_stop(void);

/* Around every other thread's use of the module. At most NR_CPUS at a time. */
void cfds_native_thread_begin(void);
void cfds_native_thread_end(void);

#endif /* SHIM_NATIVE_H */
