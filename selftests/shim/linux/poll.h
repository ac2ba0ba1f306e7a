/* SPDX-License-Identifier: GPL-2.0 */
/* This hides the system's header of the same name, which clashes with the C library's. */
