/* SPDX-License-Identifier: GPL-2.0 */
/* What the tests expect of a structure: the last column of uapi/cfds-types.h. */
#ifndef TRAITS_H
#define TRAITS_H

enum kind_trait {
	K_ORDERED	= 1 << 0,	/* scans are in key order */
	K_VECTOR	= 1 << 1,
	K_ADAPTS	= 1 << 2,	/* updates leave its upkeep to a kthread */
	K_KEEPS_MEMORY	= 1 << 3,	/* a drain does not give everything back */
	K_LIMITED	= 1 << 4,	/* some loads end in EOVERFLOW */
	K_LINEAR	= 1 << 5,	/* so does every large one, in whatever order */
	K_NO_DEPTH	= 1 << 6,	/* it does not know its depth */
	K_LOCKS		= 1 << 7,	/* a stopped updater can stop others */
	K_MODE		= 1 << 8,	/* not in the table: another mode, or a reserve */
};

/* A structure with K_LIMITED takes this many keys in any order. */
#define LIMITED_KEYS	200

#endif
