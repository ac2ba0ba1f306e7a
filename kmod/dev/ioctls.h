/* SPDX-License-Identifier: GPL-2.0 */
/* One function for each ioctl. Each returns what the ioctl does. */
#ifndef _CFDS_IOCTLS_H
#define _CFDS_IOCTLS_H

#include "dev/handle.h"

/* control.c */
long cfds_ioctl_create(const struct cfds_create __user *arg);
long cfds_ioctl_open(const struct cfds_name __user *arg);
long cfds_ioctl_unlink(const struct cfds_name __user *arg);
long cfds_ioctl_next(struct cfds_name __user *arg);
long cfds_ioctl_link(struct cfds_link __user *arg);
long cfds_ioctl_rename(const struct cfds_rename __user *arg);
long cfds_ioctl_set_access(const struct cfds_access __user *arg);

/* call.c */
long cfds_ioctl_call(const struct cfds_handle *handle, struct cfds_call __user *arg);
long cfds_ioctl_wait(const struct cfds_handle *handle, struct cfds_wait_call __user *arg);
long cfds_ioctl_batch(const struct cfds_handle *handle, struct cfds_batch __user *arg);
long cfds_ioctl_clear(const struct cfds_handle *handle, const struct cfds_plain __user *arg);

/* scan.c */
long cfds_ioctl_scan(const struct cfds_handle *handle, struct cfds_scan_ext __user *arg);

/* query.c */
long cfds_ioctl_settle(const struct cfds_handle *handle, const struct cfds_plain __user *arg);
long cfds_ioctl_stat(const struct cfds_handle *handle, struct cfds_stat __user *arg);
long cfds_ioctl_is_named(const struct cfds_handle *handle, const struct cfds_name __user *arg);
long cfds_ioctl_features(const struct cfds_plain __user *arg);
long cfds_ioctl_shape(const struct cfds_handle *handle, const struct cfds_shape __user *arg);

/* file.c: the ioctls that both the device and a map have, or -ENOTTY */
long cfds_ioctl_common(struct file *file, unsigned int cmd, void __user *arg);

/* snapshot.c: CFDS_IOC_SNAPSHOT but for its descriptors. Returns how many snapshots it took. */
int __must_check cfds_snapshots_for(struct cfds_snapshot __user *arg, struct cfds_map **snapshots);

/* transact.c: CFDS_IOC_TXN and CFDS_IOC_PROG, or -ENOTTY */
long cfds_ioctl_transact(struct file *file, unsigned int cmd, void __user *arg);

#endif /* _CFDS_IOCTLS_H */
