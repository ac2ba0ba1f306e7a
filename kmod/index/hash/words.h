/* SPDX-License-Identifier: GPL-2.0 */
/* Two words that one compare-and-swap changes together, on the machines that can. */
#ifndef _CFDS_WORDS_H
#define _CFDS_WORDS_H

#include <linux/atomic.h>
#include <linux/bug.h>
#include <linux/processor.h>

#include "base/compat.h"

struct cfds_words {
	unsigned long mark;
	unsigned long entry;
} __aligned(2 * sizeof(long));

/*
 * cfds_words_swap() is fully ordered if it succeeds. With CFDS_WORDS_SEEN, a failure
 * leaves in @old what both words held at one instant. An arm64 without LSE may tear
 * them, and cmpxchg_double() does not return them.
 */
#if defined(system_has_cmpxchg128)

#define cfds_words_swappable()	system_has_cmpxchg128()
#define CFDS_WORDS_SEEN		IS_ENABLED(CONFIG_X86_64)

static __always_inline bool cfds_words_swap(struct cfds_words *at, struct cfds_words *old,
					    struct cfds_words new)
{
	union {
		struct cfds_words words;
		u128 whole;
	} from = { *old }, to = { new };
	const bool swapped = try_cmpxchg128((u128 *)at, &from.whole, to.whole);

	*old = from.words;
	return swapped;
}

#elif defined(system_has_cmpxchg_double)

#define cfds_words_swappable()	system_has_cmpxchg_double()
#define CFDS_WORDS_SEEN		false

static __always_inline bool cfds_words_swap(struct cfds_words *at, struct cfds_words *old,
					    struct cfds_words new)
{
	bool swapped;

	/* On x86 it does not tell the compiler that it orders anything. */
	barrier();
	swapped = cmpxchg_double(&at->mark, &at->entry, old->mark, old->entry, new.mark, new.entry);
	barrier();
	return swapped;
}

#else

#define cfds_words_swappable()	false
#define CFDS_WORDS_SEEN		false

static inline bool cfds_words_swap(struct cfds_words *at, struct cfds_words *old,
				   struct cfds_words new)
{
	WARN_ON_ONCE(1);
	return false;
}

#endif

#endif /* _CFDS_WORDS_H */
