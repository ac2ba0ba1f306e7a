#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl dump and load. host-tables.c covers the forms that a table may take.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b

format_is_pinned() {
	prints '' cfdsctl load "$a" "$data/sample-v1.dump" --hex
	printf ' tab\there\r\nnext \\ '"' "'\000\033\303\251\377"quoted"' >want
	for key in 1 2 255 0x8000000000000000; do
		cfdsctl get "$a" $key --raw
	done >got
	same want got
	cfdsctl dump "$a" --format 1 >got
	same "$data/sample-v1.dump" got
}

every_type_round_trips() {
	local type
	table 0 299 -7 >rows
	for type in $(list-types | cut -d' ' -f1); do
		cfdsctl load "$a$type" rows --type "$type"
		cfdsctl dump "$a$type" --format 1 | tee first | cfdsctl load "$b$type"
		cfdsctl dump "$b$type" --format 1 | sort >second
		sort first >sorted
		same sorted second
		grep -q 'entries=300$' second || fail "$type lost entries"
	done
	[ -n "${type-}" ] || fail "no type was tried"
}

# header_is SETTINGS FILE OPTION...: of the dump of a map that was loaded so.
header_is() {
	local want=$1
	shift
	prints '' cfdsctl load "$a" "$@"
	cfdsctl dump "$a" --format 1 >dumped
	prints "# cfds-dump version=1 $want" head -n 1 dumped
	cfdsctl rm "$a"
}

reserve_and_q_are_kept() {
	local hash='type=cf-hash values=u64' tree='type=skip-tree values=u64'
	table 0 9 1 >rows
	header_is "$hash reserve=500" rows --type hash --reserve 500
	mv dumped reserved
	header_is "$hash reserve=500" reserved
	header_is "$hash reserve=7" reserved --reserve 7
	header_is "$hash" reserved --reserve 0
	header_is "$tree adapt=random q=1/8" reserved --type ordered --q 1/8
	mv dumped random
	header_is "$tree adapt=random q=1/8" random
	header_is "$tree adapt=random q=1/8" random --adapt random
	header_is "$tree adapt=random q=1/64" random --q 1/64
	header_is "$tree" random --adapt background
	header_is "$hash" random --type hash
	sed 's/ adapt=random//' random >edited
	refuses 2 adapt=random cfdsctl load "$a" edited

	# The bits in a dump do not stand in the way of a new reserve.
	cfdsctl load "$b" rows --type wf-hash --reserve 5000
	cfdsctl load "${b}2" rows --type wf-hash --head-bits 3 --array-bits 7
	cfdsctl dump "${b}2" >trie
	header_is "$(cfdsctl dump "$b" --format 1 | sed -n '1s/.*version=1 //p')" \
		trie --reserve 5000
}

# scattered COUNT: that many of the first keys, in an order that no type minds.
scattered() {
	seq 0 $(($1 - 1)) | awk -v n="$1" '{ print $1 * 1861 % n "," $1 }'
}

# A dump is in key order, which is the worst for a tree that does not balance.
large_dumps_load() {
	local kind
	scattered 3000 >rows
	for kind in $(list-types | cut -d' ' -f1) 'howley-tree --values bytes' \
		'cf-tree --adapt inline' 'cf-hash --adapt no-removal' \
		'cf-skiplist --adapt non-adapting'; do
		# A small run, as under a sanitizer, keeps to the types that mind the order.
		case $kind in howley* | vector) ;; *) [ "${CFDS_SCALE:-100}" -ge 100 ] || continue ;; esac
		# shellcheck disable=SC2086
		exits 0 cfdsctl load "$a" rows --type $kind
		cfdsctl dump "$a" | tee first | nameless | sort >want
		grep -q 'entries=3000$' want || fail "$kind lost entries"
		prints '' cfdsctl load "$b" first
		cfdsctl dump "$b" | nameless | sort | same want -
		cfdsctl clear "$b"
		# This leaves a howley-tree only 24 of its levels.
		seq 0 999 | sed "s/.*/put $b & 1/" >script
		[ "$kind" = vector ] || prints '' cfdsctl txn script
		prints '' cfdsctl load "$b" first
		cfdsctl dump "$b" | nameless | sort | same want -
		cfdsctl rm "$a" && cfdsctl rm "$b"
	done
}

# The last one wins, whatever the spelling and however far apart, and both lines are named.
repeated_keys_are_named() {
	printf '007,1\n8,5\n7,2\n0x7,3\n' >rows
	exits 0 cfdsctl load "$a" rows --type ordered
	grep -q 'line 3: .*key 7 .*line 1$' err || fail "no notice: $(cat err)"
	grep -q 'line 4: .*key 7 .*line 3$' err || fail "no second notice: $(cat err)"
	prints '7:3|8:5' cfdsctl scan "$a"
	exits 0 cfdsctl load "$a" - <<-END
		8,6
	END
	[ ! -s err ] || fail "a key of the map is no repeat: $(cat err)"
	{ scattered 5000; table 0 4999 x; } >rows
	exits 0 cfdsctl load "$b" rows --values bytes
	grep -q '4980 more lines repeat' err || fail "no count: $(tail -n 1 err)"
	table 0 4999 x | tr , '\t' >want
	cfdsctl scan "$b" | same want -
}

any_bytes_round_trip() {
	head -c 65536 /dev/urandom >value
	table 1 600 text | cfdsctl load "$a" --values bytes
	cfdsctl put "$a" 300 --file value
	cfdsctl dump "$a" | tee before | cfdsctl load "$b"
	unchanged "$b"
	cfdsctl clear "$b"
	cfdsctl scan "$a" | cfdsctl load "$b"
	unchanged "$b"
	exits 0 cfdsctl get "$b" 300 --raw
	same out value
}

tables() {
	printf '\357\273\277Prices\r\nid;price\r\n1;5\r\n"2";0xA\r\n1;-1\r\n' >prices
	refuses 1 'create it first' cfdsctl load "$a" prices
	cfdsctl create "$a"
	exits 0 cfdsctl load "$a" prices
	grep -q 'prices: line 2: skipped' err || fail "no notice: $(cat err)"
	echo 'ff 3' | cfdsctl load "$a" --hex
	prints '1:-1|2:10|255:3' cfdsctl scan "$a" --signed
	refuses 2 'cannot read' cfdsctl load "$a" absent
	refuses 2 directory cfdsctl load "$a" .
	refuses 2 values=bytes cfdsctl load "$a" "$data/sample-v1.dump"
	printf '0,1\n2,1\n' | refuses 2 'line 2.*gap' cfdsctl load "$b" --type vector
}

refusals_change_nothing() {
	local size cut
	table 1 3 1 | cfdsctl load "$a" --type ordered
	cfdsctl dump "$a" >before
	{ table 1 9000 2; echo 5,0.5; } | refuses 2 'stdin: line 9001.*decimal' cfdsctl load "$a"
	cfdsctl dump "$a" --format 1 | sed 's/\t1$/\t2/' >changed
	printf '1,100\n#SPILL!,300\n' | refuses 2 'line 2.*#SPILL!' cfdsctl load "$a"
	set -- cfdsctl load "$b" --values bytes
	printf '1 000;Ann\n1 001;Bob\n' | refuses 2 'line 1.*grouped' "$@"
	printf '1\tAnn\n2\tBob\n2 rows selected.\n' | refuses 2 'line 3.*footer' "$@"
	printf '2024 customer list\n1\tAnn\n2\tBob\n' | refuses 2 'line 1.*title' "$@"
	size=$(wc -c <changed)
	for cut in 0 1 11 12 30 50 53 54 $((size - 21)) $((size - 2)) $((size - 1)); do
		head -c "$cut" changed >part
		refuses 2 truncated cfdsctl load "$a" part
		refuses 2 truncated cfdsctl load "$b" part
	done
	unchanged "$a"
	refuses 1 'no map' cfdsctl stat "$b"
}

# Overwrites, repeated keys and insertions, over several batches, are all undone.
full_map_is_restored() {
	local config
	{ table 50 5000 22; table 0 200 333; table 5001 6000 4; } >rows
	for config in 'ordered --values u64' 'ordered --values bytes' 'vector --values bytes'; do
		# shellcheck disable=SC2086
		table 0 99 1 | cfdsctl load "$a" --max-entries 5500 --type $config
		cfdsctl dump "$a" >before
		refuses 3 'is as it was' cfdsctl load "$a" rows
		grep -q 'full.*max-entries' err || fail "no cause: $(cat err)"
		unchanged "$a"
		cfdsctl rm "$a"
	done
	refuses 3 'not created' cfdsctl load "$b" rows --max-entries 10
	refuses 1 'no map' cfdsctl stat "$b"
}

# There is room to spool the input, but not for the journal.
full_disk_is_survived() {
	table 1 10 1 | cfdsctl load "$a" --type ordered
	cfdsctl dump "$a" >before
	table 1 10000 2 >rows
	mkdir -p small
	refuses 3 'is as it was' unshare -m sh -c \
		"mount -t tmpfs -o size=384k small small && TMPDIR=small cfdsctl load $a rows"
	grep -q TMPDIR err || fail "no remedy: $(cat err)"
	unchanged "$a"
}

# Stopping the loader between looks keeps it from finishing before the signal.
signal_is_undone() {
	local loader
	cfdsctl create "$a"
	cfdsctl dump "$a" >before
	table 1 100000 1 >rows
	cfdsctl load "$a" rows 2>log &
	loader=$!
	while kill -STOP "$loader" && ! cfdsctl get "$a" 1 >/dev/null 2>&1; do
		kill -CONT "$loader"
		sleep 0.002
	done
	kill "$loader"
	kill -CONT "$loader"
	wait "$loader" 2>/dev/null
	grep -q 'is as it was' log || fail "not interrupted: $(cat log)"
	unchanged "$a"
}

# Whatever fits before the cgroup's limit is taken out again.
full_cgroup_is_survived() {
	local group=/sys/fs/cgroup/${prefix}load
	mkdir "$group" && echo 4M >"$group/memory.max"
	sh -c "echo 0 >$group/cgroup.procs && exec cfdsctl create $a --values bytes" ||
		fail "cannot create a map in $group"
	table 1 10 old | cfdsctl load "$a"
	cfdsctl dump "$a" >before
	table 1 300 "$(printf '%020000d' 0)" | refuses 3 'is as it was' cfdsctl load "$a"
	grep -q memory.max err || fail "no remedy: $(cat err)"
	unchanged "$a"
	rmdir "$group"
}

# A reader of a dump that adds keys after the last: twice as many as it has read.
feed_ahead() {
	local next=20001
	while dd bs=20000 count=1 iflag=fullblock of=page 2>/dev/null && [ -s page ]; do
		cat page
		[ $next -gt 200000 ] || table $next $((next + 4999)) 0 | cfdsctl load "$a"
		next=$((next + 5000))
	done
}

# The second time, a high key keeps the dump from knowing where the old keys end.
dump_ends_beside_an_appender() {
	local most
	for most in 20000 150000; do
		table 1 20000 0 | cfdsctl load "$a" --type ordered
		[ $most = 20000 ] || cfdsctl put "$a" 0xffffffffffffffff 0
		cfdsctl dump "$a" --no-snapshot | feed_ahead >dumped
		prints '' cfdsctl load "$b" dumped
		prints 0 cfdsctl get "$b" 20000
		[ "$(grep -vc "^#" dumped)" -le $most ] || fail "the dump chased the writer"
		cfdsctl rm "$a" && cfdsctl rm "$b"
	done
}

run_tests dump_ends_beside_an_appender format_is_pinned every_type_round_trips \
	reserve_and_q_are_kept large_dumps_load repeated_keys_are_named \
	any_bytes_round_trip tables refusals_change_nothing full_map_is_restored \
	full_disk_is_survived signal_is_undone full_cgroup_is_survived
