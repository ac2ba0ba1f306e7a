/* SPDX-License-Identifier: GPL-2.0 */
/* What differs between builds. Features are probed; versions are never compared. */
#ifndef _CFDS_COMPAT_H
#define _CFDS_COMPAT_H

#include <linux/build_bug.h>
#include <linux/compiler.h>
#include <linux/types.h>

static_assert(sizeof(long) == sizeof(u64), "an entry is a 64-bit word");

/* Whether a store reaches all other CPUs at once, so that they agree on the order of two. */
#define CFDS_MULTICOPY_ATOMIC	(IS_ENABLED(CONFIG_X86_64) || IS_ENABLED(CONFIG_ARM64))

/* Spares a large buffer the zeroing of CONFIG_INIT_STACK_ALL_ZERO. */
#ifndef __uninitialized
#define __uninitialized
#endif

#ifdef CFDS_OLD_HRTIMERS
#define hrtimer_setup(timer, fn, clock, mode) do {	\
	hrtimer_init(timer, clock, mode);		\
	(timer)->function = (fn);			\
} while (0)
#endif

/* Native test builds define these. Production builds have no check and no hook. */
#ifndef CFDS_TESTING
#define CFDS_TESTING 0
#endif

#ifndef CFDS_TINY
#define CFDS_TINY 0
#endif

/* A size or threshold, and the one that lets a test reach its effect with a few keys. */
#define CFDS_TUNE(real, tiny)	(CFDS_TINY ? (tiny) : (real))

#endif /* _CFDS_COMPAT_H */
