#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl on maps with expiry and eviction: commands, transactions and dumps. Run as root.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b c=${prefix}c

# is_hours SECONDS HOURS: no test runs for half an hour.
is_hours() {
	case $1 in
	[0-9]*.[0-9][0-9][0-9]) [ $(((${1%.*} + 1800) / 3600)) = "$2" ] && return ;;
	none) [ "$2" = none ] && return ;;
	esac
	fail "'$1' seconds are left, wanted these hours: $2"
}

# lives MAP KEY HOURS|none
lives() {
	is_hours "$(cfdsctl ttl "$1" "$2")" "$3"
}

settings() {
	refuses 2 'add --max-entries' cfdsctl create "$a" --evict
	refuses 2 'vector has no expiry' cfdsctl create "$a" --type vector --expiry
	refuses 2 "ttl '0s' is zero" cfdsctl create "$a" --ttl 0s
	refuses 3 'too old' on_old_module cfdsctl create "$a" --expiry
	prints '' cfdsctl create "$a" --ttl 1.5s --max-entries 2 --evict
	has "$a" '"expiry": true, "ttl": 1.5, "evict": true,.*"waiters": 0, "expired": 0,'
	prints '' cfdsctl create "$b"
	has "$b" '"expiry": false, "evict": false,'
	prints 'ttl=1500ms,evict|u64' sh -c "cfdsctl list --long | sed -n 's/^$prefix.* //p'"
	prints '' cfdsctl create "$a" --if-missing --expiry --max-entries 9 --evict
	refuses 1 'u64 --expiry --evict; ask' cfdsctl create "$a" --if-missing
	refuses 1 'values u64; ask' cfdsctl create "$b" --if-missing --ttl 1s
	refuses 3 'no expiry; create it with --expiry' cfdsctl put "$b" 1 1 --ttl 1s
	refuses 3 'no expiry' cfdsctl touch "$b" 1
	refuses 3 'no expiry' cfdsctl ttl "$b" 1
	refuses 3 "line 2: '$b' has no expiry" txn "put $b 1 1" "put $b 2 1 --keep-ttl"
	prints '' cfdsctl scan "$b"
}

# writes_of KIND: of both keys and values.
writes_of() {
	cfdsctl create "$a" --ttl 1h --keys "$1" --values "$1"
	refuses 1 missing cfdsctl ttl "$a" 1
	refuses 1 missing cfdsctl touch "$a" 1
	cfdsctl insert "$a" 1 5 --ttl 2h; lives "$a" 1 2
	cfdsctl put "$a" 1 6 --ttl 3h --keep-ttl; lives "$a" 1 2
	cfdsctl update "$a" 1 7; lives "$a" 1 1
	refuses 1 expected cfdsctl cas "$a" 1 6 8 --ttl 4h
	cfdsctl cas "$a" 1 7 8 --keep-ttl; lives "$a" 1 1
	cfdsctl cas "$a" 1 8 9 --ttl 4h; lives "$a" 1 4
	prints 9 cfdsctl touch "$a" 1 --ttl none --prev; lives "$a" 1 none
	cfdsctl touch "$a" 1; lives "$a" 1 1
	prints '' cfdsctl update "$a" 1 5 --ttl 1ns
	refuses 1 missing cfdsctl get "$a" 1
}

integer_writes() { writes_of u64; }
byte_writes() { writes_of bytes; }

rate_limit() {
	cfdsctl create "$a" --expiry --keys bytes --type hash --mode 0644
	prints absent cfdsctl add "$a" --hex 0a00 1 --ttl 2h --keep-ttl --prev
	prints 1 cfdsctl add "$a" --hex 0a00 1 --ttl 5h --keep-ttl --prev
	prints 2 cfdsctl add "$a" --hex 0a00 1 --prev
	is_hours "$(as_nobody "$self" ttl "$a" --hex 0a00)" 2
	refuses 2 'no default.*--ttl' cfdsctl touch "$a" --hex 0a00
	refuses 2 'adds no key' cfdsctl update "$a" x 1 --ttl 1s --keep-ttl
	refuses 2 '100 years' cfdsctl add "$a" x 1 --ttl 36526d
	prints '' cfdsctl add "$a" x 1 --ttl 36525d
	prints 3 cfdsctl touch "$a" --hex 0a00 --ttl 1ns --prev
	prints absent cfdsctl add "$a" --hex 0a00 1 --prev
}

# printed_hours HOURS...: the latest command's lines.
printed_hours() {
	local line
	[ "$(wc -l <out)" = $# ] || fail "printed $(cat out)"
	while read -r line; do
		[ "$line/$1" = absent/absent ] || is_hours "$line" "$1"
		shift
	done <out
}

transactions() {
	cfdsctl create "$a" --ttl 1h && cfdsctl create "$b" --expiry --keys bytes --values bytes
	exits 0 txn "put $a 1 1" "insert $b x --ttl --ttl 2h" "put $a 2 2 --ttl none" \
		"add $a 3 1 --ttl=3h --keep-ttl" "add $a 3 1 --keep-ttl --ttl 9h" \
		"ttl $a 1" "ttl $b x" "ttl $a 2" "ttl $a 3" "ttl $a 4"
	printed_hours 1 2 none 3 absent
	prints --ttl txn "cas $b x --ttl --ttl" "touch $b x --ttl 4h" "get $b x"
	lives "$b" x 4
	refuses 1 'line 1.*touch: key 4 is missing' txn "touch $a 4"
	exits 0 txn "%t = ttl $a 3" 'if %t < 2h abort' 'if %t > 4h abort' '%t = %t + 2h' \
		"put $a 4 0 --ttl %t" "%t = ttl $a 2" 'if %t != none abort' "%t = ttl $a 9" \
		'if found abort' 'if %t != 0 abort' "touch $a 1 --ttl 6h" "ttl $a 4" "ttl $a 9" \
		"ttl $a 2" "ttl $a 1"
	printed_hours 5 absent none 6
	refuses 2 "line 2.*'%t' must hold" txn "%t = ttl $a 2" "try put $a 1 0 --ttl %t"
}

eviction() {
	cfdsctl create "$a" --max-entries 3 --evict
	table 1 4 1 >rows
	refuses 3 '4 entries would evict each other' cfdsctl load "$a" rows
	refuses 3 'evict each other' cfdsctl load "$b" rows --max-entries 3 --evict
	names_are "$a"
	table 1 3 1 >rows
	prints '' cfdsctl load "$a" rows
	[ ! -s err ] || fail "$(cat err)"
	prints '' cfdsctl put "$a" 4 1
	has "$a" '"entries": 3,.*"evicted": 1,'
	table 5 6 1 >rows
	exits 0 cfdsctl load "$a" rows
	says 'evicted 2 of its entries'
	cfdsctl dump "$a" >saved
	refuses 2 'only --format 2' cfdsctl dump "$a" --format 1
	cfdsctl load "$b" saved --type hash
	has "$b" '"evict": true, "max_entries": 3,.*"entries": 3,'
	cfdsctl load "$c" saved --max-entries 0
	has "$c" '"evict": false, "max_entries": 0,'
}

# Two runs may differ by a millisecond in what they take the time of day to be.
same_but_for_a_blink() {
	nameless <"$1" >first
	nameless <"$2" | paste -d '\n' first - | awk '
		NR % 2 { line = $0; time = substr($3, 4); next }
		$0 != line && !($2 == "cfds-expires" && (substr($3, 4) - time) ^ 2 < 1e-5) { exit 1 }' ||
		fail "$1 and $2 differ: $(diff "$1" "$2" | head -n 8)"
}

dumps_of() {
	local before at
	cfdsctl create "$a" --ttl 1h --keys "$1" --values "$1"
	before=$(date +%s)
	txn "put $a 1 10 --ttl 2h" "put $a 2 20 --ttl none" "put $a 3 30" "put $a 4 40 --ttl 1ns"
	cfdsctl dump "$a" >saved
	grep -q "values=$1 expiry=yes ttl=1h\$" saved || fail "$(cat saved)"
	at=$(sed -n '3s/^# cfds-expires at=\([0-9]*\).*/\1/p' saved)
	{ [ "$at" -ge $((before + 7199)) ] && [ "$at" -le $(($(date +%s) + 7201)) ]; } ||
		fail "two hours from $before is not $at"
	prints '' cfdsctl load "$b" saved
	prints '1:10|2:20|3:30' cfdsctl scan "$b"
	lives "$b" 1 2; lives "$b" 2 none; lives "$b" 3 1
	cfdsctl dump "$b" --no-snapshot >again
	same_but_for_a_blink saved again

	sed '3s/=.*/=1000000000.5/' saved >old
	cfdsctl put "$b" 1 11
	exits 0 cfdsctl load "$b" old --edited
	says "left out 1 expired entry of '$b'"
	prints '1:11|2:20|3:30' cfdsctl scan "$b"
	refuses 2 'leave out --ttl' cfdsctl load "$b" saved --ttl 5h

	cfdsctl create "$c" --keys "$1" --values "$1"
	refuses 2 "line 4.*deadline, but '$c' has no expiry" cfdsctl load "$c" saved
	refuses 2 'no expiry' cfdsctl load "$c" saved --replace
	prints '' cfdsctl scan "$c"
	prints '' cfdsctl load "$c" saved --replace --ttl 5h
	has "$c" '"ttl": 18000,'
	lives "$c" 1 2; lives "$c" 2 none
}

integer_dumps() { dumps_of u64; }
byte_dumps() { dumps_of bytes; }

input_without_deadlines() {
	echo 1,1 >rows
	cfdsctl load "$b" rows --type ordered && cfdsctl dump "$b" --format 1 >saved
	refuses 2 'no expiry; leave out --ttl' cfdsctl load "$b" rows --ttl 1h
	cfdsctl load "$a" rows --ttl 1h; lives "$a" 1 1
	cfdsctl load "$a" rows --ttl 2h; lives "$a" 1 2
	cfdsctl load "$a" rows --ttl none; lives "$a" 1 none
	cfdsctl load "$a" rows; lives "$a" 1 1
	cfdsctl load "$a" saved; lives "$a" 1 none
	cfdsctl load "$a" saved --ttl 3h; lives "$a" 1 3
}

# More than a page of a scan and a batch of a load, with half of the entries expired.
many_deadlines() {
	table 1 9000 7 | cfdsctl load "$a" --type hash --ttl 1h
	table 4501 9000 7 | cfdsctl load "$a" --ttl 1ns
	exits 0 cfdsctl dump "$a"
	mv out saved
	prints 4500 grep -c '^# cfds-expires at=[0-9]' saved
	prints '' cfdsctl load "$b" saved --type cf-tree
	has "$b" '"entries": 4500,'
	lives "$b" 4500 1
}

changes_during_a_dump() {
	local change="cfdsctl put $a 1 longer --ttl none; cfdsctl del $a 2; cfdsctl put $a 3 c"
	cfdsctl create "$a" --ttl 1h --values bytes
	txn "put $a 1 a" "put $a 2 b" "put $a 3 cc" "put $a 4 ''"
	cfdsctl dump "$a" >before
	exits 0 meddled after-scan "$change" cfdsctl dump "$a"
	same_but_for_a_blink before out
	cfdsctl load "$a" before
	meddled after-scan "$change" cfdsctl dump "$a" --no-snapshot >saved
	cfdsctl load "$b" saved
	prints "1:longer|3:c|4:\$''" cfdsctl scan "$b"
	lives "$b" 1 none
}

# At first it is the last row that does not fit.
undoing_restores_deadlines() {
	cfdsctl create "$a" --expiry --max-entries 3 --values bytes
	txn "put $a 1 a --ttl 2h" "put $a 2 b" "put $a 3 c --ttl 3h"
	table 1 4 new >rows
	refuses 3 "'$a' is as it was" cfdsctl load "$a" rows --ttl 9h
	prints '1:a|2:b|3:c' cfdsctl scan "$a"
	lives "$a" 1 2; lives "$a" 2 none; lives "$a" 3 3

	# This signal comes between two batches, and what the first one put has expired.
	cfdsctl clear "$a" && cfdsctl put "$a" 1 a --ttl 2h
	table 1 300 new >rows
	# shellcheck disable=SC2016
	exits 143 meddled after-batch 'kill $PPID' cfdsctl load "$a" rows --ttl 1ns
	prints 1:a cfdsctl scan "$a"
	lives "$a" 1 2
}

run_tests settings integer_writes byte_writes rate_limit transactions eviction integer_dumps \
	byte_dumps input_without_deadlines many_deadlines changes_during_a_dump \
	undoing_restores_deadlines
