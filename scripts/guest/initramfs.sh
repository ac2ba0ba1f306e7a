# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # scripts/vm sets them
# Building what a guest runs, and packing it.

# The modules of the tests and the examples lie ready, and the user's own are loaded.
add_modules() {
	local dirs dir file options=()
	if [ "$module" != build ]; then
		[ -z "$module" ] || cp "$module" "$root/lib/modules/cfds.ko"
		[[ -z $module || ! -f ${module%/*}/cfds_bpf.ko ]] ||
			cp "${module%/*}/cfds_bpf.ko" "$root/lib/modules"
		return
	fi
	mapfile -t dirs < <(cd "$top" && find selftests userspace -name Kbuild \
		-not -path 'selftests/bench/*' -printf '%h\n' 2>/dev/null | sort)
	[ -z "$foreign" ] ||
		options=("ARCH=$kbuild_arch" "CROSS_COMPILE=${CROSS_COMPILE:-$cross/usr/bin/$triple-}")
	[ -f "$out/cfds.ko" ] || note "building the module for $kernel"
	quietly "$out.log" "$top/scripts/module" "$kdir" "$out" "${dirs[@]}" "${own_modules[@]}" \
		"${options[@]}"
	[ ${#own_modules[@]} = 0 ] || grep -i 'warning' "$out.log" >&2 || true
	for dir in . "${dirs[@]}"; do
		cp "$out/$dir"/*.ko "$root/lib/modules"
	done
	for dir in "${own_modules[@]}"; do
		dir=$out/$(module_subdir "$dir")
		[ -s "$dir/modules.order" ] || die "--with-module: no obj-m names a module; see $out.log"
		# Kernels differ in whether they list objects or modules, and relative to what.
		while read -r file; do
			file=${file%.*}.ko
			(cd "$dir" && cp "$file" "$root/lib/modules")
			echo "${file##*/}" >>"$root/etc/modules"
		done <"$dir/modules.order"
	done
}

# build TARGET...
build() {
	quietly "$top/build/guest.log" env -u MAKEFLAGS -u MAKELEVEL make -C "$top" -j"$(nproc)" "$@"
}

add_programs() {
	local built=build options=()
	if [ -n "$tree" ]; then
		cp -a "$tree/." "$root"
		return
	fi
	if [ -n "$foreign" ]; then
		built=build/$arch
		options=("CC=$cross/usr/bin/$triple-gcc --sysroot=$cross" "AR=$cross/usr/bin/$triple-ar")
	fi
	[ -d "$top/$built/bin" ] || note "building the tools"
	build guest "B=$built" "${options[@]}"
	find "$top/$built"/{bin,guest}/ -mindepth 1 -maxdepth 1 -not -name '*.[do]' \
		-exec cp -rLt "$root/usr/bin" {} + 2>/dev/null || true
	cp -a "$top/$built"/lib/*.so* "$root/usr/lib" 2>/dev/null || true
}

# BusyBox and the shared libraries. The C library loads libgcc_s by itself, so ldd does
# not list it.
add_system() {
	local path
	if [ -n "$foreign" ]; then
		cp "$cross/guest/bin/busybox" "$root/bin"
		cp -L "$cross/usr/$triple"/lib/{ld-*,lib{c,m,gcc_s}}.so.? "$root/lib"
		cp -L "$cross/usr/lib/$triple"/lib{bpf,elf,z,zstd}.so.1 "$root/lib" 2>/dev/null || true
		ln -s lib "$root/lib64"
		return
	fi
	cp "$(PATH=/usr/bin:/bin:/usr/sbin:/sbin:$PATH command -v busybox)" "$root/bin"
	path=$(find "$root" -name 'lib*.so*' -printf '%h:')
	{
		gcc -print-file-name=libgcc_s.so.1 | xargs realpath
		find "$root" -type f -perm -u+x -print0 |
			LD_LIBRARY_PATH=${path%:} xargs -0 ldd 2>/dev/null |
			sed -n 's|^\t\(.* => \)\{0,1\}\(/.*\) (0x.*|\2|p' || true
	} | grep -vF "$root/" | sort -u | xargs -d '\n' cp -L --parents -t "$root"
}

quote() {
	local word
	for word in "$@"; do
		printf " '%s'" "${word//\'/\'\\\'\'}"
	done
}

add_job() {
	local name
	{
		echo "input=$input limit=$timeout"
		for name in "${!CFDS_@}"; do
			echo "export$(quote "$name=${!name}")"
		done
		[ "$input" != terminal ] ||
			echo "export$(quote "TERM=${TERM:-vt100}"); size='$(stty size)'"
		echo "set --$(quote "${command[@]}")"
	} >"$root/etc/job"
	[ "$input" != file ] || cat >"$root/etc/input"
}

make_initramfs() {
	mkdir -p "$root"/{bin,dev,etc,lib/modules,proc,root,run,sys,tmp,usr/bin,usr/lib} \
		"$top/build/module"
	{
		flock 9
		add_programs
		add_modules
		[ "$cpu $(uname -m)" != 'x86_64 x86_64' ] || build build/tsc-rate
	} 9>"$top/build/vm.lock"
	cp "$top/scripts/guest/init" "$root"
	[ ${#added[@]} = 0 ] || cp -rLt "$root/root" -- "${added[@]}"
	add_system
	add_job
	chmod -R u+w,go+rX "$root"
	(cd "$root" && find . -print0 | cpio --quiet -0 -o -H newc -R 0:0) >"$work/initramfs"
}
