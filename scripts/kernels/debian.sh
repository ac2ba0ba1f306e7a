# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # scripts/kernel sets them
# What scripts/kernel takes ready-made from Debian's archive.

# with_security RELEASE: open that release and its security updates.
with_security() {
	open_archive "$1" "$1-security" || die "cannot reach Debian's archive"
}

open_all_suites() {
	open_archive {oldstable,stable}{,-security,-backports} testing unstable experimental
}

# Debian 12 and 13 both have 6.12, and the host's own needs no other compiler.
release_of() {
	if [ "$1" = 6.1 ] || [ "$(os_release VERSION_CODENAME)" = bookworm ]; then
		echo bookworm
	else
		echo trixie
	fi
}

# find_kernel SERIES FLAVOUR: set headers, image, common and kbuild to the packages of the
# newest one that is whole, and release to where its compiler comes from.
#
# The meta-packages are no guide. They follow the signed image, which comes days after
# an upload, and until then they name headers that are gone.
find_kernel() {
	local candidates suite version needs
	mapfile -t candidates < <(archive apt-cache pkgnames "linux-headers-$1" |
		grep -E "^linux-headers-[0-9]+\.[0-9]+[.+~-][^ ]*$2-$arch\$")
	[ ${#candidates[@]} -gt 0 ] || return
	while read -r version headers suite; do
		needs=$(archive apt-cache show "$headers=$version" | sed -n 's/^Depends://p')
		common=$(grep -om1 'linux-headers-[^ ,]*-common[^ ,]*' <<<"$needs") || continue
		kbuild=$(grep -om1 'linux-kbuild-[^ ,:]*' <<<"$needs") || continue
		release=${suite%%-*}
		[ "$release" != experimental ] || release=unstable
		version=${headers#linux-headers-} version=${version%:*}
		for image in "linux-binary-unsigned-$version:$arch" "linux-image-$version-unsigned:$arch"; do
			archive apt-get download --print-uris "$image" "$common" "$kbuild" &>/dev/null &&
				return
		done
	done < <(archive apt-cache madison "${candidates[@]/%/:$arch}" |
		awk -v arch="$arch" '{ sub(":.*", "", $1); sub("/.*", "", $6); print $3, $1 ":" arch, $6 }' |
		sort -s -k1,1Vr)
	return 1
}

# Kbuild's programs and the compiler that built the kernel, for another release or
# architecture than the host's.
fetch_compiler() {
	local gcc
	gcc=gcc-$(sed -n 's/^CONFIG_GCC_VERSION=\(.*\)....$/\1/p' "$dir/build/.config")
	unpack_programs "$root" "$release" "$kbuild" "$gcc${foreign:+-${triple/_/-}}" pahole
	# gcc looks here before it looks on PATH.
	mkdir -p "$root/usr/$triple/bin"
	ln -sf "$root/usr/bin/$triple-as" "$root/usr/$triple/bin/as"
	cat >>"$dir/build/.kernelvariables" <<-END
		override CROSS_COMPILE = $root/usr/bin/$triple-
		override PAHOLE = $root/usr/bin/pahole
	END
}

unpack_kernel() {
	local root=$dir/root tree
	note "fetching ${image%:*}"
	unpack "$root" "$image" "$headers" "$common"
	tree=$root/usr/src/${headers%:*}
	sed -i "s|\([ =]\)/usr/src/|\1$root/usr/src/|" "$tree/Makefile"
	ln -s "$tree" "$dir/build"
	find "$root" -type f -name 'vmlinuz*' -exec mv {} "$dir/image" \;
	[ -f "$dir/image" ] || die "$image holds no kernel image"
	if [ "$release$foreign" = "$(os_release VERSION_CODENAME)" ]; then
		unpack "$root" "$kbuild"
	else
		fetch_compiler
	fi
}

# fetch_series SERIES FLAVOUR
fetch_series() {
	with_security "$(release_of "$1")"
	find_kernel "$1." "$2" || die "Debian's archive has no whole $name kernel for $arch"
	unpack_kernel
}

# A cached one is replaced once the archive has a newer, and kept if it is out of reach.
fetch_newest() {
	note "looking for the newest kernel in Debian's suites"
	if open_all_suites && find_kernel '' cloud; then
		[ "$(cat "$dir/package" 2>/dev/null)" != "$image" ] || return 0
		rm -rf "${dir:?}"/*
		unpack_kernel
		echo "$image" >"$dir/package"
	elif [ ! -f "$dir/package" ]; then
		die "found no whole kernel for $arch in Debian's archive"
	fi
}

fetch_cross() {
	local release
	[ -n "$foreign" ] || die "cross is for another architecture than the host's; see --arch"
	release=$(release_of 6.12)
	note "fetching a compiler, a C library and QEMU for $arch"
	with_security "$release"
	unpack_programs "$dir" "$release" "gcc-${triple/_/-}" "libc6-dev-$arch-cross" "$qemu_package"
	unpack "$dir" {libbpf-dev,libbpf1,libelf1,libzstd1,zlib1g}:"$arch"
	unpack "$dir/guest" "busybox-static:$arch"
}

# From the most settled suite that has it. The package's other programs take 200 MB.
fetch_herd() {
	local release
	for release in stable testing unstable; do
		open_archive "$release" || continue
		[ -n "$(archive apt-cache madison herdtools7)" ] || continue
		note "fetching herd7 from $release"
		unpack_programs "$dir" "$release" herdtools7
		find "$dir/usr/bin" -type f ! -name herd7 -delete
		return
	done
	die "found no herdtools7 in Debian's archive"
}

fetch_tarball() {
	note "fetching $source_package"
	with_security "$(release_of 6.12)"
	unpack "$dir/root" "$source_package"
	mv "$dir/root/usr/src/$source_package.tar.xz" "$dir/linux.tar.xz"
	rm -r "$dir/root"
}

# User-Mode Linux has no SMP in 6.12.
fetch_newest_source() {
	local package
	open_all_suites || die "cannot reach Debian's archive"
	package=$(archive apt-cache pkgnames linux-source- | sort -V | tail -n 1)
	note "fetching and unpacking $package"
	unpack "$dir/root" "$package"
	tar -C "$dir" --strip-components=1 -I 'xz -T0' -xf "$dir/root/usr/src/$package.tar.xz"
	rm -r "$dir/root"
	cat "${patches[@]}" | patch -s -d "$dir" -p1 >&2 ||
		die "${patches[*]} does not apply to $package, and needs refreshing"
}
