/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* The ioctls of /dev/cfds-tickets. */
#ifndef _CFDS_TICKETS_H
#define _CFDS_TICKETS_H

#include <linux/ioctl.h>

#define TICKETS_QUOTA	3

/* The name of the vector that TICKETS_HOLDERS returns, as in "cfdsctl scan tickets". */
#define TICKETS_MAP	"tickets"

/* Returns the next ticket's number, or fails with EDQUOT once the user has TICKETS_QUOTA. */
#define TICKETS_TAKE	_IO(0xCF, 0xf8)

/* Returns a read-only cfds descriptor of a vector: the user who holds each ticket. */
#define TICKETS_HOLDERS	_IO(0xCF, 0xf9)

#endif /* _CFDS_TICKETS_H */
