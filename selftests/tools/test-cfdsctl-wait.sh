#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl wait and take. Run as root.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b v=${prefix}v

has_waiters() {
	cfdsctl stat "$1" | grep -q "^waiters  *$2 "
}

# start COMMAND MAP ARGUMENT...: leave it asleep, as $sleeper.
start() {
	cfdsctl "$@" --timeout 2m >woken &
	sleeper=$!
	eventually has_waiters "$2" 1
}

wakes_with() {
	wait "$sleeper" || fail "the sleeper exited with $?"
	prints "$1" cat woken
}

waits() {
	cfdsctl create "$a" --expiry --mode 0644
	refuses 2 "timeout '5x' is not a time" cfdsctl wait "$a" 1 --timeout 5x
	refuses 2 'not a number' cfdsctl wait "$a" 1 --while x
	refuses 3 'too old' on_old_module cfdsctl wait "$a" 1 --while 1
	refuses 1 'timed out' cfdsctl wait "$a" 1 --timeout 0
	refuses 1 'timed out' cfdsctl wait "$a" 1 --while absent --timeout 10ms
	prints absent as_nobody "$self" wait "$a" 1 --while 0 --timeout 0
	start wait "$a" 1
	cfdsctl put "$a" 1 -1
	wakes_with 18446744073709551615
	prints -1 cfdsctl wait "$a" 1 --while absent --signed
	start wait "$a" 1 --while -1
	cfdsctl touch "$a" 1 --ttl 50ms
	wakes_with absent
	cfdsctl create "$v" --type vector
	start wait "$v" 0
	prints 0 cfdsctl push "$v" 7
	wakes_with 7
}

waits_for_bytes() {
	local value
	cfdsctl create "$b" --type hash --keys bytes --values bytes
	cfdsctl put "$b" k old
	start wait "$b" 6b --hex
	cfdsctl put "$b" k absent
	wakes_with "\$'absent'"
	for value in absent '' 'a b' "\$'x'" "$(printf 'a\n\377')"; do
		cfdsctl put "$b" k "$value"
		value=$(cfdsctl wait "$b" k --while absent --timeout 0)
		refuses 1 'timed out' cfdsctl wait "$b" k --while "$value" --timeout 0
	done
	refuses 2 'not closed' cfdsctl wait "$b" k --while "\$'x"
	refuses 2 'more follows' cfdsctl wait "$b" k --while "\$'x'y"
}

takes() {
	printf '%s\n' 10,1 20,2 30,-3 | cfdsctl load "$a" --type ordered --mode 0644
	refuses 3 'no permission to write' as_nobody "$self" take "$a"
	prints 10:1 cfdsctl take "$a"
	prints 0x1e:-3 cfdsctl take "$a" --last --hex --signed
	prints 20:2 cfdsctl take "$a" --wait
	refuses 1 "take: '$a' is empty" cfdsctl take "$a"
	refuses 1 empty cfdsctl take "$a" --wait --timeout 0
	refuses 1 'timed out' cfdsctl take "$a" --timeout 10ms
	cfdsctl create "$b" --keys bytes --values bytes
	start take "$b"
	cfdsctl put "$b" --hex 0900 ''
	wakes_with "\$'\\t\\x00':\$''"
	cfdsctl create "$v" --type vector --values bytes
	txn "push $v x" "push $v y"
	prints 1:y cfdsctl take "$v"
	prints 0:x cfdsctl take "$v" --last
	refuses 1 empty cfdsctl take "$v"
	cfdsctl create "${a}hash" --type hash
	refuses 3 'keeps no order' cfdsctl take "${a}hash" --wait
}

is_stopped() {
	grep -q '^State:.T' "/proc/$1/status"
}

stopped_and_continued() {
	cfdsctl create "$a"
	start take "$a"
	kill -STOP "$sleeper"
	eventually is_stopped "$sleeper"
	cfdsctl put "$a" 1 1
	prints 1:1 cfdsctl take "$a"
	kill -CONT "$sleeper"
	eventually has_waiters "$a" 1
	cfdsctl put "$a" 2 2
	wakes_with 2:2
	start wait "$a" 1
	kill -STOP "$sleeper"
	eventually is_stopped "$sleeper"
	cfdsctl put "$a" 1 3
	kill -CONT "$sleeper"
	wakes_with 3
}

# A shell starts its background jobs with SIGINT ignored, so SIGTERM stands in for it.
# shellcheck disable=SC2016
signals_lose_nothing() {
	local command
	cfdsctl create "$a"
	for command in "take $a" "wait $a 1"; do
		# shellcheck disable=SC2086
		start $command
		kill "$sleeper"
		exits 143 wait "$sleeper"
	done
	cfdsctl put "$a" 1 2
	exits 143 meddled before-wait 'kill $PPID' cfdsctl take "$a" --wait
	prints 1:2 meddled after-wait 'kill $PPID' cfdsctl take "$a" --wait
}

unwritten_entries_go_back() {
	cfdsctl create "$b" --keys bytes --values bytes --expiry
	cfdsctl put "$b" k value
	refuses 3 'No space.*it is back.*no deadline' sh -c "cfdsctl take $b >/dev/full"
	refuses 3 'it is back' sh -c "cfdsctl take $b >&-"
	mkfifo pipe
	refuses 3 'Broken pipe.*it is back' sh -c "cfdsctl take $b 3<>pipe >pipe 3<&-"
	prints k:value cfdsctl scan "$b"
	refuses 3 'nor can it go back' meddled after-wait "cfdsctl put $b k newer" \
		sh -c "exec cfdsctl take $b >/dev/full"
	says '^k.value$'
	prints k:newer cfdsctl scan "$b"
	cfdsctl create "$v" --type vector && txn "push $v 7"
	refuses 3 'it is back' sh -c "cfdsctl take $v >/dev/full"
	prints 0:7 cfdsctl scan "$v"
}

run_tests waits waits_for_bytes takes stopped_and_continued signals_lose_nothing \
	unwritten_entries_go_back
