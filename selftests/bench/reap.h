/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_REAP_H
#define BENCH_REAP_H

#include "trial.h"

/* Take a sample of WORKLOAD_REAP from a loaded map. Returns how many keys it had to insert. */
uint64_t reap_sample(const struct subject *subject, const struct plan *plan, struct sample *sample);

#endif /* BENCH_REAP_H */
