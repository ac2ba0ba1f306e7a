#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Usage: [CFDS_SCALE=PERCENT] [CFDS_SEED=N] test-stress [TYPE | GROUP]...
#
# A GROUP is mixtures, byte_keys, snapshots, expiry, waiting, bpf, everything or failures.
# Stress each type, verify it, and check its history. Then show that verification
# and the checker can fail, by changing a map behind the workers' backs.
set -u

all=$(list-types | cut -d' ' -f1)
[ -n "$all" ] || exit
scale=${CFDS_SCALE:-100} seed=${CFDS_SEED:-1}
tests=0 failures=0 skips=0
tries=/sys/module/cfds/parameters/optimistic_tries
endless=1000000000 none_lost='"snapshots_lost":0,' some_lost='"snapshots_lost":[1-9]'
work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT

# check NAME COMMAND...
check() {
	local name=$1
	shift
	tests=$((tests + 1))
	if "$@" >"$work/log" 2>&1; then
		echo "ok $tests $name"
	else
		sed 's/^/# /' "$work/log"
		echo "not ok $tests $name"
		failures=$((failures + 1))
	fi
}

# skip NAME REASON
skip() {
	tests=$((tests + 1)) skips=$((skips + 1))
	echo "ok $tests $1 # SKIP $2"
}

scaled() {
	echo $(($1 * scale / 100 + 16))
}

# stress OPERATIONS TYPE OPTION...
stress() {
	local ops
	ops=$(scaled "$1")
	shift
	set -- --threads 4 --seed "$seed" --ops "$ops" --history "$work/history" --type "$@"
	echo "cfds-stress $*"
	cfds-stress "$@" && cfds-check "$work/history"
}

# resize WORKLOAD TYPE OPTION...: the map must really get to its goal.
resize() {
	local workload=$1 type=$2 size most entries
	shift 2
	size=$(scaled 1000)
	most=$(list-types | sed -n "s/^$type //p")
	[ "$size" -le "$most" ] || size=$most
	stress 0 "$type" --workload "$workload" --size "$size" --range "$size" \
		--ops $((size * 200)) --json "$@" >"$work/report"
	set -- $?
	cat "$work/report"
	entries=$(sed -n 's/.*"entries":\([0-9]*\).*/\1/p' "$work/report")
	[ "$1" = 0 ] || return
	if [ "$workload" = grow ]; then
		[ "$entries" -ge "$size" ]
	else
		[ "$entries" -le $((size / 200)) ]
	fi
}

# snapshots COUNT PATTERN TYPE OPTION...: run until so many are taken, whatever the scale.
# The checker must have had reads of them, and the report must have PATTERN.
snapshots() {
	local count=$1 pattern=$2 taken
	shift 2
	reports "$pattern" stress 0 "$@" --ops $endless --snapshots "$count" --snapshot-rate 1000 ||
		return
	taken=$(sed -n 's/.*"snapshots":\([0-9]*\).*/\1/p' "$work/report")
	[ "$taken" -ge "$count" ] && grep -q " [1-9][0-9]* reads of $taken snapshots" "$work/report"
}

# test_type TYPE [OPTION...]
test_type() {
	check "$*: every operation, on few keys" reports 'reads of [1-9]' stress 6000 "$@" \
		--workload every --size 12
	check "$*: processes, batches, bytes and skew" reports 'reads of [1-9]' stress 3000 "$@" \
		--workload every --size 100 --processes --batch 8 --values bytes --keys zipf
	check "$*: grows by ascending keys" resize grow "$@" --keys ascending --batch 4
	check "$*: shrinks" resize shrink "$@" --update 100 --batch 16
	check "$*: bank" stress 2000 "$@" --workload bank --size 8
}

# reports PATTERN COMMAND...: a run passes, with this in its report.
reports() {
	local pattern=$1 status
	shift
	"$@" --json >"$work/report"
	status=$?
	cat "$work/report"
	[ $status = 0 ] && grep -q "$pattern" "$work/report"
}

# read_only PATTERN TYPE OPTION...: so many transactions read through read-only descriptors.
read_only() {
	local count=$1
	shift
	reports "\"read_only\":$count" stress 1000 "$@"
}

# mocked LIBRARY VARIABLE VALUE COMMAND...
mocked() (
	export LD_PRELOAD="${0%/*}/$1" "$2=$3"
	shift 3
	"$@"
)

# on_old_module COMMAND...
on_old_module() {
	mocked tools-data/old-module.so CFDS_OLD_MODULE 1 "$@"
}

# when_marking COMMAND...: with no transaction on the optimistic path.
when_marking() (
	usual=$(cat $tries) || exit
	trap 'echo "$usual" >$tries' EXIT
	echo 0 >$tries && "$@"
)

# on_both_paths COMMAND...: with the optimistic path off for a third of the time.
on_both_paths() (
	: >"$work/running"
	while [ -e "$work/running" ]; do
		sleep 0.2
		when_marking sleep 0.1
	done &
	trap 'rm "$work/running"; wait' EXIT
	"$@"
)

# The map's first descriptor, the loader's, and one for each worker.
own_descriptors() {
	local pid
	cfds-stress --type cf-hash --threads 3 --size 8 --seconds 60 &
	pid=$!
	until [ "$(grep -l cfds-id /proc/$pid/fdinfo/* | wc -l)" = 5 ]; do
		kill -0 $pid || return
		sleep 0.1
	done
	kill $pid
	wait $pid
}

test_mixtures() {
	local mixed mix
	mixed=$(echo "$all" | xargs | tr ' ' ,)
	for mix in 15/5/80 33/33/34 50/50/0; do
		check "transactions of $mix on all types" stress 3000 "$mixed" --workload txn \
			--mix "$mix" --size 4
	done
	check "transactions that carry on, beside plain calls" stress 6000 "$mixed" \
		--workload txn --try --txn 50 --size 2 --threads 8
	check "a bank over all types" stress 6000 "$mixed" --workload bank --size 22 --processes
	check "audits through read-only descriptors" read_only '[1-9]' "$mixed" --workload bank \
		--size 22 --update 40
	check "transactions that read some maps and write others" read_only '[1-9]' "$mixed" \
		--workload txn --try --mix 15/15/70 --size 2
	check "the same on the marking path" when_marking read_only '[1-9]' "$mixed" \
		--workload txn --try --mix 15/15/70 --size 2
	check "absent keys of maps that never remove" when_marking read_only '[1-9]' \
		cf-hash,cf-skiplist,cf-tree --adapt no-removal --workload txn --try --mix 10/10/80 \
		--size 20
	check "a module that takes only writable maps" on_old_module read_only 0, cf-hash \
		--workload bank --size 8 --update 40
	check "each thread has its own descriptor" own_descriptors
	check "inline adaptation" stress 4000 cf-tree,cf-skiplist,cf-hash --adapt inline \
		--workload every --size 50 --keys ascending
	check "no removal" stress 2000 cf-skiplist --adapt no-removal --update 80 --size 50
	check "no adaptation" stress 2000 cf-skiplist --adapt non-adapting --update 80 --size 50
	check "random heights" stress 4000 skip-tree --adapt random --workload every --size 200
	check "tall random heights" stress 4000 skip-tree --q 1/2 --workload every --size 50
	check "hash maps with a reserve" stress 4000 cf-hash,wf-hash --reserve 30 \
		--workload every --size 30
	check "growth past a reserve" resize grow cf-hash --reserve 100 --batch 4
	check "a drain below a reserve" resize shrink cf-hash --reserve 100 --update 100 --batch 16
}

test_byte_keys() {
	local type mixed='ordered,hash,wf-hash,ordered,cf-tree,vector'
	set -- --key-kind bytes,bytes,bytes,u64,u64,u64
	for type in skip-tree cf-hash wf-hash; do
		test_type $type --key-kind bytes
	done
	check "every operation on both kinds of key" stress 8000 $mixed "$@" --workload every \
		--size 6 --txn 50
	check "the same with byte values, on the marking path" when_marking stress 6000 $mixed \
		"$@" --workload every --size 6 --txn 50 --values bytes
	# An audit counts as 48 operations, so it takes this many to be sure of a read-only one.
	check "a bank over both kinds of key" reports '"read_only":[1-9]' stress 12000 $mixed "$@" \
		--workload bank --size 48 --update 60 --processes
	check "prefixes of keys over many nodes" reports '"prefix_scans":[1-9]' stress 10000 \
		ordered --key-kind bytes --workload every --size 1000
	check "prefixes in hash maps" reports '"prefix_scans":[1-9]' stress 10000 hash,wf-hash \
		--key-kind bytes --workload every --size 60
	check "byte keys of the widest numbers, at random heights" stress 4000 ordered \
		--key-kind bytes --workload every --size 200 --range 0xffffffffffffffff --q 1/2
}

# lost_as BIT COMMAND...: with that CFDS_STAT_LOST_* bit as the reason of every loss.
lost_as() {
	mocked tools-data/old-module.so CFDS_LOST_AS "$@"
}

# prints PATTERN COMMAND...: the same as reports, of the report in words.
prints() {
	local pattern=$1
	shift
	"$@" >"$work/report" && grep "$pattern" "$work/report"
}

# Every workload but one has none unless they are asked for.
no_snapshots() {
	local workload
	for workload in steady grow shrink txn bank; do
		reports '"snapshots":0,' stress 0 cf-hash --workload $workload --size 8 || return
	done
}

# few_descriptors COMMAND...: the workers' own descriptors leave none for a snapshot.
few_descriptors() (
	# The kernel's run_kselftest.sh leaves these open, and they would count.
	exec 3>&- 4>&-
	ulimit -n 12 && "$@"
)

test_snapshots() {
	local mixed audited='"snapshot_audits":[1-9]' keyed='ordered,hash,wf-hash,ordered,vector'
	mixed=$(echo "$all" | xargs | tr ' ' ,)
	set -- --key-kind bytes,bytes,bytes,u64,u64
	check "snapshots of all types" snapshots 30 "$none_lost" "$mixed" --workload every --size 4
	check "snapshots of both kinds of key, with byte values" snapshots 15 "$none_lost" $keyed \
		"$@" --workload every --size 12 --values bytes --processes
	check "snapshots beside the marking path" when_marking snapshots 15 "$none_lost" $keyed \
		"$@" --workload every --size 6 --txn 50
	check "snapshots of a sliding window" snapshots 12 "$none_lost" ordered,hash --size 300 \
		--keys ascending --update 80 --batch 4
	check "a bank is audited by snapshots" snapshots 15 "$audited" "$mixed" --workload bank \
		--size 22
	check "the same on the marking path" when_marking snapshots 15 "$audited" $keyed "$@" \
		--workload bank --size 20
	check "takings overlap, and meet the limit" snapshots 44 \
		'"snapshots_overlapped":[1-9][0-9]*,"snapshots_refused":[1-9]' cf-hash --size 8 \
		--threads 1
	check "snapshots are lost to a limit that is asked for" snapshots 24 "$some_lost" \
		ordered,vector --workload every --size 12 --snapshot-limit 12
	check "or for lack of memory" lost_as 32 reports "$some_lost" cfds-stress --type hash \
		--size 8 --snapshots 12 --snapshot-limit 1
	check "the shortest run has a snapshot" prints '^snapshots  *[1-9].* taken' cfds-stress \
		--type hash --workload every --size 8 --ops 1
	check "other workloads have none" no_snapshots
	check "nor does a rate of zero" reports '"snapshots":0,' stress 100 hash --workload every \
		--size 8 --snapshot-rate 0
	check "a lack of descriptors is a refusal" few_descriptors prints ' [1-9][0-9]* refused' \
		cfds-stress --type hash,hash,hash,hash,hash,hash,hash,hash --workload every \
		--size 2 --ops 1
	check "an old module does without snapshots" on_old_module prints 'too old' stress 100 \
		hash --workload every --size 8
}

test_expiry() {
	local mortal expired='"expired":[1-9]' evicted='"evicted":[1-9]'
	local keyed='ordered,hash,wf-hash,ordered,vector'
	mortal=$(echo "$all" | grep -v vector | xargs | tr ' ' ,)
	set -- --key-kind bytes,bytes,bytes,u64,u64 --workload every
	check "expiry races with refreshes" reports "$expired" stress 4000 ordered,hash --expiry \
		--size 1 --update 60
	check "expiry on every type, beside snapshots" snapshots 8 "$expired" "$mortal" \
		--workload every --size 2 --ttl 0.01
	check "expiry in transactions of each form" reports "$expired" stress 5000 $keyed "$@" \
		--expiry --size 2 --txn 70
	check "the same on the marking path" when_marking reports "$expired" stress 5000 $keyed \
		"$@" --expiry --size 2 --txn 70 --threads 6
	check "eviction, with batches and byte values" reports "$evicted" stress 4000 $keyed "$@" \
		--evict 20 --size 40 --batch 4 --values bytes
	check "one thread evicts only what it must" reports "$evicted" stress 3000 hash --expiry \
		--evict 4 --size 8 --update 80 --threads 1
	check "expiry races with eviction and snapshots" when_marking snapshots 8 "$evicted" \
		ordered,hash --workload every --expiry --evict 4 --size 8 --processes
}

test_waiting() {
	local waited='"waits":[1-9]'
	set -- --workload every --waiters 4
	check "waiters race with writes and transactions" snapshots 10 "$waited" \
		ordered,hash,vector "$@" --size 1
	check "and with expiry, eviction and the marking path" when_marking snapshots 10 "$waited" \
		ordered,hash "$@" --key-kind bytes --values bytes --size 2 --expiry --evict 2 \
		--processes
	check "takers keep queues empty" snapshots 6 '"takes":[1-9]' ordered,vector --waiters 6 \
		--size 0 --range 4 --mix 40/10/50 --txn 20 --try
}

# meddle WORDS OPTIONS COMMAND KEY [VALUE]: run a cfdsctl command during a run.
meddle() {
	local words=$1 options=$2 command=$3 pid
	shift 3
	# shellcheck disable=SC2086 # the options are several words
	cfds-stress --type cf-tree --name "stress-$$" --threads 1 --seconds 60 --size 8 $options \
		--history "$work/history" 2>"$work/errors" &
	pid=$!
	until cfdsctl get "stress-$$" 7 2>/dev/null; do
		kill -0 $pid || return
	done
	cfdsctl "$command" "stress-$$" "$@"
	kill $pid
	wait $pid
	set -- $?
	cat "$work/errors"
	[ "$1" = 1 ] && grep -Eq "$words" "$work/errors" || return
	cfds-check "$work/history"
	[ $? = 1 ]
}

# faulty FAULT COMMAND...: on a module with one of the faults of faulty-module.c.
faulty() {
	mocked stress-data/faulty-module.so CFDS_FAULT "$@"
}

# with_fault FAULT STATUS WORDS [OPTION...]: cfds-stress ends with STATUS, the checker
# objects, and one of them says WORDS.
with_fault() {
	local fault=$1 status=$2 words=$3
	shift 3
	faulty "$fault" cfds-stress \
		--type ordered --key-kind bytes --workload every --size 16 --range 16 --update 0 \
		--threads 1 --ops 5000 --history "$work/history" "$@" >"$work/errors" 2>&1
	set -- $?
	cfds-check "$work/history" >>"$work/errors"
	set -- "$1" $?
	cat "$work/errors"
	[ "$*" = "$status 1" ] && grep -q "$words" "$work/errors"
}

# refuses STATUS WORDS OPTION...
refuses() {
	local status=$1 words=$2
	shift 2
	cfds-stress "$@" 2>"$work/errors"
	[ $? = "$status" ] && grep -e "$words" "$work/errors"
}

# by_bpf OPERATIONS TYPE OPTION...: BPF programs beside processes.
by_bpf() {
	reports '"bpf_calls":[1-9]' stress "$@" --bpf --processes
}

# If not, the log says why.
has_bpf() {
	[ -n "${CFDS_NEED_BPF:-}" ] || cfds-stress --type hash --bpf --ops 1 >"$work/log" 2>&1
}

test_bpf() {
	if ! has_bpf; then
		skip bpf "$(tail -n 1 "$work/log")"
		return
	fi
	set -- --workload every --size 12
	check "bpf: every operation" by_bpf 8000 ordered,hash,vector "$@"
	check "bpf: the other types" by_bpf 8000 \
		"$(echo "$all" | grep -vxE 'skip-tree|cf-hash|vector' | xargs | tr ' ' ,)" "$@"
	check "bpf: byte keys and values" by_bpf 6000 ordered,hash,wf-hash "$@" --key-kind bytes \
		--values bytes --batch 3
	check "bpf: transactions on few keys" by_bpf 8000 ordered,hash --workload txn --size 4 \
		--txn-size 2-16 --try
	check "bpf: expiry, and waiters to wake" by_bpf 6000 ordered,hash "$@" --key-kind u64,bytes \
		--expiry --waiters 2
	check "bpf: eviction" by_bpf 6000 hash,ordered "$@" --evict 10 --ttl 0.01
	check "bpf: a map that grows" resize grow cf-hash --bpf --adapt inline
}

mount_point() {
	awk -v type="$1" '$3 == type { print $2; exit }' /proc/mounts
}

# trace_commits DIR MARKING: have a new instance of tracing keep the commits on one path.
trace_commits() {
	local event="$1/events/cfds/cfds_commit"
	mkdir "$1" && echo 16 >"$1/buffer_size_kb" &&
		echo "marking == $2 && comm == \"cfds-stress\"" >"$event/filter" &&
		echo 1 >"$event/enable"
}

# commits_in DIR
commits_in() {
	awk '/^(entries|overrun):/ { count += $2 } END { print count + 0 }' "$1"/per_cpu/*/stats
}

# all_at_once CGROUP INSTANCE OPTION...: add to the report what the checker and the kernel tell.
# Even seeds have threads, batches and byte values, which leave no transaction programs.
all_at_once() (
	cgroup=$1 optimistic=$2-optimistic marking=$2-marking
	shift 2
	case $seed in
	*[02468]) set -- --values bytes --value-size 2000 --batch 2 "$@" ;;
	*) set -- --processes "$@" ;;
	esac
	trap 'rmdir "$cgroup" "$optimistic" "$marking"' EXIT
	mkdir "$cgroup" && echo 2M >"$cgroup/memory.max" || exit
	trace_commits "$optimistic" 0 && trace_commits "$marking" 1 || exit
	reports '"verified":true' stress 0 ordered,hash,wf-hash,ordered,vector \
		--key-kind bytes,u64,bytes,u64,u64 --workload every --size 6 --update 70 --txn 40 \
		--snapshot-rate 5 --snapshot-limit 4 --expiry --evict 4 --waiters 6 \
		--renames --kill 15 --ops $endless --cgroup "$cgroup" \
		--squeezes $((scale > 100 ? scale / 25 : 4)) "$@" || exit
	reads=$(sed -n 's/^legal: .* \([0-9]*\) reads of .*/\1/p' "$work/report")
	echo "\"checked_reads\":$reads," \
		"\"optimistic\":$(commits_in "$optimistic"),\"marking\":$(commits_in "$marking")," \
		"\"limit_hits\":$(sed -n 's/^max //p' "$cgroup/memory.events")" >>"$work/report"
)

# happened FIELD...: the report counts some of each.
happened() {
	local field
	for field; do
		grep -o "\"$field\":[1-9][0-9]*" "$work/report" || { echo "no $field" && return 1; }
	done
}

# denied PATTERN STATUS: the history is illegal if the successes that match claim STATUS instead.
# Each line still makes sense, so only the other calls can show that it had an effect.
denied() {
	sed "/\"op\":\"txn\",\"status\":\"E/b
		/$1/s/\"status\":\"ok\"/\"status\":\"$2\"/" "$work/history" |
		cfds-check - >"$work/verdict"
	set -- $?
	cat "$work/verdict"
	[ "$1" = 1 ] && ! grep -q 'calls\? for' "$work/verdict"
}

test_everything() {
	local cgroups tracing bpf='' name="cfds-stress.$$"
	cgroups=$(mount_point cgroup2) tracing=$(mount_point tracefs)
	if ! grep -qsw memory "$cgroups/cgroup.subtree_control" ||
		[ ! -w "$tracing/instances" ]; then
		skip everything 'needs root, tracefs and memory cgroups'
		return
	fi
	! has_bpf || bpf=1
	set -- "$failures"
	check "everything at once${bpf:+, with BPF}" on_both_paths all_at_once "$cgroups/$name" \
		"$tracing/instances/$name" ${bpf:+--bpf}
	[ "$failures" = "$1" ] || return
	check "every ingredient was there" happened kills killed_changes killed_undone limit_hits \
		no_memory optimistic marking checked_reads snapshots_lost expired evicted wakeups \
		takes renames exchanges opens ${bpf:+bpf_calls}
	grep -o '"snapshots_starved":[0-9]*' "$work/report" | cat "$work/log" - |
		xargs -n 6 echo '#'
	check "a killed call that hides its effect is caught" denied '"killed":true' EINTR
	check "an effect of a call that found no memory is caught" denied '"op":"push"' ENOMEM
	check "an exchange that is denied is caught" denied '"op":"update","map":5' ENOMEM
}

test_failures() {
	local reads='--range 8 --update 0'
	set -- --update 50 --ops $endless --snapshots 18
	check "a lost key is caught" meddle 'lost an entry at key 7' "$reads" del 7
	check "an extra key is caught" meddle 'too many at key 99' "$reads" put 99 0
	check "a replaced value is caught" meddle 'wrong value at key 7' "$reads" put 7 0
	check "a corrupt value is caught" meddle 'no worker wrote' "$reads" add 7 1
	check "forged money is caught" meddle 'audit saw|wrong value' '--workload bank' add 7 1
	check "a wrong key from a floor is caught" with_fault floor 1 \
		'skip-tree gave a key that no worker wrote: 1024 bytes'
	check "a wrong key from a scan is caught" with_fault scan 1 \
		'cf-hash gave a key that no worker wrote: 1024 bytes' --type hash
	check "a key that lost its trailing NUL is caught" with_fault nul 1 \
		'key 0 holds .*, which no worker wrote there'
	check "a key without the prefix is caught" with_fault prefix 0 'out of bounds'
	check "the same in a hash map" with_fault prefix 0 'out of bounds' --type hash
	check "a snapshot that changes is caught" with_fault live 1 'a snapshot of skip-tree' "$@"
	check "a snapshot from before its taking is caught" with_fault stale 1 illegal "$@"
	check "and so is one that is never closed" grep 'after the last was closed' "$work/errors"
	check "a snapshot's wrong count is caught" with_fault count 1 'entries and holds' "$@"
	check "a loss to no limit is caught" faulty limit refuses 1 'limit that it did not have' \
		--type hash --size 8 "$@"
	check "a loss to a race is caught" lost_as 64 refuses 1 'could not wait' --type hash \
		--size 8 --snapshot-limit 1 "$@"
	check "a loss that stat hides is caught" faulty silent refuses 1 'is not lost' \
		--type hash --size 1000 --snapshot-limit 1 "$@"
	set -- --key-kind u64 --workload steady --mix 50/0/50 --range 4096 --ops 3000
	check "an entry that comes back is caught" with_fault back 1 'but counts .* expired' "$@" \
		--expiry
	check "an entry that goes early is caught" with_fault early 0 'not linearizable' "$@" \
		--ttl 1000
	check "an eviction before the map is full is caught" with_fault small 0 vanishes "$@" \
		--evict 16
	check "a map that does not evict is caught" faulty full refuses 1 'should have evicted' \
		--type hash --size 8 --evict 4
	set -- --type ordered --size 1 --update 80 --waiters 4 --patience 0.2 --seconds 600
	check "a lost wake-up is caught" faulty wake refuses 1 'sleeps on, .* after key' "$@"
	check "a taker's too" faulty take refuses 1 'sleeps on, .* an entry to take' "$@"
	check "and a poller's" faulty poll refuses 1 'sleeps on, .* after key' "$@"
	check "expiry needs a new module" on_old_module refuses 3 'too old' --type hash --expiry
	check "so do waiters" on_old_module refuses 3 'too old' --type hash --waiters 1
	check "a bank that expires is refused" refuses 2 'steady, every or txn' --type hash \
		--workload bank --ttl 1
	check "so is a vector that evicts" refuses 2 'add another' --type vector --evict 1
	check "snapshots that are asked for need a new module" on_old_module refuses 3 'too old' \
		--type hash --snapshots 1
	check "snapshots at a rate of zero are refused" refuses 2 'above 0' --type hash \
		--snapshots 1 --snapshot-rate 0
	check "a type without byte keys is named" refuses 2 'vector takes no byte keys' \
		--type hash,vector --key-kind bytes
	check "an unknown kind of key is refused" refuses 2 "key-kind cannot be 'text'" \
		--type hash,hash --key-kind u64,text
	check "too few kinds of key are refused" refuses 2 '3, not 2' --type hash,hash,hash \
		--key-kind u64,bytes
	check "--keys bytes is pointed to its option" refuses 2 'use --key-kind bytes' \
		--type hash --keys bytes
	check "squeezes need a cgroup" refuses 2 'needs a --cgroup' --type hash --squeezes 1
	echo max >"$work/memory.max"
	check "and that needs a limit" refuses 2 'needs a limit' --type hash --cgroup "$work"
	check "a map that has a name is not renamed" refuses 2 'no --name' --type hash --renames \
		--name "stress-$$"
	check "a rename that does nothing is caught" faulty rename refuses 1 \
		'change of names gave' --type hash,hash --size 8 --renames --seconds 600
	check "a name that leads elsewhere is caught" with_fault open 0 'of map 2' --renames \
		--type hash,hash
	check "an effect that a victim is not told of is caught" faulty mute refuses 1 \
		'lost an entry\|too many\|wrong value' --type hash --size 8 --update 100 --kill 50 \
		--ops 400
	check "an unknown type is refused" refuses 2 "no type 'oak'" --type oak
	check "a bad number is refused" refuses 2 --threads --type cf-tree --threads 2x
	check "too small a range is refused" refuses 2 range --type cf-tree --size 9 --range 8
	check "a bad name is explained" refuses 3 "name has a '/'" --type cf-tree --name /sessions
	check "a mode that the type lacks is named" refuses 2 'no mode inline' --type mdlist \
		--adapt inline
	check "a bad q is refused" refuses 2 "q cannot be '1/3'" --type ordered --q 1/3
	check "a q in another mode is refused" refuses 2 'adapt random' --type ordered --q 1/8 \
		--adapt background
	check "a reserve that the type lacks is named" refuses 2 'mdlist takes no --reserve' \
		--type hash,mdlist --reserve 9
	check "a full disk is reported" refuses 3 'cannot write' --type cf-hash --history /dev/full
}

echo 'KTAP version 1'
groups=${*:-$all mixtures byte_keys snapshots expiry waiting bpf everything failures}
for group in $groups; do
	case $group in
	mixtures | byte_keys | snapshots | expiry | waiting | bpf | everything | failures) "test_$group" ;;
	*) test_type "$group" ;;
	esac
done
echo "1..$tests"
echo "# Totals: pass:$((tests - failures - skips)) fail:$failures skip:$skips"
[ "$failures" = 0 ]
