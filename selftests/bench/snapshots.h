/* SPDX-License-Identifier: GPL-2.0 */
/* What the variants in VARIANT_SNAPSHOTS do outside the timing. Others are left alone. */
#ifndef BENCH_SNAPSHOTS_H
#define BENCH_SNAPSHOTS_H

#include "trial.h"

/* Once the map is loaded with @size keys. */
void snapshots_prepare(const struct subject *chosen, uint64_t size);

void snapshots_before_slice(void);

/* Fills in the metrics of snapshots, or dies if the snapshot is lost. */
void snapshots_after_slice(struct sample *sample);

#endif /* BENCH_SNAPSHOTS_H */
