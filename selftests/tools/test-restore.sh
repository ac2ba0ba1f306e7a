#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl load of several maps, and --replace: all in one step, or nothing. Run as root.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b c=${prefix}c
# shellcheck disable=SC2016 # for the shell that meddle.c starts
kill_it='kill -KILL $PPID'

# Two maps, and their dump in the file both.
make_both() {
	table 1 2 1 | cfdsctl load "$a" --type ordered
	echo x,y | cfdsctl load "$b" --keys bytes --values bytes
	cfdsctl dump "$a" "$b" >both
}

remove_both() {
	cfdsctl rm "$a" && cfdsctl rm "$b"
}

both_are_restored() {
	cfdsctl dump "$a" "$b" | same both -
	remove_both
}

every_type_round_trips() {
	local type values name
	table 0 99 -7 >rows
	for values in u64 bytes; do
		set --
		for type in $(list-types | cut -d' ' -f1); do
			cfdsctl load "$a$type" rows --type "$type" --values $values
			set -- "$@" "$a$type"
		done
		for type in ordered hash wf-hash; do
			cfdsctl load "$b$type" rows --type $type --keys bytes --values $values
			set -- "$@" "$b$type"
		done
		cfdsctl dump "$@" >first
		grep -q "^# cfds-end entries=$#00 " first || fail "$(tail -n 1 first)"
		for name in "$@"; do cfdsctl rm "$name"; done
		prints '' cfdsctl load --all first
		# Each entry goes with the line of its map, since hash maps have no fixed order.
		cfdsctl dump "$@" | cat first - |
			awk '/^# cfds-map / { map = $0 } !/^#/ { print map, $0 }' |
			sort | uniq -c >pairs
		prints "$#00" grep -c '^ *2 ' pairs
		for name in "$@"; do cfdsctl rm "$name"; done
	done
}

sample_is_pinned() {
	local odd="name=\"a,b\";'#'" name
	set -- accounts empty jobs "$odd" notes
	for name in "$@"; do
		! cfdsctl stat "$name" >/dev/null 2>&1 || skip "a map is named $name"
	done
	prints '' cfdsctl load "$data/sample-maps.dump"
	prints 'a; b' cfdsctl get "$odd" 'Lee, Ann'
	prints 159 cfdsctl get jobs 59
	has empty '"reserve": 1000, "mode": "0600"'
	cfdsctl dump "$@" | same "$data/sample-maps.dump" -
	for name in "$@"; do cfdsctl rm "$name"; done
}

ways_to_restore() {
	local way
	make_both
	remove_both
	for way in '<both' '- <both' './both' '--all both' '--all <both' 'both </dev/null'; do
		prints '' sh -c "cfdsctl load $way"
		both_are_restored
	done
	prints '' "$data/on-terminal" cfdsctl load both
	both_are_restored
	: | prints '' cfdsctl load both --mode 0666 --max-entries 9
	has "$b" '"max_entries": 9, "mode": "0666"'
	remove_both

	# While input is coming, the operand is a name, whatever file there is.
	cp both "$c"
	echo 5,5 | prints '' cfdsctl load "$c" --type ordered
	names_are "$c"
	refuses 2 'too many' cfdsctl load --all "$a" both
	refuses 2 'cannot read' cfdsctl load ./absent
	refuses 2 'no dump' cfdsctl load
	echo 1,2 | refuses 2 'line 1: .*cfdsctl load NAME FILE' cfdsctl load --type ordered
	refuses 2 'does not name.*load NAME .*v2.dump' cfdsctl load "$data/sample-v2.dump"
	cp "$data/sample-v1.dump" old
	refuses 2 'does not name.*load NAME old' cfdsctl load old
	names_are "$c"
}

one_map_by_name() {
	make_both
	refuses 2 "line 5: .*several maps.*'cfdsctl load --all both'.*--only $b" \
		cfdsctl load "$c" both
	refuses 2 'several maps' cfdsctl load "$b" both
	refuses 1 "no map named '$c'" cfdsctl load "$c" both --only "$c"
	names_are "$a" "$b"
	prints '' cfdsctl load "$c" both --only "$b"
	prints x:y cfdsctl scan "$c"
	cfdsctl rm "$a"
	prints '' cfdsctl load --all both --only "$a"
	cfdsctl rm "$c"
	echo 7,7 | cfdsctl load "$c" --type ordered
	cfdsctl dump "$a" | prints '' cfdsctl load "$c"
	prints '1:1|2:1|7:7' cfdsctl scan "$c"
	both_are_restored
}

restores_never_mix() {
	make_both
	cfdsctl rm "$a" && cfdsctl put "$b" later 1
	refuses 1 "'$b' exists.*--replace" cfdsctl load --all both
	names_are "$b"
	prints 'later:1|x:y' cfdsctl scan "$b"
	cfdsctl chmod 0640 "$b"
	prints '' cfdsctl load --all both --replace
	has "$a" '"mode": "0600"'
	has "$b" '"mode": "0640"'
	cfdsctl dump "$a" "$b" | same both -

	# The second map does not fit, after the first was built.
	cfdsctl put "$a" 9 9
	cfdsctl dump "$a" >before
	sed '/^x/{p; s/x/z/p; s/z/w/}' both >longer
	refuses 3 'every map is as it was' cfdsctl load ./longer --edited --replace --max-entries 2
	unchanged "$a"
	prints x:y cfdsctl scan "$b"
}

damage_loads_nothing() {
	local change
	make_both
	remove_both
	for change in '6 6s/y/z/' '5 5d' '6 5p' '4 4{h;d}; 5G' "5 5s/$b/$c/" "6 7,\$d"; do
		sed "${change#* }" both >damaged
		refuses 2 "damaged: line ${change%% *}: " cfdsctl load --all damaged
	done
	names_are
	sed "6s/y/z/; 5s/$b/$c/; 3d" both | prints '' cfdsctl load --edited
	prints 2:1 cfdsctl scan "$a"
	prints x:z cfdsctl scan "$c"
}

# The fifo takes more than a pipe holds, so the loader has read part of it when it dies.
killed_while_reading() {
	local loader
	rm -f fifo && mkfifo fifo
	cfdsctl load "$@" fifo &
	loader=$!
	exec 3>fifo
	head -n 4900 whole >&3
	kill -KILL "$loader"
	wait "$loader" 2>/dev/null
	exec 3>&-
}

kill_leaves_nothing() {
	table 1 5000 1000000000000000000 | cfdsctl load "$a" --type ordered
	cfdsctl create "$b"
	cfdsctl dump "$a" "$b" >whole
	remove_both
	killed_while_reading --all
	exits 137 meddled after-batch "$kill_it" cfdsctl load --all whole
	exits 137 meddled before-link "$kill_it" cfdsctl load "$a" whole --only "$a"
	names_are
	table 1 3 1 | cfdsctl load "$a" --type ordered
	cfdsctl dump "$a" >before
	killed_while_reading --all --replace
	exits 137 meddled after-batch "$kill_it" cfdsctl load --all whole --replace
	# shellcheck disable=SC2016
	exits 143 meddled after-batch 'kill $PPID' cfdsctl load --all whole --replace
	says 'nothing was loaded'
	names_are "$a"
	unchanged "$a"
	exits 137 meddled after-link "$kill_it" cfdsctl load --all whole --replace
	cfdsctl dump "$a" "$b" | same whole -
}

replace_keeps_all_but_entries() {
	local kept='"type": "cf-hash".*"adapt": "inline".*"max_entries": 6000, "reserve": 100'
	kept="$kept"', "mode": "0664", "uid": 65534, "gid": 7, "entries": 5000,'
	table 1 5000 1 |
		cfdsctl load "$a" --type hash --adapt inline --max-entries 6000 --reserve 100
	cfdsctl chown nobody:7 "$a" && cfdsctl chmod 0664 "$a"
	umask 077
	table 2501 7500 2 >rows
	# Until the link, readers have the whole of the old map.
	prints '1|1' meddled after-batch "cfdsctl get $a 2501" cfdsctl load "$a" rows --replace
	has "$a" "$kept"
	cfdsctl scan "$a" | sort -n | tr '\t' , | same rows -

	# The settings of a dump give way to the map's, and those to options.
	cfdsctl load "$b" rows --type ordered --max-entries 5000
	cfdsctl dump "$b" >ordered
	prints '' cfdsctl load "$a" ordered --replace
	has "$a" "$kept"
	prints '' cfdsctl load "$a" ordered --replace --type cf-tree
	has "$a" '"type": "cf-tree".*"adapt": "background".*"max_entries": 6000, "mode": "0664"'
	refuses 3 'is as it was' cfdsctl load "$a" rows --replace --max-entries 10
	refuses 2 'values=bytes, but .* values=u64' \
		cfdsctl load "$a" "$data/sample-v1.dump" --replace
	has "$a" '"entries": 5000,'
	echo x,y | prints '' cfdsctl load "$b" --replace --keys bytes --values bytes
	prints x:y cfdsctl scan "$b"

	table 0 5 1 | prints '' cfdsctl load "$c" --replace --type vector
	echo 1,1 | refuses 2 gap cfdsctl load "$c" --replace
	echo 0,4 | prints '' cfdsctl load "$c" --replace
	prints 0:4 cfdsctl scan "$c"
}

mode_is_never_wider() {
	local point show="cfdsctl stat $a | sed -n 's/^mode *//p'"
	echo 1,1 >rows
	cfdsctl create "$a" && cfdsctl chown nobody "$a"
	for point in before-link after-link; do
		cfdsctl chmod 0604 "$a"
		prints 0600 meddled $point "$show" cfdsctl load "$a" rows --replace --mode 0660
		has "$a" '"mode": "0660", "uid": 65534'
	done
	# A failure gives the old map its mode back.
	refuses 1 'somebody else' meddled after-batch "cfdsctl create $b 2>/dev/null" \
		cfdsctl load --replace --edited --mode 0 <<-END
			# cfds-dump version=2
			# cfds-map name=$a type=hash keys=u64 values=u64
			2	2
			# cfds-map name=$b type=hash keys=u64 values=u64
			# cfds-end entries=1
		END
	has "$a" '"mode": "0660"'
	prints 1:1 cfdsctl scan "$a"
}

name_is_taken_meanwhile() {
	local theirs="cfdsctl rm $b 2>/dev/null; cfdsctl create $b --type vector"
	make_both
	remove_both
	refuses 1 "somebody else.*'$b'" meddled before-link "$theirs" cfdsctl load --all both
	names_are "$b"
	echo 0,1 >rows
	refuses 1 'somebody else' meddled after-batch "$theirs" cfdsctl load "$b" rows --replace
	prints 0 cfdsctl size "$b"
	cfdsctl rm "$b"
	refuses 1 'somebody else' meddled before-link "$theirs" \
		cfdsctl load "$b" rows --replace --type hash
	prints 0 cfdsctl size "$b"
	prints '' meddled after-batch "cfdsctl rm $b" cfdsctl load "$b" rows --replace
	prints 1 cfdsctl size "$b"
}

permissions() {
	make_both
	cfdsctl chmod 0666 "$a"
	# The input is wrong, but the refusal comes before it is read.
	echo '1,2,3' | refuses 3 "no permission to replace '$a'" \
		as_nobody "$self" load "$a" --replace
	refuses 3 "no permission to replace '$a'" as_nobody "$self" load --replace <both
	refuses 1 "'$b' exists" as_nobody "$self" load --only "$b" <both
	remove_both
	prints '' as_nobody "$self" load <both
	cfdsctl chown :0 "$a" && cfdsctl chmod 0440 "$a"
	echo 3,3 | prints '' as_nobody "$self" load "$a" --replace
	has "$a" '"mode": "0440", "uid": 65534, "gid": 0, "entries": 1,'
}

old_module() {
	make_both
	cfdsctl dump "$a" >before
	refuses 3 'too old to replace' on_old_module cfdsctl load "$a" before --replace
	remove_both
	refuses 3 'too old.*--only' on_old_module cfdsctl load --all both
	refuses 3 'not created' on_old_module cfdsctl load --all before --max-entries 1
	names_are
	prints '' on_old_module cfdsctl load --all both --only "$a"
	unchanged "$a"
	prints '' on_old_module cfdsctl load "$c" before --mode 0666
	unchanged "$c"
	has "$c" '"mode": "0666"'
}

run_tests every_type_round_trips sample_is_pinned ways_to_restore one_map_by_name \
	restores_never_mix damage_loads_nothing kill_leaves_nothing replace_keeps_all_but_entries \
	mode_is_never_wider name_is_taken_meanwhile permissions old_module
