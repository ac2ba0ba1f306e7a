# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034 # the scripts that source this file use the variables
# What this machine is, and the architectures that a guest can have.

# Tests describe another machine with a directory that stands for its root.
host_root=${CFDS_HOST_ROOT:-}

os_release() {
	sed -n "s/^$1=//p" "$host_root/etc/os-release" 2>/dev/null | tr -d "\"'"
}

# Debian's derivatives have other archives and other kernels, so they do not count.
on_debian() {
	[ "$(os_release ID)" = debian ]
}

default_kernel() {
	if on_debian; then echo 6.12; else echo host; fi
}

# choose_arch [NAME]: by default the host's. `foreign` is empty if it is the host's,
# and otherwise a suffix for the names of what is built.
choose_arch() {
	case ${1:-$(uname -m)} in
	amd64 | x86_64)
		arch=amd64 cpu=x86_64 kbuild_arch=x86_64 qemu_package=qemu-system-x86
		boot_image=arch/x86/boot/bzImage
		;;
	arm64 | aarch64)
		arch=arm64 cpu=aarch64 kbuild_arch=arm64 qemu_package=qemu-system-arm
		boot_image=arch/arm64/boot/Image
		;;
	*) die "a guest is amd64 or arm64, not '${1:-$(uname -m)}'" ;;
	esac
	triple=$cpu-linux-gnu foreign=-$arch
	[ "$cpu" != "$(uname -m)" ] || foreign=''
}
