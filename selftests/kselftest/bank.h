/* SPDX-License-Identifier: GPL-2.0 */
/* Accounts spread over three maps. Transfers keep their total, and overdraw none. */
#ifndef BANK_H
#define BANK_H

#include "map.h"

#define BANK_MAPS	3
#define BANK_ACCOUNTS	12

struct bank {
	int maps[BANK_MAPS];
};

/* The first map is @map, which is empty and not a vector; the others are of any kind. */
struct bank bank_open(int map);

/* One transfer, in one of several ways. Returns 0, or -ENOMEM. */
int bank_transfer(const struct bank *bank);

/* Check the total in one transaction. Returns 0, or -ENOMEM. */
int bank_audit(const struct bank *bank);

/* Check the total of maps that do not change, by single gets and by scans. */
void bank_audit_still(const struct bank *bank);

/* Transfers, audits, and single-key operations on and around the accounts. */
void bank_work(const struct bank *bank, size_t rounds);

#endif
