#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2317 # the cases are called by name
# How the scripts find a kernel and packages: with the real apt on a mock archive, and on mock
# machines of other distributions and architectures. Run from the top of the tree.
set -u -o pipefail
unset CFDS_MIRROR CFDS_NO_KVM
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

# put FILE TEXT
put() {
	install -D /dev/stdin "$1" <<<"$2"
}

# machine CPU ID [CODENAME]: one that runs Linux 6.15.0.
machine() {
	put "$work/bin/uname" "#!/bin/sh
[ \$1 = -m ] && echo $1 || echo 6.15.0"
	put "$work/host/etc/os-release" "ID=\"$2\"
VERSION_CODENAME=${3:-}"
}

# A Debian 12 whose only source is an empty, unsigned mock archive.
debian() {
	command -v apt-get >/dev/null || exit 4
	native=$(dpkg --print-architecture)
	machine "$(uname -m)" debian bookworm
	mkdir -p "$work/apt/none"
	put "$work/apt/sources.list" "deb file:$work/archive bookworm main"
	put "$APT_CONFIG" "Dir::Etc \"$work/apt\"; Dir::Etc::parts \"none\"; Dir::State \"$work/apt\";
Acquire::AllowInsecureRepositories \"true\"; APT::Get::AllowUnauthenticated \"true\";"
}

# publish SUITE PACKAGE VERSION DEPENDS [FILE TEXT]...
publish() {
	local suite=$work/archive/dists/$1 tree=$work/tree deb=pool/$2_$3.deb control index
	[ ! -e "$work/archive/$deb" ] || return 0
	control="Package: $2
Version: $3
Architecture: $native
Maintainer: cfds
Description: mock${4:+
Depends: $4}"
	index=main/binary-$native/Packages
	put "$tree/DEBIAN/control" "$control"
	mkdir -p "$work/archive/pool" "$suite/${index%/*}"
	while [ $# -gt 4 ]; do
		put "$tree/$5" "$6"
		set -- "${@:1:4}" "${@:7}"
	done
	dpkg-deb --root-owner-group -Znone -b "$tree" "$work/archive/$deb" >/dev/null
	rm -r "$tree"
	printf '%s\nFilename: %s\nSize: %s\nSHA256: %s\n\n' "$control" "$deb" \
		"$(stat -c %s "$work/archive/$deb")" "$(sum "$work/archive/$deb")" >>"$suite/$index"
	put "$suite/Release" "Suite: $1
Date: $(date -uR)
SHA256:
 $(sum "$suite/$index") $(stat -c %s "$suite/$index") $index"
}

sum() {
	sha256sum <"$1" | cut -d' ' -f1
}

# publish_headers SUITE VERSION FLAVOUR: set release to the kernel's name.
publish_headers() {
	release=$2-$3-$native
	publish "$1" "linux-kbuild-$2" "$2" ''
	publish "$1" "linux-headers-$2-common" "$2" ''
	publish "$1" "linux-headers-$release" "$2" "linux-headers-$2-common (= $2), linux-kbuild-$2" \
		"usr/src/linux-headers-$release/Makefile" "$release" \
		"usr/src/linux-headers-$release/.config" CONFIG_GCC_VERSION=150200
}

# publish_kernel SUITE VERSION FLAVOUR: Linux 7 has the image in another package and place.
publish_kernel() {
	publish_headers "$@"
	case $2 in
	6.*) publish "$1" "linux-image-$release-unsigned" "$2" '' "boot/vmlinuz-$release" "$release" ;;
	*)
		publish "$1" "linux-binary-unsigned-$release" "$2" '' \
			"usr/lib/modules/$release/vmlinuz.unsigned" "$release"
		;;
	esac
}

# publish_compiler SUITE VERSION
publish_compiler() {
	publish "$1" gcc-15 "$2" '' usr/bin/gcc-15 "from $1"
	publish "$1" pahole "$2" ''
}

# gives NAME RELEASE
gives() {
	dir=$(scripts/kernel "$1")
	[ "$(cat "$dir/image" "$dir/build/Makefile")" = "$2"$'\n'"$2" ]
}

# refuses WORDS COMMAND...
refuses() {
	"${@:2}" 2>"$work/complaint" && return 1
	cat "$work/complaint"
	grep -q "$1" "$work/complaint"
}

# install_kernel RELEASE IMAGE
install_kernel() {
	put "$work/host/$2" "$1"
	put "$work/host/lib/modules/$1/build/Makefile" "$1"
}

# In the days after an upload, the meta-packages name a release whose headers are gone.
a_series_gives_its_last_whole_release() {
	debian
	publish_kernel bookworm 6.1.0-9 cloud
	publish_kernel bookworm 6.1.0-59 cloud
	for flavour in cloud rt; do
		publish_kernel bookworm 6.12.99+deb12 "$flavour"
		publish_kernel bookworm 6.12.122+deb12 "$flavour"
		publish bookworm "linux-headers-6.12-$flavour-$native" 6.12.121 \
			"linux-headers-6.12.121+deb12-$flavour-$native"
	done
	gives 6.1 "6.1.0-59-cloud-$native"
	gives 6.12 "6.12.122+deb12-cloud-$native"
	gives 6.12-rt "6.12.122+deb12-rt-$native"
	gives default "6.12.122+deb12-cloud-$native"
}

newest_looks_in_every_suite() {
	debian
	publish_kernel stable 6.12.122 cloud
	publish_kernel unstable 7.9.1 cloud
	publish_compiler unstable 15.2
	publish_kernel stable-backports 7.10.2 cloud
	publish_compiler stable 15.1
	publish_headers experimental 7.11 cloud
	gives newest "7.10.2-cloud-$native"
	grep -q "CROSS_COMPILE = $dir/root/usr/bin/" "$dir/build/.kernelvariables"
	grep -qx 'from stable' "$dir/root/usr/bin/gcc-15"
}

newest_is_renewed_daily_and_kept_offline() {
	debian
	publish_compiler unstable 15.2
	publish_kernel unstable 7.3.1 cloud
	gives newest "7.3.1-cloud-$native"
	publish_kernel unstable 7.3.2 cloud
	gives newest "7.3.1-cloud-$native"
	touch -d '25 hours ago' "$dir/.ready"
	gives newest "7.3.2-cloud-$native"
	touch -d '25 hours ago' "$dir/.ready"
	rm -r "$work/archive"
	gives newest "7.3.2-cloud-$native"
}

an_unsigned_archive_is_refused() {
	debian
	publish_kernel bookworm 6.12.1 cloud
	sed -i /Allow/d "$APT_CONFIG"
	refuses 'not signed' scripts/kernel 6.12
}

elsewhere_the_running_kernel_comes_first() {
	machine x86_64 fedora
	refuses 'Install the headers of 6.15.0' scripts/kernel default
	install_kernel 6.9.0 boot/vmlinuz-6.9.0
	install_kernel 6.16.0 lib/modules/6.16.0/vmlinuz
	put "$work/host/boot/vmlinuz-6.15.0" 6.15.0
	gives default 6.16.0
	install_kernel 6.15.0 boot/vmlinuz-6.15.0
	gives default 6.15.0
	refuses 'not for arm64' scripts/kernel --arch arm64 host
}

elsewhere_setup_names_what_is_missing() {
	local program
	machine x86_64 arch
	for program in cat dirname sed tr sort grep make cpio; do
		ln -s "$(command -v "$program")" "$work/bin"
	done
	put "$work/bin/gcc" "#!/bin/sh
PATH='$PATH' exec $(command -v gcc) \"\$@\""
	PATH=$work/bin refuses 'try again: .*qemu-system-x86_64' scripts/setup vm
	if grep -wE 'gcc|cpio|stdio.h' "$work/complaint"; then false; fi
	for program in busybox qemu-system-x86_64 xz; do
		put "$work/bin/$program" ''
	done
	PATH=$work/bin scripts/setup vm
}

# hold LOCK...: as apt does, and let go of each once setup has said that it waits for it.
hold() {
	exec python3 -c '
import fcntl, pathlib, sys, time
work = pathlib.Path(sys.argv[1])
locks = [open(path, "w") for path in sys.argv[2:]]
for lock in locks:
    fcntl.lockf(lock, fcntl.LOCK_EX)
(work / "held").touch()
for lock in locks:
    end = time.time() + 30
    while lock.name not in (work / "complaint").read_text() and time.time() < end:
        time.sleep(0.1)
    lock.close()' "$work" "$@"
}

# The real apt, whose every file is in the mock, and whose dpkg only takes notes.
mock_installer() {
	debian
	mkdir -p "$work"/apt/{lists/partial,archives/partial,dpkg,log}
	touch "$work/apt/dpkg/status" "$work/complaint"
	put "$work/bin/id" '#!/bin/sh
echo 0'
	put "$work/bin/dpkg-query" '#!/bin/sh'
	put "$work/dpkg" "#!/bin/sh
echo \"\$*\" >>'$work/installed'"
	cat >>"$APT_CONFIG" <<-END
		Dir::State::status "$work/apt/dpkg/status"; Dir::Cache "$work/apt";
		Dir::Log "$work/apt/log"; Dir::Bin::dpkg "$work/dpkg"; APT::Sandbox::User "root";
	END
}

setup_waits_for_each_lock_of_apt() {
	local holder
	mock_installer
	publish bookworm patchelf 1 ''
	hold "$work"/apt/{lists/lock,dpkg/lock-frontend,archives/lock} &
	holder=$!
	until [ -e "$work/held" ]; do sleep 0.1; done
	timeout 60 scripts/setup unpack 2>"$work/complaint" || { kill "$holder"; false; }
	wait "$holder"
	[ "$(grep -c waiting "$work/complaint")" = 3 ]
	grep -q 'unpack.*patchelf' "$work/installed"
}

setup_does_not_wait_after_other_failures() {
	mock_installer
	refuses 'Unable to locate package patchelf' timeout 60 scripts/setup unpack
	grep -q 'failed: apt-get install patchelf' "$work/complaint"
}

without_headers_make_builds_the_tools() {
	local make=(env -u MAKEFLAGS make -s -j2 CFLAGS=-O0 B="$work/build" KDIR="$work/none")
	mkdir -p "$work"
	"${make[@]}" 2>"$work/complaint"
	grep -q "cfds.ko is not built: $work/none has no kernel headers" "$work/complaint"
	"$work/build/bin/cfdsctl" --version
	"${make[@]}" install DESTDIR="$work/root" 2>"$work/complaint"
	grep -q 'cfds.ko is not installed.*linux-headers' "$work/complaint"
	"$work/root/usr/local/bin/cfdsctl" --version
	refuses 'no kernel headers' "${make[@]}" module
}

an_arm64_host_boots_an_arm64_guest() {
	machine aarch64 ubuntu
	install_kernel 6.15.0 boot/vmlinuz-6.15.0
	put "$work/bin/qemu-system-aarch64" "#!/bin/sh
echo \"\$@\" >'$work/qemu'"
	mkdir "$work/empty" "$work/host/dev"
	ln -s /dev/null "$work/host/dev/kvm"
	refuses 'guest stopped' scripts/vm --no-module --root "$work/empty" -- true
	grep -q -- "-accel kvm .*-machine virt.*-kernel $CFDS_CACHE/host/image" "$work/qemu"
	[ "$(scripts/vm --arch amd64 --accelerator)" = tcg ]
}

cases=(a_series_gives_its_last_whole_release newest_looks_in_every_suite
	newest_is_renewed_daily_and_kept_offline an_unsigned_archive_is_refused
	elsewhere_the_running_kernel_comes_first elsewhere_setup_names_what_is_missing
	setup_waits_for_each_lock_of_apt setup_does_not_wait_after_other_failures
	without_headers_make_builds_the_tools an_arm64_host_boots_an_arm64_guest)
printf 'KTAP version 1\n1..%d\n' ${#cases[@]}
count=0 status=0
for name in "${cases[@]}"; do
	count=$((count + 1)) work=$tmp/$count
	(
		export CFDS_CACHE=$work/cache CFDS_HOST_ROOT=$work/host APT_CONFIG=$work/apt/apt.conf
		PATH=$work/bin:$PATH
		set -ex
		"$name"
	) >"$tmp/log" 2>&1 </dev/null
	case $? in
	0) echo "ok $count $name" ;;
	4) echo "ok $count $name # SKIP needs apt" ;;
	*) tail -n 12 "$tmp/log" | sed 's/^/# /'; echo "not ok $count $name"; status=1 ;;
	esac
done
exit $status
