/* SPDX-License-Identifier: GPL-2.0 */
/* The marking path on a map whose absent keys must stay unmarked. */
#ifndef _CFDS_SPARE_H
#define _CFDS_SPARE_H

#include "core/txn/runner.h"

/* Log @intent for @step, unless another runner was first. Returns what counts, or NULL to stop. */
const struct cfds_intent *cfds_spare_log(struct cfds_txn *txn, unsigned int step,
					 const struct cfds_intent *intent);

/* As cfds_effects_admit(), at an instant when the unmarked keys are all absent. */
enum cfds_stop cfds_spare_admit(struct cfds_txn *txn, int *result);

#endif /* _CFDS_SPARE_H */
