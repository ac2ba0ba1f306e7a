/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The table of structures, which the module, libcfds and the tests all read. It
 * is not part of the ABI. Define CFDS_TYPE() and include it, as often as needed:
 *
 *   CFDS_TYPE(stem, id, name, modes, traits)
 *
 *   stem    its operations are cfds_<stem>_ops
 *   id      its number is CFDS_TYPE_<id>, in cfds.h
 *   name    as users spell it
 *   modes   CFDS_MODE() of each enum cfds_adapt that it offers beside background
 *   traits  what the tests should expect of it: see selftests/traits.h
 */
#ifndef CFDS_MODE
#define CFDS_MODE(mode)	(1U << CFDS_ADAPT_##mode)
#define CFDS_MODES_CF	(CFDS_MODE(INLINE) | CFDS_MODE(NO_REMOVAL))
#endif

CFDS_TYPE(skip_tree, SKIP_TREE, "skip-tree", CFDS_MODE(RANDOM), K_ORDERED)
CFDS_TYPE(cf_hash, CF_HASH, "cf-hash", CFDS_MODES_CF, K_ADAPTS)
CFDS_TYPE(wf_hash, WF_HASH, "wf-hash", 0, K_KEEPS_MEMORY)
CFDS_TYPE(vector, VECTOR, "vector", 0, K_ORDERED | K_VECTOR)
CFDS_TYPE(cf_tree, CF_TREE, "cf-tree", CFDS_MODES_CF, K_ORDERED | K_ADAPTS | K_LOCKS)
CFDS_TYPE(cf_skiplist, CF_SKIPLIST, "cf-skiplist", CFDS_MODES_CF | CFDS_MODE(NON_ADAPTING),
	  K_ORDERED | K_ADAPTS)
CFDS_TYPE(cf_skiplist_locked, CF_SKIPLIST_LOCKED, "cf-skiplist-locked", CFDS_MODES_CF,
	  K_ORDERED | K_ADAPTS | K_LOCKS)
CFDS_TYPE(harris_list, HARRIS_LIST, "harris-list", 0, K_ORDERED | K_LIMITED | K_LINEAR)
CFDS_TYPE(fraser_skiplist, FRASER_SKIPLIST, "fraser-skiplist", 0, K_ORDERED)
CFDS_TYPE(mdlist, MDLIST, "mdlist", 0, K_ORDERED | K_NO_DEPTH)
CFDS_TYPE(howley_tree, HOWLEY_TREE, "howley-tree", 0, K_ORDERED | K_LIMITED)

#undef CFDS_TYPE
