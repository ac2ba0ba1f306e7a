#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl dump and scan --snapshot: one instant, or a failure that says why. Run as root.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b c=${prefix}c

# dumped NAME...: the latest command's output is a whole dump of just these maps.
dumped() {
	local got
	got=$(sed -n 's/^# cfds-map name=\([^ ]*\) .*/\1/p' out | tr '\n' ' ')
	[ "${got% }" = "$*" ] || fail "dumped '$got', wanted '$*'"
	grep -q '^# cfds-end' out || fail "the dump of '$*' has no last line"
}

entries_are() {
	local got
	got=$(grep -v '^#' out | tr '\t\n' ':|')
	[ "$got" = "$1|" ] || fail "the entries are '$got', wanted '$1'"
}

# --all takes in other people's maps too.
is_alone() {
	[ -z "$(cfdsctl list)" ] || skip 'other maps exist'
}

usage() {
	cfdsctl create "$a" && cfdsctl create "$b"
	refuses 2 'too few.*--all' cfdsctl dump
	refuses 2 'too many.*--all' cfdsctl dump "$a" --all
	refuses 2 "'$a' is named twice" cfdsctl dump "$a" "$b" "$a"
	# shellcheck disable=SC2046
	refuses 2 'at most 16' cfdsctl dump $(seq 17)
	refuses 2 "not a map's name" cfdsctl dump "$c" a/b
	refuses 1 "no map is named '$c'" cfdsctl dump "$a" "$c"
	refuses 2 'just one map' cfdsctl dump "$a" "$b" --format 1
	refuses 2 'leave out --no-snapshot' cfdsctl dump "$a" --no-snapshot --max-saved 1
	refuses 2 negative cfdsctl dump "$a" --max-saved -1
	refuses 2 'add --snapshot' cfdsctl scan "$a" --max-saved 1
	refuses 3 incomplete sh -c "cfdsctl dump $a $b >/dev/full"
}

# audit OPTION...: print the total of a dump, and how many transfers it has seen.
audit() {
	cfdsctl dump "$a" "$b" "$c" "$@" | awk '
		/^# cfds-end / { print total, fees }
		/^#/ { next }
		fees == "" { fees = $2 }
		{ total += $2 }'
}

hundred_dumps_keep_the_total() {
	local wanted=${CFDS_SCALE:-100} opening=150000000 seen=0 last=0 tries=0 worker
	{ echo 0,0; table 1 50 1000000; } >rows
	cfdsctl load "$a" rows --type ordered
	cfdsctl load "$b" rows --type hash --keys bytes
	cfdsctl load "$c" rows --type vector
	"$data/transfers" 50 "$a" "$b" "$c" &
	worker=$!
	# A dump counts only if transfers have committed since the one before.
	while [ $seen -lt "$wanted" ] && [ $((tries += 1)) -le $((wanted * 2 + 100)) ]; do
		# shellcheck disable=SC2046
		set -- $(audit) none 0
		[ "$1" = $opening ] || { fail "dump $tries has the total $1"; break; }
		[ "$2" -ge "$last" ] || fail "dump $tries went back from $last transfers to $2"
		[ "$2" = "$last" ] || seen=$((seen + 1))
		last=$2
	done
	[ $seen = "$wanted" ] || fail "only $seen dumps saw new transfers"
	echo "# $tries dumps, over $last transfers"

	# The same audit must be able to fail.
	for tries in $(seq 1000); do
		# shellcheck disable=SC2046
		set -- $(audit --no-snapshot) none
		[ "$1" = $opening ] || break
	done
	echo "# without a snapshot, dump $tries had the total $1"
	case $1 in "$opening" | none) fail "no live dump was torn" ;; esac
	kill "$worker" || fail "the transfers had stopped"
	wait "$worker" 2>/dev/null
}

later_writes_do_not_show() {
	local change="cfdsctl del $a 2; cfdsctl put $a 3 9; cfdsctl put $a 9 9" how
	for how in "dump $a" "dump $a --format 1" "scan $a --snapshot"; do
		table 1 3 5 | cfdsctl load "$a" --type ordered --replace
		# shellcheck disable=SC2086
		exits 0 meddled after-snapshot "$change" cfdsctl $how
		entries_are '1:5|2:5|3:5'
		prints '1:5|3:9|9:9' cfdsctl scan "$a"
	done
	prints '0x3:9|0x1:5' meddled after-snapshot "cfdsctl clear $a" \
		cfdsctl scan "$a" --snapshot --reverse --from 8 --to 0 --limit 2 --hex --signed
	printf '%s\n' ab,1 ac,2 b,3 | cfdsctl load "$b" --keys bytes
	prints 'ab:1|ac:2' meddled after-snapshot "cfdsctl clear $b" \
		cfdsctl scan "$b" --snapshot --prefix a
	cfdsctl create "$c" --type hash
	refuses 3 'type ordered' cfdsctl scan "$c" --snapshot --from 1
}

# midway SCRIPT COMMAND...: run SCRIPT while COMMAND waits for its reader.
midway() {
	local script=$1
	shift
	{ "$@"; echo $? >status; } | { dd bs=1 count=1 2>/dev/null; eval "$script"; cat; }
	return "$(cat status)"
}

is_refused_by_load() {
	! grep -q '^# cfds-end' out || fail "a dump that failed has its last line"
	mv out broken
	refuses 2 truncated cfdsctl load --all broken --replace
}

lost_by_its_limit() {
	local change="cfdsctl load $b changes"
	table 1 5000 1000000000000000000 >rows
	table 1 11 0 >changes
	cfdsctl load "$a" rows --type ordered && cfdsctl load "$b" rows --type hash
	exits 0 midway "$change" cfdsctl dump "$a" "$b" --max-saved 11
	dumped "$a" "$b"
	# Before its turn, and in the middle of it.
	table 21 32 0 >changes
	exits 3 midway "$change" cfdsctl dump "$a" "$b" --max-saved 11
	says "snapshot of '$b' was lost.*--max-saved.*--no-snapshot"
	is_refused_by_load
	table 41 52 0 >changes
	exits 3 midway "$change" cfdsctl dump "$b" --max-saved 11 --format 1
	says "snapshot of '$b' was lost.*--max-saved"
	! grep -q '^# cfds-end' out || fail "a dump of format 1 that failed has its last line"
	table 61 72 0 >changes
	exits 3 midway "$change" cfdsctl scan "$b" --snapshot --max-saved 11
	says 'lost.*--max-saved.*leave out --snapshot'
	# No process can bring this cause about, so the mock reports it.
	table 81 82 0 >changes
	exits 3 midway "$change" env CFDS_LOST_AS=64 LD_PRELOAD="$data/old-module.so" \
		cfdsctl dump "$b" --max-saved 1
	says 'lost.*could not wait.*try again'
}

has_room() {
	[ "$(cat "$1/memory.current")" -lt $((3 << 20)) ]
}

# overflow CGROUP: fill it with old values while its dump sleeps. Until those are freed, the
# dump would be killed for the next page that its pipe needs.
overflow() {
	eventually grep -q ') S' "/proc/$(cat "$1/cgroup.procs")/stat"
	cfdsctl load "$a" changes
	eventually has_room "$1"
	has_room "$1" && : >freed
}

# The writer succeeds, and it is the dump's cgroup that has no room for the old values.
lost_for_lack_of_memory() {
	local group=/sys/fs/cgroup/${prefix}dump
	table 1 150 "$(printf '%060000d' 0)" | cfdsctl load "$a" --values bytes
	table 1 150 new >changes
	mkdir "$group" && echo 4M >"$group/memory.max"
	exits 3 midway "overflow $group" \
		sh -c "echo 0 >$group/cgroup.procs && exec cfdsctl dump $a"
	[ -e freed ] || fail "the copies were not freed while the snapshot was open"
	says "snapshot of '$a' was lost.*memory.max"
	is_refused_by_load
	prints new cfdsctl get "$a" 150
	rmdir "$group"
}

# Writing one map frees its snapshot, so later changes cost nothing and lose nothing.
snapshots_are_closed_in_turn() {
	table 1 3 1 | cfdsctl load "$a" --type ordered
	table 1 5000 1000000000000000000 | cfdsctl load "$b" --type ordered
	exits 0 midway "cfdsctl stat $a --json >first; cfdsctl stat $b >second; cfdsctl clear $a" \
		cfdsctl dump "$a" "$b" --max-saved 1
	dumped "$a" "$b"
	grep -q '"snapshots": 0,' first || fail "$(cat first)"
	grep -q '^snapshots  *1 ' second || fail "$(cat second)"
	has "$b" '"snapshots": 0,'
}

# Each dump holds its snapshot until it gets a line from the fifo.
ninth_dump_waits() {
	local i pids=''
	table 1 2 1 | cfdsctl load "$a" --type ordered
	mkfifo held release
	exec 3<>held 4<>release
	for i in 1 2 3 4 5 6 7 8; do
		meddled after-snapshot 'echo >&3; read -r _ <&4' cfdsctl dump "$a" >"dump$i" &
		pids="$pids $!"
	done
	for i in $pids; do read -r _ <&3; done
	has "$a" '"snapshots": 8,'
	cfdsctl dump "$a" >dump9 2>log &
	until [ -s log ] || [ -s dump9 ]; do sleep 0.02; done
	[ ! -s dump9 ] || fail "the ninth dump did not wait"
	for i in $pids; do echo >&4; done
	for i in $pids $!; do wait "$i" || fail "a dump failed"; done
	same dump1 dump9
	prints 1 grep -c waiting log
}

all_maps() {
	local i names=''
	is_alone
	exits 0 cfdsctl dump --all
	dumped
	mv out none
	prints '' cfdsctl load --all none
	refuses 2 'no map in it' cfdsctl load "$a" none
	refuses 2 'just one map' cfdsctl dump --all --format 1
	for i in $(seq 10 25); do
		cfdsctl create "$a$i" --mode 0644
		names="$names $a$i"
	done
	exits 0 cfdsctl dump --all
	# shellcheck disable=SC2086
	dumped $names
	mv out sixteen
	prints '' cfdsctl load --all sixteen --replace
	exits 0 as_nobody "$self" dump --all
	same out sixteen
	cfdsctl chmod 0600 "${a}17"
	refuses 3 "no permission to read '${a}17'" as_nobody "$self" dump --all
	cfdsctl create "$b"
	refuses 2 'at most 16' cfdsctl dump --all
}

# once SCRIPT: a script that does this only the first time.
once() {
	rm -f ran
	echo "[ -e ran ] || { : >ran; $1; }"
}

names_change_meanwhile() {
	is_alone
	echo 1,1 | cfdsctl load "$b" --type ordered
	echo 2,2 | cfdsctl load "$c" --type ordered
	# Between the listing and the opening, it moves to where the listing has been.
	exits 0 meddled before-open "$(once "cfdsctl mv $b $a")" cfdsctl dump --all
	dumped "$a" "$c"
	exits 0 meddled before-snapshot "$(once "cfdsctl create $b")" cfdsctl dump --all
	dumped "$a" "$b" "$c"
	exits 0 meddled before-open "$(once "cfdsctl rm $a")" cfdsctl dump --all
	dumped "$b" "$c"
	cfdsctl put "$b" 1 1
	exits 0 meddled before-snapshot "$(once "cfdsctl mv $b $c --exchange")" \
		cfdsctl dump "$b" "$c"
	entries_are '2:2|1:1'
	[ ! -s err ] || fail "$(cat err)"
	exits 0 meddled before-snapshot "cfdsctl mv $b $c --exchange" cfdsctl dump "$b" "$c"
	dumped "$b" "$c"
	says 'names keep changing'
	refuses 1 "no map is named '$b'" meddled before-snapshot "cfdsctl rm $b" \
		cfdsctl dump "$b" "$c"
}

old_module() {
	table 1 2 1 | cfdsctl load "$a" --type ordered
	cfdsctl create "$b"
	exits 0 on_old_module cfdsctl dump "$a"
	says 'too old for a snapshot'
	dumped "$a"
	entries_are '1:1|2:1'
	refuses 3 'too old.*--no-snapshot' on_old_module cfdsctl dump "$a" "$b"
	exits 0 on_old_module cfdsctl dump "$a" "$b" --no-snapshot
	dumped "$a" "$b"
	refuses 3 'too old.*leave out --snapshot' on_old_module cfdsctl scan "$a" --snapshot
}

run_tests usage hundred_dumps_keep_the_total later_writes_do_not_show lost_by_its_limit \
	lost_for_lack_of_memory snapshots_are_closed_in_turn ninth_dump_waits all_maps \
	names_change_meanwhile old_module
