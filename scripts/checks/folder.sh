# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # lib.sh and scripts/checks/install set them
# A throwaway Debian of the host's release in $work/folder, where packages can be installed.

folder_packages=clang,dkms,gcc,kmod,libbpf-dev,libc6-dev,make,pahole,pkgconf
folder_packages+=,systemd-standalone-sysusers,udev

# Print the name of its archive, which is cached for a month. None of the host's kernel
# is mounted for the packages' scripts.
folder_archive() {
	local release archive
	release=$(os_release VERSION_CODENAME)
	archive=$cache/folder-$release-$(cksum <<<"$folder_packages" | cut -d' ' -f1).tar
	exec 9>"$cache/folder.lock"
	flock 9
	if [ -z "$(find "$archive" -mtime -30 2>/dev/null)" ]; then
		note "making a Debian $release to install in, once a month"
		rm -f "$cache"/folder-*.tar
		write_sources "$release"{,-security} | sed 's/target=Packages //' |
			as_root mmdebstrap --mode=root --variant=essential --skip=chroot/mount \
				--include="$folder_packages" --format=tar "$release" - - >"$archive.new" ||
			die "cannot make a Debian $release"
		mv "$archive.new" "$archive"
	fi
	echo "$archive"
}

# unpack_folder KERNEL...: with the headers of these kernels in their usual place.
unpack_folder() {
	local archive kernel dir modules
	archive=$(folder_archive)
	mkdir "$work/folder"
	as_root tar -C "$work/folder" --exclude='./dev/*' -xf "$archive"
	for kernel; do
		dir=$("$top/scripts/kernel" "$kernel")
		modules=$work/folder/usr/lib/modules/$(release "$kernel")
		as_root install -Dm644 -t "$modules" "$dir"/root/usr/lib/modules/*/modules.*
		as_root ln -s "$dir/build" "$modules/build"
	done
}

# in_folder COMMAND...: as root, in $work, which is shared, as are the kernels' headers.
#
# A package's script must not reach the host's kernel. So there is no /sys, no /proc/sys, no
# device but for null, zero and urandom, no network, and no capability but over files.
in_folder() {
	# shellcheck disable=SC2016 # the script is the inner shell's
	as_root unshare --mount --pid --net --ipc --uts --fork --kill-child sh -ec '
		work=$1 cache=$2 root=$1/folder
		shift 2
		mkdir -p "$root$work" "$root$cache"
		mount --bind "$work" "$root$work"
		mount --bind -o ro "$cache" "$root$cache"
		mount -t proc -o subset=pid proc "$root/proc"
		for device in null zero urandom; do
			touch "$root/dev/$device"
			mount --bind "/dev/$device" "$root/dev/$device"
		done
		ln -sfn /proc/self/fd "$root/dev/fd"
		ln -sfn fd/0 "$root/dev/stdin"
		exec chroot "$root" setpriv --inh-caps=-all \
			--bounding-set=-all,+chown,+dac_override,+fowner,+fsetid,+setuid,+setgid \
			env -i -C "$work" PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root "$@"
	' sh "$work" "$cache" "$@"
}
