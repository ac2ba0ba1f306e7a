#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The headers, the shared library, cfdsctl, their pages and the completion must agree.
# Run from the top of the tree.
set -u -o pipefail
build=$(realpath "$(dirname "$0")/..")
header=userspace/lib/libcfds.h
PATH=$build/bin:$PATH

declared() {
	sed -nE '/^(static|typedef)/d; s/^[a-z][^(]*\b(cfds_[a-z_]+)\(.*/\1/p' "$header" | sort
}

commands() {
	cfdsctl --help | sed -n '/^Numbers/q; s/^  \([a-z]*\) .*/\1/p'
}

# options COMMAND
options() {
	cfdsctl "$1" --help | sed -n 's/^  \(--[a-z-]*\).*/\1/p'
}

all_options() {
	local command
	for command in $(commands); do options "$command"; done
}

# A filter that takes roff's escapes out of words.
as_words() {
	sed 's/\\-/-/g; s/\\f[BIRP]/ /g'
}

# in_page PAGE: it has every word of the input, of which there are some.
in_page() {
	local word text count=0
	text=$(as_words <"$1")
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
	local abi
	abi=$(grep -oE 'CFDS_(IOC|FEATURE)_[A-Z_]+|\bE[A-Z2]+  ' uapi/cfds.h | grep -v MAGIC)
	declared | in_page userspace/man/libcfds.3 &&
		in_page userspace/man/cfds.4 <<<"$(grep -v FEATURE_ <<<"$abi")" &&
		in_page docs/abi.md <<<"$abi" &&
		{ commands; all_options; } | in_page userspace/man/cfdsctl.1
}

# A page may not name a function, a constant or an option that does not exist.
pages_invent_nothing() {
	local unknown
	unknown=$(
		cat userspace/man/{libcfds.3,cfds.4} docs/{libcfds,abi,kernel-api}.md | as_words |
			grep -oP '\b(cfds_\w+(?= ?\()|CFDS_\w*[A-Z0-9]\b)' | sort -u |
			grep -vxFf <(grep -ohiE '\bcfds_\w+' uapi/*.h kmod/include/*.h "$header")
		cat userspace/man/cfdsctl.1 docs/{cfdsctl,dumps,tables,scripts}.md | as_words |
			grep -oE -- '--[a-z][a-z-]*' | sort -u |
			grep -vxFf <(all_options; printf '%s\n' --help --version)
	)
	[ -z "$unknown" ] || { echo "unknown: $unknown"; return 1; }
}

# A command has a row in the first table, and a section with its synopsis and a table of options.
reference_matches_cfdsctl() {
	local command page=docs/cfdsctl.md
	# shellcheck disable=SC2016 # the backquotes are Markdown's
	diff <(commands | sort) <(sed -n '/^## /q; s/^|.*| \[`\(.*\)`\](#\1) |.*/\1/p' $page | sort) &&
		diff <(for command in $(commands); do
			cfdsctl "$command" --help | sed -n 's/ \[OPTION...\]//; s/^Usage: //p'
			options "$command" | sed "s/^/$command /"
		done | sort) <(awk -F ' [|] ' '
			/^###? / { command = $0; fences = 0; if (!sub(/^### /, "", command)) command = "" }
			/^```/ { fences++; next }
			command && fences == 1 { print }
			command && /^[|] `--/ {
				for (cell = $1; match(cell, /--[a-z-]+/); cell = substr(cell, RSTART + RLENGTH))
					print command, substr(cell, RSTART, RLENGTH)
			}' $page | sort)
}

# The first block of C on each of these pages is a whole program.
first_uses_build() {
	local page
	for page in libcfds abi; do
		awk '/^```/ && within { exit } within; /^```c$/ { within = 1 }' docs/$page.md |
			cc -Wall -Wextra -Werror -Iuapi -Iuserspace/lib -o /dev/null -xc - \
				-L"$build/lib" -lcfds || return
	done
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
	pages_cover_everything pages_invent_nothing reference_matches_cfdsctl first_uses_build
	completion)
printf 'KTAP version 1\n1..%d\n' ${#tests[@]}
status=0
for i in "${!tests[@]}"; do
	"${tests[i]}" 2>&1 | sed 's/^/# /' || { printf 'not '; status=1; }
	echo "ok $((i + 1)) ${tests[i]}"
done
[ "$status" = 0 ]
