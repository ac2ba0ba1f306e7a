#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The header, the shared library, the man pages and the completion must agree.
# Run from the top of the tree.
set -u -o pipefail
build=$(realpath "$(dirname "$0")/..")
header=userspace/lib/libcfds.h
PATH=$build/bin:$PATH

declared() {
	sed -nE '/^(static|typedef)/d; s/^[a-z][^(]*\b(cfds_[a-z_]+)\(.*/\1/p' "$header" | sort
}

# in_page PAGE: it has every word of the input, of which there are some.
in_page() {
	local word text count=0
	text=$(sed 's/\\-/-/g; s/\\f[BIRP]/ /g' "userspace/man/$1")
	while read -r word; do
		count=$((count + 1))
		grep -qw -- "$word" <<<"$text" || { echo "$1 lacks $word"; return 1; }
	done
	[ "$count" -gt 0 ]
}

header_is_c_and_cxx() {
	local flags=(-Iuapi -Wall -Wextra -Wshadow -pedantic -Werror -fsyntax-only)
	cc "${flags[@]}" -std=c99 -xc "$header" && c++ "${flags[@]}" -std=c++11 -xc++ "$header"
}

# bpf_compiles PRELUDE STATEMENT
bpf_compiles() {
	local flags
	read -ra flags < <(make -s print-bpf-cflags)
	printf '%s\n' "$1" '#include "cfds-bpf.h"' 'CFDS_TABLE(maps, 1);' 'int f(void) {' \
		"__u64 n = 0, two[2] = {}; char name[9] = {}; return $2; }" |
		clang "${flags[@]}" -Werror -Wno-unused-variable -c -xc -o /dev/null -
}

# vmlinux.h has the kernel's types and enums, and none of its macros.
bpf_header_refuses_mistakes() {
	local uapi='#include <linux/bpf.h>' mistake vmlinux
	vmlinux=$(clang -E -P -xc - <<<"$uapi" && echo '#define __VMLINUX_H__')
	bpf_compiles "$uapi" 'cfds_put(&maps, 0, &name, &two, 0)' &&
		bpf_compiles "$vmlinux" 'cfds_floor(&maps, 0, &name, &name, &n)' || return
	for mistake in 'cfds_get(&maps, 0, name, &n)' 'cfds_get(&maps, 0, two, &n)' \
		'cfds_ceil(&maps, 0, &n, &name, &n)' 'cfds_cas(&maps, 0, &n, &n, &name, 0)'; do
		{ bpf_compiles "$uapi" "$mistake" 2>&1 || true; } | grep -c 'static.assert' || return
	done >/dev/null
}

library_exports_the_header() {
	nm -D --defined-only "$build/lib/libcfds.so" | sed -n 's/.* T \(.*\)@@LIBCFDS_.*/\1/p' |
		sort | diff - <(declared)
}

pages_cover_everything() {
	local command
	declared | in_page libcfds.3 || return
	grep -oE 'CFDS_IOC_[A-Z_]+|\bE[A-Z2]+  ' uapi/cfds.h | grep -v MAGIC | in_page cfds.4 || return
	for command in $(cfdsctl --help | sed -n '/^Numbers/q; s/^  \([a-z]*\) .*/\1/p'); do
		echo "$command"
		cfdsctl "$command" --help | sed -n 's/^  \(--[a-z-]*\).*/\1/p'
	done | in_page cfdsctl.1
}

# completes LINE WANT
completes() {
	local COMP_LINE=$1 COMP_POINT=${#1} COMPREPLY=()
	_cfdsctl
	[ "${COMPREPLY[*]}" = "$2" ] || { echo "'$1' gave '${COMPREPLY[*]}'"; return 1; }
}

completion() {
	# shellcheck source=userspace/cfdsctl/cfdsctl.bash
	. userspace/cfdsctl/cfdsctl.bash
	# shellcheck disable=SC2317 # the completion calls it
	cfdsctl() {
		if [ "$1" = list ]; then printf '%s\n' accounts "a\$(x)" jobs; else command cfdsctl "$@"; fi
	}
	completes 'cfdsctl s' 'scan size stat settle' &&
		completes 'cfdsctl scan m --r' --reverse &&
		completes 'cfdsctl create m --type cf-s' 'cf-skiplist cf-skiplist-locked' &&
		completes 'cfdsctl create m --values=b' bytes &&
		completes 'cfdsctl create m --keys b' bytes &&
		completes 'cfdsctl t' 'touch ttl take txn' &&
		completes 'cfdsctl put m 1 2 --ttl n' none &&
		completes 'cfdsctl wait m 1 --while a' absent &&
		completes 'cfdsctl take --timeout 5s j' jobs &&
		completes 'cfdsctl scan m --p' --prefix &&
		completes 'cfdsctl dump m --format ' '1 2' &&
		completes 'cfdsctl create m --adapt r' random &&
		completes 'cfdsctl load m --q 1/3' 1/32 &&
		completes 'cfdsctl scan --limit 5 j' jobs &&
		completes 'cfdsctl get a' 'accounts a\$\(x\)' &&
		completes 'cfdsctl get jobs ' '' &&
		completes 'cfdsctl grant jobs Makef' Makefile &&
		completes 'cfdsctl load jobs Makef' Makefile
}

tests=(header_is_c_and_cxx bpf_header_refuses_mistakes library_exports_the_header
	pages_cover_everything completion)
printf 'KTAP version 1\n1..%d\n' ${#tests[@]}
status=0
for i in "${!tests[@]}"; do
	"${tests[i]}" 2>&1 | sed 's/^/# /' || { printf 'not '; status=1; }
	echo "ok $((i + 1)) ${tests[i]}"
done
[ "$status" = 0 ]
