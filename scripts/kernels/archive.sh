# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154 # lib.sh and machine.sh set them
# Debian's archive, through an apt whose lists are our own. It needs no root, reaches any
# suite and architecture, and leaves the host's sources and packages as they are.

# mirror SUFFIX: where the host gets its own release, or with -security, that.
mirror() {
	local own format="\$(RELEASE) \$(COMPONENT) \$(REPO_URI)"
	own="^($(os_release VERSION_CODENAME)|(old)*stable|testing|unstable|sid)$1 main "
	# Only lists that were fetched tell Debian's own sources from those of others.
	{
		apt-get indextargets --format "$format" 'Origin: Debian'
		apt-get indextargets --format "$format" --no-release-info
	} 2>/dev/null | awk -v own="$own" '$0 ~ own && !/ cdrom:/ && !found++ { print $3 }'
}

write_sources() {
	local main='' security='' suite uri
	if [ -n "${CFDS_MIRROR:-}" ]; then
		main=$CFDS_MIRROR
	elif on_debian; then
		main=$(mirror '') security=$(mirror -security)
	fi
	[ -n "$main" ] || die "found no Debian mirror among apt's sources; set CFDS_MIRROR to one"
	for suite; do
		uri=$main
		[[ $suite != *-security ]] || uri=${security:-${main%/}-security}
		echo "deb [target=Packages signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]" \
			"$uri $suite main"
	done
}

# archive apt-get|apt-cache ARGUMENT...
archive() {
	"$1" -c "$state/apt.conf" "${@:2}"
}

# open_archive SUITE...: fetch the lists of the host's and the guest's architectures.
# It fails if none of the suites can be reached. A mirror may well lack some.
open_archive() {
	command -v apt-get >/dev/null ||
		die "$name comes from Debian's archive, and there is no apt-get; try --kernel host"
	state=$cache/apt/$name$foreign
	mkdir -p "$state"/{lists/partial,archives/partial,none}
	write_sources "$@" >"$state/sources.list"
	cat >"$state/apt.conf" <<-END
		Dir::State "$state"; Dir::State::lists "lists"; Dir::State::status "/dev/null";
		Dir::Cache "$state"; Dir::Cache::archives "archives";
		Dir::Cache::pkgcache "pkgcache.bin"; Dir::Cache::srcpkgcache "";
		Dir::Etc::sourcelist "$state/sources.list"; Dir::Etc::sourceparts "$state/none";
		Dir::Etc::preferences "/dev/null"; Dir::Etc::preferencesparts "$state/none";
		#clear APT::Architectures;
		#clear APT::Default-Release;
		#clear APT::Update;
		APT::Architectures { "$(dpkg --print-architecture)"; "$arch"; };
		APT::Install-Recommends "false"; APT::Sandbox::User "$(id -un)";
		Acquire::GzipIndexes "false"; Acquire::Retries "3";
	END
	LC_ALL=C archive apt-get update >"$state/log" 2>&1 || true
	if [ -z "$(archive apt-cache pkgnames linux-)" ]; then
		cat "$state/log" >&2
		return 1
	fi
	sed -n 's/^Err:[0-9]* /cannot read /p' "$state/log" >&2
}

# unpack DIR PACKAGE...: without their dependencies.
unpack() {
	local into=$1 deb
	shift
	mkdir -p "$into"/{debs,usr/bin,usr/lib}
	ln -sfn usr/bin "$into/bin"
	ln -sfn usr/lib "$into/lib"
	(cd "$into/debs" && archive apt-get -qq download "$@") >&2 || die "cannot fetch $*"
	for deb in "$into"/debs/*.deb; do
		dpkg --fsys-tarfile "$deb" | tar -C "$into" -x --keep-directory-symlink --no-same-owner \
			--exclude={./usr/share/{doc,man,locale},'*/modules/*/kernel'}
	done
	rm -r "$into/debs"
}

# unpack_programs DIR RELEASE PACKAGE...: with all that they need, down to the C library
# of RELEASE, which may be newer than the host's. They then run where they lie.
unpack_programs() {
	local into=$1 release=$2 plan packages file libraries loader
	libraries=$into/usr/lib/$(uname -m)-linux-gnu
	shift 2
	"$top/scripts/setup" unpack
	plan=$(archive apt-get -s -t "$release" install "$@") || die "cannot fetch $*: $plan"
	mapfile -t packages < <(sed -n 's/^Inst \([^ ]*\) (\([^ ]*\) .*/\1=\2/p' <<<"$plan")
	unpack "$into" "${packages[@]}"
	while read -r file; do
		loader=$(patchelf --print-interpreter "$file" 2>/dev/null) || continue
		patchelf --force-rpath --set-rpath "$libraries" "$file"
		patchelf --set-interpreter "$libraries/${loader##*/}" "$file"
	done < <(find "$into"/usr/{bin,lib*} -type f -perm -u+x -not -name '*.so*')
}
