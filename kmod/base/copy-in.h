/* SPDX-License-Identifier: GPL-2.0 */
/* Reading an ioctl's structure, which starts with its size. Both modules' devices use this. */
#ifndef _CFDS_COPY_IN_H
#define _CFDS_COPY_IN_H

#include <linux/kernel.h>
#include <linux/uaccess.h>

/* A structure has at least the @known size with which it was released. */
static __always_inline int __must_check cfds_size_check(size_t known, size_t size)
{
	if (unlikely(size < known))
		return -EINVAL;
	return unlikely(size > PAGE_SIZE) ? -E2BIG : 0;
}

static __always_inline int __must_check __cfds_copy_in(void *to, size_t least, size_t known,
						       const void __user *from)
{
	u32 size;
	int err;

	if (get_user(size, (const u32 __user *)from))
		return -EFAULT;
	err = cfds_size_check(least, size) ?: copy_struct_from_user(to, known, from, size);
	/* It may have read another by now. */
	*(u32 *)to = size;
	return err;
}

/* Read an ioctl's structure, and refuse any flag but the @allowed. */
#define cfds_copy_in(to, from, allowed)					\
	(__cfds_copy_in(to, sizeof(*(to)), sizeof(*(to)), from) ?:	\
	 (to)->flags & ~(allowed) ? -EINVAL : 0)

#endif /* _CFDS_COPY_IN_H */
