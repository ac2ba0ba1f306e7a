#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Every dump that a release wrote must load as the map that it was taken from,
# and that map must give the same dump in that format, but for its name.

# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"
# shellcheck source=selftests/released/describe.sh
. "$data/released/describe.sh"

# loads_as DUMP DESCRIPTION
loads_as() {
	local got
	cfdsctl load "${prefix}map" "$1" || return
	got=$(describe_map "${prefix}map")
	cfdsctl rm "${prefix}map"
	[ "$got" = "$2" ] || { echo "it gave $got, not $2"; return 1; }
}

dumps_load_whole() {
	local dump want
	for dump in "$data"/released/*/dumps/*.dump; do
		want=$(sed -n "s/^${dump##*/} //p" "${dump%/*}/maps")
		exits 0 loads_as "$dump" "$want"
		[ ! -s out ] || fail "$(cat out)"
	done
	[ "$(cat "$data"/released/*/dumps/maps | wc -l)" = \
		"$(find "$data/released" -name '*.dump' | wc -l)" ] || fail "a dump is missing"
}

# The order of a hash map's entries is that of its seed, and the checksums follow it.
# A deadline may move by a millisecond.
in_any_order() {
	nameless | sed '/^# cfds-expires /s/=[0-9.][0-9.]*/=/' | LC_ALL=C sort
}

dumps_are_written_alike() {
	local dump format
	for dump in "$data"/released/*/dumps/*.dump; do
		cfdsctl load "${prefix}map" "$dump"
		format=$(sed 's/^# cfds-dump version=\([0-9]*\).*/\1/; q' "$dump")
		cfdsctl dump "${prefix}map" --format "$format" | in_any_order >again
		in_any_order <"$dump" | same again -
		cfdsctl rm "${prefix}map"
	done
}

another_map_is_told_apart() {
	local dumps="$data/released/0.1.0/dumps" change want
	want=$(sed -n 's/^settings.dump //p' "$dumps/maps")
	for change in 's/^255/254/' 's/\t1$/\t2/' 's/head-bits=4/head-bits=7/' \
		'/^255/d; s/^\(# cfds-end entries=\)7/\16/'; do
		sed "$change" "$dumps/settings.dump" >changed
		exits 1 loads_as changed "$want"
		grep -q '^it gave' out || fail "$change: $(cat err)"
	done
}

run_tests dumps_load_whole dumps_are_written_alike another_map_is_told_apart
