/* SPDX-License-Identifier: MIT */
/* The slots of the firewall's table, on which its program and its loader agree. */
#ifndef FIREWALL_H
#define FIREWALL_H

enum { RANGES4, RANGES6, SOURCES, SLOTS };

#endif /* FIREWALL_H */
