/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CONTENTION_SUBJECTS_H
#define CONTENTION_SUBJECTS_H

#include "subject.h"

/* The subject of that name that only the model has, or NULL. */
const struct subject *model_subject(const char *name);

#endif /* CONTENTION_SUBJECTS_H */
