#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl on maps of byte keys, and format 2. host-keys.c and host-dumps.c cover the parsers.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

export LC_ALL=C
a=${prefix}a b=${prefix}b n=${prefix}n
types='ordered hash wf-hash' tab=$(printf '\t') longest=$(printf '%01024d' 0)

kinds() {
	refuses 2 'from: u64 bytes$' cfdsctl create "$a" --keys text
	refuses 2 'cf-tree takes no byte keys' cfdsctl create "$a" --keys bytes --type cf-tree
	refuses 3 'too old for byte keys' env CFDS_OLD_MODULE=1 LD_PRELOAD="$data/old-module.so" \
		cfdsctl create "$a" --keys bytes
	prints '' cfdsctl create "$a" --keys bytes
	prints '' cfdsctl create "$n" --keys u64 --values bytes
	has "$a" '"keys": "bytes", "values": "u64"'
	has "$n" '"keys": "u64", "values": "bytes"'
	prints 'bytes|u64' sh -c "cfdsctl list --long | sed -n 's/^$prefix.* //p'"
	refuses 2 'integer keys' cfdsctl scan "$n" --prefix 1
	refuses 2 'integer keys.*0x' cfdsctl put "$n" 10 x --hex
	refuses 3 'not a vector' cfdsctl push "$a" 1
	refuses 2 'only --format 2' cfdsctl dump "$a" --format 1
	refuses 2 'at most 2' cfdsctl dump "$a" --format 3
	refuses 2 '1 or 2' cfdsctl dump "$n" --format 0
}

operations() {
	local type
	for type in $types; do
		cfdsctl create "$a" --keys bytes --type "$type"
		prints '' cfdsctl put "$a" 'Ann Lee' 1
		refuses 1 "key 'Ann Lee' exists" cfdsctl insert "$a" 'Ann Lee' 2
		refuses 1 "key 'Ann' is missing" cfdsctl update "$a" Ann 2
		prints '' cfdsctl insert "$a" '' 5
		prints 5 cfdsctl add "$a" 0x 2 --hex --prev
		prints '' cfdsctl cas "$a" '' 7 8
		prints 8 cfdsctl get "$a" ''
		prints absent cfdsctl put "$a" -1 9 --prev
		prints 9 cfdsctl update "$a" 2D31 10 --hex --prev
		prints '' cfdsctl put "$a" -- --hex 3
		prints 3 cfdsctl del "$a" --hex 2d2d686578 --if 3 --prev
		prints '' cfdsctl insert "$a" --hex 2d3100 11
		prints 10 cfdsctl get "$a" -1
		refuses 1 'key .\\x1b\[2J. is missing' cfdsctl get "$a" "$(printf '\033[2J')"
		refuses 2 'odd number' cfdsctl get "$a" --hex 2d3
		prints '' cfdsctl put "$a" "$longest" 4
		prints 4 cfdsctl get "$a" "$longest"
		has "$a" '"entries": 5,'
		cfdsctl rm "$a"
	done
}

long_keys_are_refused() {
	local command limit='too long.* 1024 bytes'
	cfdsctl create "$a" --keys bytes
	for command in get del floor ceil 'scan --from' 'scan --to' 'scan --prefix'; do
		# shellcheck disable=SC2086
		set -- $command
		# shellcheck disable=SC2086
		refuses 2 "$limit" cfdsctl "$1" "$a" ${2-} "${longest}0"
	done
	refuses 2 "$limit" cfdsctl put "$a" --hex "$longest${longest}00" 1
	refuses 2 "line 2: .*$limit" txn "put $a x 1" "put $a ${longest}0 1"
	refuses 2 "line 3: .*$limit" txn "put $a x 1" 'if found commit' "put $a ${longest}0 1"
	printf 'x,1\n%s,2\n' "${longest}0" | refuses 2 "line 2: .*$limit" cfdsctl load "$a"
	prints '' cfdsctl scan "$a"
}

order() {
	printf '%s\n' b,5 ab,3 "\$'a\\x00',2" a,1 abc,4 "\$'',0" "\$'\\xff\\xff',6" >rows
	prints '' cfdsctl load "$a" rows --keys bytes
	prints "\$'':0|a:1|\$'a\\x00':2|ab:3|abc:4|b:5|\$'\\xff\\xff':6" cfdsctl scan "$a"
	prints "\$'':0|61:1|6100:2" cfdsctl scan "$a" --hex --to 6100
	prints 'ab:3|abc:4' cfdsctl scan "$a" --prefix ab
	prints 'ffff:6' cfdsctl scan "$a" --prefix ff --hex
	prints 'abc:4|ab:3' cfdsctl scan "$a" --prefix a --reverse --limit 2
	prints 'ab:3' cfdsctl scan "$a" --prefix a --from aa --to abb
	prints 'ab:3|abc:4' cfdsctl scan "$a" --prefix ab --from '' --to z
	prints '' cfdsctl scan "$a" --prefix a --from b
	prints 'b:5|abc:4' cfdsctl scan "$a" --reverse --from abc --to b
	prints 'b:5|abc:4' cfdsctl scan "$a" --reverse --from b --to abc
	prints "a:1|\$'':0" cfdsctl scan "$a" --reverse --from a
	prints "\$'':0" cfdsctl scan "$a" --to ''
	prints 'abc:4' cfdsctl floor "$a" az
	prints "\$'':0" cfdsctl floor "$a" A
	prints '6162:3' cfdsctl ceil "$a" 610000 --hex
	refuses 1 'above key' cfdsctl ceil "$a" ffff00 --hex
	cfdsctl put "$a" "$longest" 7
	prints "$longest:7" cfdsctl ceil "$a" 0
	for type in hash wf-hash; do
		cfdsctl load "$b$type" rows --keys bytes --type $type
		prints 'ab:3|abc:4' sh -c "cfdsctl scan $b$type --prefix ab | sort"
		prints 'b:5' cfdsctl scan "$b$type" --prefix b --limit 1
		refuses 3 'type ordered' cfdsctl scan "$b$type" --from a
	done
}

# In hex: each byte alone and around a letter, and what could pass for something else.
awkward_keys() {
	local key
	seq 0 255 | awk '{ printf "%02x\n%02x61\n61%02x61\n", $1, $1, $1 }'
	for key in '# cfds-end entries=0' '# cfds-dump version=2' "\$'x'" '"a,b"' --help ' a ' \
		'\357\273\277bom' '\302\240' 'Zo\303\253' '\033]0;x\007' '\302\2332J' "$longest"; do
		# shellcheck disable=SC2059
		printf -- "$key" | xxd -p | tr -d '\n'
		echo
	done
	echo "\$''"
}

any_key_round_trips() {
	local type copy
	awkward_keys | sed "s/.*/&$tab&./; \$s/$tab.*/${tab}empty/" | sort >want
	for type in $types; do
		set -- --keys bytes --values bytes --type "$type"
		exits 0 cfdsctl load "$a" want --hex "$@"
		cfdsctl scan "$a" | exits 0 cfdsctl load "${b}scan" "$@"
		cfdsctl dump "$a" | prints '' cfdsctl load "${b}dump"
		"$data/on-terminal" cfdsctl scan "$a" >shown
		# Only the letter with a diaeresis is not printable ASCII.
		prints 'ë' sh -c "tr -d '\t\n -~' <shown; echo"
		for copy in "$a" "${b}scan" "${b}dump"; do
			cfdsctl scan "$copy" --hex | sort | same want -
			cfdsctl rm "$copy"
		done
	done
}

# Long common prefixes, names that are prefixes of others, and marks on both sides of '/'.
paths() {
	awk 'BEGIN {
		split("drivers/net/ethernet/intel drivers/net/ethernet drivers/net arch/arm arch/arm64" \
		      " Documentation/devicetree/bindings/net include/linux include/linux-x", dirs)
		split("e1000 e1000e e1000_main Kconfig i40e qcom,ipa ice-hw .gitignore", names)
		split("/ .c .h /Makefile -common.yaml .c~ _ring.c", ends)
		for (i = 0; i < 4480; i++) {
			k = i * 1861 % 4480
			print "linux/" dirs[k % 8 + 1] "/" names[int(k / 8) % 8 + 1] \
			      (k < 448 ? "" : int(k / 448) * 7) ends[int(k / 64) % 7 + 1] "\t" i
		}
	}'
}

scan_equals_sort() {
	local under=linux/drivers/net/e type
	paths >rows
	sort rows >want
	for type in $types; do
		prints '' cfdsctl load "$a$type" rows --keys bytes --type "$type"
		[ ! -s err ] || fail "$(cat err)"
		cfdsctl scan "$a$type" | sort | same want -
		cfdsctl scan "$a$type" --prefix $under | sort >got
		grep "^$under" want | same got -
	done
	has "${a}ordered" '"entries": 4480,'
	cfdsctl scan "${a}ordered" | same want -
	cfdsctl scan "${a}ordered" --reverse | tac | same want -
	# Since load sorts, a transaction is what gives the map its keys out of order.
	cfdsctl create "$b" --keys bytes
	for first in 1 1001 2001 3001 4001; do
		sed -n "$first,$((first + 999))s/^/put $b /p" rows | prints '' cfdsctl txn
	done
	cfdsctl scan "$b" | same want -
}

tables() {
	printf '\357\273\277user,note\r\n"Lee, Ann",x\r\n\r\n#7,y\r\n' >rows
	refuses 2 'add --keys bytes' cfdsctl load "$a" rows --values bytes
	exits 0 cfdsctl load "$a" rows --keys bytes --values bytes
	says "line 1: .*title.*loaded as the key 'user'; --header"
	prints '#7:y|Lee, Ann:x|user:note' cfdsctl scan "$a"
	cfdsctl clear "$a"
	exits 0 cfdsctl load "$a" rows --header
	[ ! -s err ] || fail "$(cat err)"
	prints '#7:y|Lee, Ann:x' cfdsctl scan "$a"
	refuses 2 'line 1: .*not a number.*--header' cfdsctl load "$b" rows --keys bytes
	printf '2024,12\n1,2\n' | prints '' cfdsctl load "$n" --type ordered --header
	prints 1:2 cfdsctl scan "$n"
	echo 007,1 | refuses 2 'exists, with keys=u64' cfdsctl load "$n" --keys bytes
}

# The sort takes seven bytes at a time, so the keys differ on both sides of each such end.
repeated_keys_are_named() {
	local len
	for len in 1 6 7 8 13 14 15 1023; do
		printf "%0${len}d,1\\n%0${len}d1,1\\n\$'%0${len}d\\\\x00',1\\n" 0 0 0
	done >rows
	sed 's/1$/2/' rows | tac | cat rows - | exits 0 cfdsctl load "$a" --keys bytes
	says "line 48: the key '0' is repeated.* line 1$"
	says ' 4 more lines repeat'
	has "$a" '"entries": 24,'
	prints 2 sh -c "cfdsctl scan $a | cut -f2 | uniq"
}

full_map_is_restored() {
	local values
	paths >rows
	for values in u64 bytes; do
		head -n 500 rows | sed 's/$/0/' |
			cfdsctl load "$a" --keys bytes --values $values --max-entries 4400
		cfdsctl dump "$a" >before
		refuses 3 'is as it was' cfdsctl load "$a" rows
		unchanged "$a"
		cfdsctl rm "$a"
	done
}

format_2_is_pinned() {
	prints '' cfdsctl load "$a" "$data/sample-v2.dump" --hex --header
	printf 'the empty keylonger#7\000\033\303\251\377' >want
	for key in '' 6100 2337 c3a9ff; do
		cfdsctl get "$a" --hex "$key" --raw
	done | same want -
	cp "$data/sample-v2.dump" before
	unchanged "$a"

	cfdsctl load "$n" "$data/sample-v1.dump"
	cfdsctl dump "$n" --format 2 | tee second | prints '' cfdsctl load "$b"
	cfdsctl dump "$b" --format 1 | same "$data/sample-v1.dump" -
	grep -v '^#' second >entries
	grep -v '^#' "$data/sample-v1.dump" | same entries -
	refuses 2 'keys=bytes, but .* keys=u64' cfdsctl load "$n" "$data/sample-v2.dump"
	refuses 2 'keys=u64, but .* keys=bytes' cfdsctl load "$a" "$data/sample-v1.dump"
	refuses 2 'keys=u64, but .* keys=bytes' cfdsctl load "${b}2" second --keys bytes
	says 'load it with --keys u64'
}

damaged_dumps_change_nothing() {
	local change map
	paths | cfdsctl load "$a" --keys bytes
	cfdsctl dump "$a" >whole
	cfdsctl clear "$a" && cfdsctl put "$a" old 1
	cfdsctl dump "$a" >before
	# shellcheck disable=SC2016
	for change in 's/$/0/' d '{h;d}; 4001G' 's/.$//' 's/.*/&0\n&/'; do
		sed "4000$change" whole >damaged
		for map in "$a" "$b"; do
			refuses 2 'damaged: line 4000: ' cfdsctl load "$map" damaged
		done
	done
	unchanged "$a"
	refuses 1 'no map' cfdsctl stat "$b"
	sed '4000s/[0-9]*$/77777/; 3000d' whole >edited
	prints '' cfdsctl load "$b" edited --edited
	grep -v '^#' edited >want
	cfdsctl scan "$b" | same want -
}

# The dump waits for its reader with a page in hand, and then meets more keys than there were.
dump_outlasts_a_writer() {
	paths >rows
	cfdsctl load "$a" rows --keys bytes --values bytes && cfdsctl put "$a" z last
	cfdsctl dump "$a" --no-snapshot | {
		dd bs=1 count=1 2>/dev/null
		sed 's/^/more-/' rows | cfdsctl load "$a"
		cat
	} >before
	grep -q '^# cfds-end entries=8961 ' before || fail "$(tail -n 1 before)"
	unchanged "$a"
}

transactions() {
	cfdsctl create "$a" --keys bytes && cfdsctl create "$n"
	cfdsctl create "$b" --keys bytes --values bytes --type hash
	prints '1|x y|absent|3' txn "put $a 'Ann Lee' 1" "insert $b \$'\\x00#' 'x y'" "put $n 0x10 3" \
		"put $a '' 2" "get $a \"Ann Lee\"" "get $b \$'\\x00#'" "get $a 0x10" "get $n 16"
	refuses 1 "line 2: aborted: expect: key 'Ann Lee' exists" txn "del $a ''" \
		"expect $a 'Ann Lee' absent"
	printf '%s\n' "get $b 0023" "get $n 16" | prints 'x y|3' cfdsctl txn --hex
	echo "put $n 10 1" | refuses 2 'integer keys.*0x' cfdsctl txn --hex

	set -- "%used = get $a 'Ann Lee'" "%most = get $n 16" 'if %used >= %most abort "over"' \
		"%step = get $a ''" "add $a 'Ann Lee' %step" "cas $a '' 2 4" "put $a $longest %most" \
		"get $a $longest" "get $a nobody"
	prints '3|absent' txn "$@"
	refuses 1 'line 3: aborted: over' txn "$@"
	refuses 1 "line 2: aborted: del: key 'Ann' is missing" txn "%x = del $a ''" "del $a Ann"
	refuses 2 'line 2: .*register holds a number' txn "%k = get $n 16" "get $a %k"
	prints "\$'':4|$longest:3|Ann Lee:3" cfdsctl scan "$a"
	prints 1 txn "%x = add $a '' 1" 'print 1'
}

shapes() {
	local type
	printf '%s\t1\n' short 'longer than eight' '<b>&\N' "\$''" "\$'\\x00\\xff'" >rows
	for type in $types; do
		cfdsctl load "$a$type" rows --keys bytes --type "$type" && cfdsctl settle "$a$type"
		exits 0 cfdsctl dot "$a$type"
		sed 's/<td/\n/g' out | sed -n 's/.*white">\(.*\)<.td>.*/\1/p' | sort -u >drawn
		same drawn - <<-'END'
			$&#39;&#39;
			$&#39;\\x00\\xff&#39;
			&#60;b&#62;&#38;\\N
			longer t<i>... 17 bytes</i>
			short
		END
	done
	exits 0 cfdsctl dot "${a}ordered" --hex
	grep -q '>00ff<' out || fail "no key in hex: $(cat out)"
}

run_tests kinds operations long_keys_are_refused order any_key_round_trips scan_equals_sort \
	tables repeated_keys_are_named full_map_is_restored format_2_is_pinned \
	damaged_dumps_change_nothing dump_outlasts_a_writer transactions shapes
