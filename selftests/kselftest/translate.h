/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one way to the ioctls. Once a process has created a map of byte keys, the integer
 * keys in its requests to such maps are spelled, and the keys in the answers read back.
 * Those requests have to be sound, and a register that holds such a key serves nothing else.
 */
#ifndef TRANSLATE_H
#define TRANSLATE_H

#include "support.h"

int request(int fd, unsigned long cmd, void *arg);
int request_as_is(int fd, unsigned long cmd, void *arg);

/* For a case that makes byte keys itself: from now on, every request goes as it is. */
void translate_nothing(void);

/* Fault in all the memory that this thread's translations use. */
void translate_prefault(void);

#endif
