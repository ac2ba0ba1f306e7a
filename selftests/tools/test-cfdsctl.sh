#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl's commands, formats and exit statuses. Run as root.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b v=${prefix}v max=18446744073709551615

usage() {
	local commands command
	refuses 2 Usage cfdsctl
	refuses 2 'unknown command' cfdsctl fetch
	refuses 2 'too few' cfdsctl put "$a" 1
	refuses 2 'too many' cfdsctl get "$a" 1 2 3 4 5
	refuses 2 'no option' cfdsctl get "$a" 1 --json
	refuses 2 'needs a value' cfdsctl create "$a" --type
	refuses 2 'skip-tree' cfdsctl create "$a" --type heap
	refuses 2 octal cfdsctl create "$a" --mode 0999
	refuses 2 wf-hash cfdsctl create "$a" --head-bits 4
	refuses 2 'head.bits.*range.*24' cfdsctl create "$a" --type wf-hash --head-bits 60
	refuses 2 'array.bits.*range.*9' cfdsctl create "$a" --type wf-hash --array-bits 256
	refuses 2 "'/sessions'.*name" cfdsctl create /sessions
	refuses 2 'no mode' cfdsctl create "$a" --type cf-tree --adapt non-adapting
	refuses 2 name cfdsctl create "$(printf '%064d' 0)"
	refuses 2 name cfdsctl create ''
	commands=$(cfdsctl --help | sed -n '/^Numbers/q; s/^  \([a-z]*\) .*/\1/p')
	[ -n "$commands" ] || fail "--help lists no command"
	for command in $commands; do
		cfdsctl "$command" --help | grep -A1 ^Example | grep -q "cfdsctl $command" ||
			fail "$command has no example"
	done
}

names() {
	refuses 1 'cfdsctl create' cfdsctl get "$a" 1
	prints '' cfdsctl create "$b" --type=hash --values bytes --max-entries 0x10
	prints '' cfdsctl create "$a"
	refuses 1 exists cfdsctl create "$a"
	prints "$a|$b" sh -c "cfdsctl list | grep ^$prefix"
	cfdsctl list --long | grep -q "^$b  *0600 .* cf-hash  *bytes" || fail "list --long"
	has "$a" '"type": "skip-tree".*"mode": "0600".*"entries": 0, "bytes": [1-9]'
	has "$b" '"max_entries": 16.*"load_factor": 0.00.*"announcements": 0}$'
	prints '' cfdsctl rm "$a"
	refuses 1 'no map' cfdsctl rm "$a"
	prints '' cfdsctl create "$a\"\\" --type wf-hash --head-bits 5 --array-bits 3
	has "$a\"\\" 'a\\"\\\\", .*"head_bits": 5, "array_bits": 3'
}

reserve_and_q() {
	local q old="CFDS_OLD_MODULE=1 LD_PRELOAD=$data/old-module.so"
	for q in 1/1 1/3 1/128 2/64 32 0.5 1/ ''; do
		refuses 2 'from: 1/2 1/4 1/8 1/16 1/32 1/64$' cfdsctl create "$a" --q "$q"
	done
	refuses 2 'only for --adapt random' cfdsctl create "$a" --q 1/8 --adapt background
	refuses 2 'no mode random.*skip-tree' cfdsctl create "$a" --type hash --q 1/8
	refuses 2 'no reserve.*--type hash' cfdsctl create "$a" --reserve 10
	refuses 2 'at most 268435456' cfdsctl create "$a" --type hash --reserve 268435457
	refuses 2 negative cfdsctl create "$a" --type hash --reserve -1
	refuses 3 'too old' sh -c "$old cfdsctl create $a --type hash --reserve 10"
	refuses 3 'too old' sh -c "$old cfdsctl create $a --adapt random"
	prints '' cfdsctl create "$a" --type hash --reserve 1000
	has "$a" '"max_entries": 0, "reserve": 1000,'
	prints '' cfdsctl create "$b" --adapt random
	has "$b" '"adapt": "random", "q": "1/32"'
	prints '' cfdsctl create "${b}2" --q 1/2
	has "${b}2" '"adapt": "random", "q": "1/2"'
}

permissions() {
	umask 077
	cfdsctl create "$a" --mode 0644 && cfdsctl put "$a" 1 2
	has "$a" '"mode": "0644"'
	local node nobody="su nobody -s /bin/sh -c"
	node="mknod /dev/cfds c $(tr : ' ' </sys/class/misc/cfds/dev) -m"
	refuses 3 'loaded, but' private cfdsctl list
	refuses 3 'permission denied.*root' private "$node 600 && $nobody '$self list'"
	prints 2 private "$node 666 && $nobody '$self get $a 1'"
	refuses 3 'permission.*--mode' private "$node 666 && $nobody '$self put $a 1 3'"
	refuses 3 'permission' private "$node 666 && $nobody '$self rm $a'"
}

# fake FILE TEXT: run cfdsctl where there is no module, and FILE holds TEXT.
fake() {
	private "mount -t tmpfs sys /sys && mkdir -p ${1%/*} && printf '$2' >$1 && cfdsctl list"
}

missing_module() {
	local lockdown=/sys/kernel/security/lockdown
	local efi=/sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c
	refuses 3 'not loaded; .*modprobe' fake "$lockdown" '[none] integrity confidentiality'
	refuses 3 'lockdown.*mokutil' fake "$lockdown" 'none [integrity] confidentiality'
	refuses 3 'not loaded; .*modprobe' fake "$efi" '\6\0\0\0\0'
	refuses 3 'Secure Boot.*mokutil' fake "$efi" '\6\0\0\0\1'
	refuses 3 'only signed' fake /sys/module/module/parameters/sig_enforce Y
}

keys() {
	cfdsctl create "$a" --max-entries 2
	prints '' cfdsctl put "$a" 0xFFFFFFFFFFFFFFFF -1
	prints $max cfdsctl get "$a" $max
	prints -1 cfdsctl get "$a" $max --signed
	refuses 1 missing cfdsctl get "$a" 0
	refuses 1 missing cfdsctl update "$a" 0 1
	prints absent cfdsctl add "$a" 0 5 --prev
	refuses 1 exists cfdsctl insert "$a" 0 1
	refuses 1 expected cfdsctl cas "$a" 0 4 6
	prints '' cfdsctl cas "$a" 0 5 010
	prints 10 cfdsctl update "$a" 0 7 --prev
	refuses 3 'full.*max-entries' cfdsctl insert "$a" 1 1
	refuses 2 overflows cfdsctl put "$a" 0 18446744073709551616
	refuses 2 negative cfdsctl get "$a" -1
	refuses 1 expected cfdsctl del "$a" 0 --if 8
	prints 7 cfdsctl del "$a" 0 --if 7 --prev
	refuses 1 missing cfdsctl del "$a" 0
	refuses 3 incomplete sh -c "cfdsctl dump $a >/dev/full"
	prints '' cfdsctl clear "$a"
	prints '' cfdsctl settle "$a"
	prints '' cfdsctl scan "$a"
}

order() {
	printf '%s\n' '10 1' '20 2' '30 3' '40 4' | cfdsctl load "$a" --type ordered
	prints '10:1|20:2|30:3|40:4' cfdsctl scan "$a"
	prints '0x14:2|0x1e:3' cfdsctl scan "$a" --from 20 --to 30 --hex
	prints '40:4|30:3' cfdsctl scan "$a" --reverse --limit 2
	prints '30:3|20:2' cfdsctl scan "$a" --reverse --from 30 --to 20
	prints '30:3|20:2' cfdsctl scan "$a" --reverse --from 20 --to 30
	prints '20:2|10:1' cfdsctl scan "$a" --reverse --from 25
	prints '' cfdsctl scan "$a" --from 30 --to 20
	prints '' cfdsctl scan "$a" --limit 0
	prints 20:2 cfdsctl floor "$a" 29
	prints 0x1e:3 cfdsctl ceil "$a" 21 --hex
	refuses 1 below cfdsctl floor "$a" 9
	cfdsctl create "$b" --type hash
	refuses 3 'type ordered' cfdsctl floor "$b" 1
	refuses 3 'type ordered' cfdsctl scan "$b" --from 1
}

bytes() {
	cfdsctl create "$b" --values bytes
	prints '' cfdsctl put "$b" 1 'two words'
	prints '' cfdsctl put "$b" 2 -- --flag
	printf 'a\n\033' | cfdsctl put "$b" 3 --file -
	prints "1:two words|2:--flag|3:\$'a\\n\\x1b'" cfdsctl scan "$b"
	prints "\$'a\\n\\x1b'" "$data/on-terminal" cfdsctl get "$b" 3
	prints '' cfdsctl cas "$b" 1 'two words' absent
	prints "\$'absent'" cfdsctl del "$b" 1 --prev
	head -c 65536 /dev/urandom >big
	prints '' cfdsctl put "$b" 4 --file big
	exits 0 cfdsctl get "$b" 4 --raw
	same out big
	echo >>big
	refuses 2 65536 cfdsctl put "$b" 4 --file big
	refuses 3 'holds bytes' cfdsctl add "$b" 2 1
}

vectors() {
	cfdsctl create "$v" --type vector
	refuses 1 empty cfdsctl pop "$v"
	prints 0 cfdsctl push "$v" 7
	prints 1 cfdsctl push "$v" 8
	refuses 1 'past the end' cfdsctl put "$v" 2 9
	refuses 3 'is a vector' cfdsctl del "$v" 0
	prints 8 cfdsctl pop "$v"
	prints 1 cfdsctl size "$v"
}

lists() {
	cfdsctl create "$a" && cfdsctl create "$b" --type hash --values bytes
	cfdsctl create "$v" --type vector
	prints '' txn '# nothing'
	grep -q 'no statement' err || fail "no warning: $(cat err)"
	prints 'absent|4|x y|1|9|absent' txn "get $a 1" "insert $a 1 5" "add $a 1 -1" "get $a 1" \
		"put $b 1 'x y'" "get $b 1" "push $v 9" "size $v" "pop $v" "try pop $v"
	refuses 1 'line 3.*exists' txn "del $b 1" '' "insert $a 1 0"
	refuses 1 'line 2.*missing' txn "get $a 1" "del $a 2"
	refuses 1 'line 2.*expected' txn "put $a 1 0" "expect $b 1 z"
	refuses 1 'line 1.*exists' txn "expect $a 1 absent"
	refuses 1 'line 2.*no map' txn "put $a 1 0" "get ${prefix}none 1"
	refuses 2 'line 2.*decimal' txn "put $a 1 0" "put $a 2 0.5"
	refuses 2 'holds bytes' txn "%x = get $b 1"
	prints '4|x y' txn "expect $a 1 4" "expect $a 2 absent" "get $a 1" "get $b 1"
	seq 1024 | sed "s/.*/put $a & 1/" >script
	prints '' cfdsctl txn script
	has "$a" '"entries": 1024'
}

programs() {
	cfdsctl create "$a" && cfdsctl put "$a" 1 50
	set -- "%b = get $a 1" 'if %b < 30 abort "too poor"' '%b = %b - 30' "put $a 1 %b" \
		"add $a 2 30" 'print %b' "get $a 2" "get $a 3"
	prints '20|30|absent' txn "$@"
	refuses 1 'line 2.*too poor' txn "$@"
	prints '20|2' txn "try insert $a 1 0" 'if failed goto old' 'print 1' "old: get $a 1" \
		'if absent abort' 'print 2' 'if -1 s< 0 commit' "del $a 1"
	refuses 1 'line 3.*missing' txn "%k = get $a 1" "put $a 1 0" "del $a %k"
	prints '1:20|2:30' cfdsctl scan "$a"
	set -- "%x = get $a 1"
	for sign in + - '*' / % '&' '|' ^ '<<' '>>'; do
		set -- "$@" "%y = %x $sign 3" 'print %y'
	done
	prints '23|17|60|6|2|0|23|23|160|2' txn "$@"
}

# stranger_txn LINE...: as a user who owns no map, with the variables in $with.
stranger_txn() {
	# shellcheck disable=SC2086
	printf '%s\n' "$@" | as_nobody env $with "$self" txn
}

read_only_maps() {
	local with='' line
	cfdsctl create "$a" --mode 0644 && cfdsctl put "$a" 1 5
	cfdsctl create "$b" --mode 0666
	cfdsctl create "$v" --mode 0644 --type vector --values bytes
	prints 0 cfdsctl push "$v" x
	prints '5|absent|1|x' stranger_txn "expect $a 1 5" "expect $a 2 absent" "get $a 1" \
		"get $a 2" "size $v" "get $v 0"
	prints 5 stranger_txn "%x = get $a 1" "put $b 1 %x" "get $b 1"
	refuses 3 "line 3: no permission to write '$a'.*--mode" stranger_txn "get $a 1" \
		"put $b 1 0" "try del $a 1"
	refuses 3 "line 3: no permission to write '$a'" stranger_txn "put $b 1 0" \
		'if ok commit' "add $a 1 1"
	prints '5|5' txn "get $a 1" "get $b 1"
	# Each verb that writes must get its map opened for that.
	for line in "insert $b 2 1" "update $b 2 2" "cas $b 2 2 3" "add $b 2 1" "del $b 2"; do
		prints '' txn "$line"
	done
	prints x txn "pop $v"
	prints '' txn "push $v y"
	cfdsctl create "${a}secret"
	refuses 3 'line 1: no permission to read' stranger_txn "get ${a}secret 1"

	with="CFDS_OLD_MODULE=1 LD_PRELOAD=$data/old-module.so"
	prints 5 stranger_txn "get $b 1"
	refuses 3 "only reads '$a'.*too old" stranger_txn "get $a 1"
}

misread_programs() {
	cfdsctl create "$a" && cfdsctl put "$a" 1 20
	set -- "%b = get $a 1" '%b = %b - 30'
	refuses 2 'line 3.*unsigned.*s<' txn "$@" 'if %b < 0 abort' "put $a 1 %b"
	refuses 2 'line 3.*unsigned.*s>' txn "$@" 'if %b > -5 commit' abort
	refuses 1 'line 3.*aborted' txn "$@" 'if %b s< 0 abort' "put $a 1 %b"
	prints '' txn "put $a 2 1" commit "put $a 3 1"
	grep -q 'line 3: warning.*never run' err || fail "no warning: $(cat err)"
	prints '1:20|2:1' cfdsctl scan "$a"
}

shapes() {
	local type
	seq 20 | sed 's/$/ 1/' >table
	for type in cf-tree cf-skiplist hash ordered; do
		cfdsctl load "$a$type" table --type $type && cfdsctl settle "$a$type"
		exits 0 cfdsctl dot "$a$type"
		grep -o 'white">[0-9]*' out | sed 's/.*>//; s/$/ 1/' | sort -nu >drawn
		same drawn table
	done
	seq 5000 | sed 's/$/ 1/' | cfdsctl load "${a}hash"
	refuses 3 'too large' cfdsctl dot "${a}hash"
}

run_tests usage names reserve_and_q permissions missing_module keys order bytes vectors \
	lists programs read_only_maps misread_programs shapes
