#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl grant and withdraw, on the example firewall.
set -u
# shellcheck source=selftests/tools/firewall.sh
. "$(dirname "$0")/tools-data/firewall.sh"
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

pin=/sys/fs/bpf/firewall
ours=${prefix}ranges

stop_firewall() {
	rm -f $pin $pin-link
	for name in ranges4 ranges6 sources; do cfdsctl rm $name; done
}

# with_firewall SECONDS
with_firewall() {
	needs_firewall
	trap stop_firewall EXIT
	exits 0 firewall lo "$1"
}

passes() {
	ping -c 1 -W "${2:-60}" -I "$1" 127.0.0.1 >/dev/null
}

is_dropped() {
	! passes "$1" 1 || fail "a packet from $1 got through"
}

replace_and_withdraw() {
	with_firewall 3600
	printf '0x7f000100,0\n0x7f000200,100\n' | cfdsctl load "$ours" --type ordered
	passes 127.0.1.1 || fail "a map that was not granted took effect"
	exits 0 cfdsctl grant "$ours" $pin 0 --read-only
	cfdsctl rm "$ours"
	is_dropped 127.0.1.1
	passes 127.0.2.1 || fail "the next range is blocked"
	exits 0 cfdsctl withdraw $pin 0
	is_dropped 127.0.2.1
	refuses 1 'slot is empty' cfdsctl withdraw $pin 0
	exits 0 cfdsctl grant ranges4 $pin 0
	passes 127.0.1.1 || fail "the first map is not back"
}

read_only() {
	with_firewall 3600
	cfdsctl put ranges4 0x7f000100 100
	passes 127.0.1.1 || fail "a packet within the limit was dropped"
	exits 0 cfdsctl grant sources $pin 2 --read-only
	is_dropped 127.0.1.1
	prints 1 cfdsctl get sources --hex 7f000101
}

counts_expire() {
	with_firewall 1
	cfdsctl put ranges4 0x7f000100 1
	passes 127.0.1.1 || fail "the first packet was dropped"
	exits 0 cfdsctl wait sources --hex 7f000101 --while 1 --timeout 1m
	passes 127.0.1.1 || fail "the next window's first packet was dropped"
}

refusals() {
	with_firewall 60
	refuses 1 'is running' firewall lo 60
	refuses 1 usage firewall lo 5m
	refuses 1 'oak: No such device' firewall oak 5
	refuses 1 "$ours" cfdsctl grant "$ours" $pin 0
	refuses 1 'nothing is pinned' cfdsctl grant ranges4 $pin-not 0
	refuses 2 'no pinned BPF map' cfdsctl grant ranges4 /dev/null 0
	refuses 2 'is no table' cfdsctl grant ranges4 $pin-link 0
	refuses 2 'no such slot' cfdsctl grant ranges4 $pin 3
	refuses 2 'at most 255' cfdsctl withdraw $pin 256
	refuses 2 slot cfdsctl withdraw $pin first
	refuses 3 'Permission denied' as_nobody cfdsctl withdraw $pin 0
	refuses 3 'pass the device in' private "cfdsctl withdraw $pin 0"
	refuses 3 'modprobe cfds_bpf' private "mount -t tmpfs none /sys/class && cfdsctl withdraw $pin 0"
	rm $pin $pin-link
	refuses 1 'sources: has another window' firewall lo 1
}

run_tests replace_and_withdraw read_only counts_expire refusals
