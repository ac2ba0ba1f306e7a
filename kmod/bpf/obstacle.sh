#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Usage: obstacle.sh KDIR [PAHOLE]
#
# Print why cfds_bpf.ko cannot be built for the kernel in KDIR, or nothing if it can. Programs
# find kfuncs by their module's BTF, which pahole makes against the kernel's own. Kbuild and DKMS
# both ask.

has() {
	grep -qsx "CONFIG_$1=y" "$kdir/include/config/auto.conf"
}

kdir=$1
if ! has BPF_JIT || ! has DEBUG_INFO_BTF_MODULES; then
	echo "it needs a kernel with CONFIG_BPF_JIT and CONFIG_DEBUG_INFO_BTF_MODULES"
elif [ ! -f "$kdir/vmlinux" ]; then
	echo "its BTF needs vmlinux, which the headers of this kernel lack"
elif ! grep -qaF bpf_map_sum_elem_count "$kdir/vmlinux"; then
	# That is the first kfunc that took one.
	echo "it needs Linux 6.6 or later, where a kfunc can take a BPF map"
elif ! command -v "${2:-pahole}" >/dev/null; then
	echo "its BTF needs pahole, which is not installed"
fi
