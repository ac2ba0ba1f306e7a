# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What the tools' shell tests share. They run in a scratch directory, and name
# their maps after their process, so that they leave other maps alone.

# shellcheck disable=SC2034 # for the tests
data=$(realpath "$(dirname "$0")/tools-data")
work=$(mktemp -d) && cd "$work" || exit
trap 'rm -rf "$work"' EXIT
prefix=test-$$-
self=$(command -v cfdsctl)

fail() {
	echo "$*" | sed 's/^/# /'
	: >"$work/failed"
}

# skip REASON: end the test.
skip() {
	echo " # SKIP $*" >"$work/finished"
	exit
}

# eventually COMMAND...
eventually() {
	local end=$(($(date +%s) + 60))
	until "$@"; do
		[ "$(date +%s)" -lt $end ] || { fail "never: $*"; return; }
		sleep 0.02
	done
}

# exits STATUS COMMAND...: its output is left in the files out and err.
exits() {
	local want=$1
	shift
	"$@" >out 2>err
	set -- $? "$@"
	[ "$1" = "$want" ] || fail "status $*: wanted $want: $(cat err)"
}

# prints TEXT COMMAND...: it succeeds. In TEXT a colon is a tab, and | ends a line.
prints() {
	local want=$1 got
	shift
	exits 0 "$@"
	got=$(tr '\t\n' ':|' <out)
	[ "$got" = "${want:+$want|}" ] || fail "$*: printed '$got', wanted '$want'"
}

# refuses STATUS PATTERN COMMAND...: it prints nothing, and its message matches.
refuses() {
	local status=$1 pattern=$2
	shift 2
	exits "$status" "$@"
	grep -q -- "$pattern" err || fail "$*: said '$(cat err)', wanted '$pattern'"
	[ ! -s out ] || fail "$*: printed '$(cat out)'"
}

# says PATTERN: in the latest command's message.
says() {
	grep -q -- "$1" err || fail "said '$(cat err)', wanted '$1'"
}

same() {
	cmp -s "$1" "$2" || fail "$1 and $2 differ: $(diff "$1" "$2" | head -n 8)"
}

# has MAP PATTERN: in stat's JSON.
has() {
	exits 0 cfdsctl stat "$1" --json
	grep -q -- "$2" out || fail "no $2 in $(cat out)"
}

# A filter that leaves what the dumps of equal maps share, whatever their names.
nameless() {
	sed '/^# cfds-check /d; /^# cfds-end /s/ cksum=.*//; /^# cfds-map /s/ name=[^ ]*//'
}

# unchanged MAP: since it, or its original, was dumped to the file before.
unchanged() {
	cfdsctl dump "$1" | nameless >after
	nameless <before | same - after
}

# table FIRST LAST VALUE
table() {
	seq "$1" "$2" | sed "s/\$/,$3/"
}

# private COMMAND: with an empty /dev, so that the real device keeps its mode.
private() {
	unshare -m sh -c "mount -t tmpfs -o mode=755 dev /dev && $*"
}

# as_nobody COMMAND...: as a user with no privilege, who may open the device.
as_nobody() {
	private "mknod -m 666 /dev/cfds c $(tr : ' ' </sys/class/misc/cfds/dev) &&
		su nobody -s /bin/sh -c '$*'"
}

# on_old_module COMMAND...
on_old_module() {
	CFDS_OLD_MODULE=1 LD_PRELOAD=$data/old-module.so "$@"
}

# meddled POINT SCRIPT COMMAND...: COMMAND waits for SCRIPT at each POINT of meddle.c.
meddled() {
	local point=$1 script=$2
	shift 2
	CFDS_AT=$point CFDS_DO=$script LD_PRELOAD=$data/meddle.so "$@"
}

# names_are NAME...: this test's maps, in order.
names_are() {
	local got
	got=$(cfdsctl list | grep "^$prefix" | tr '\n' ' ')
	[ "${got% }" = "$*" ] || fail "the maps are '$got', wanted '$*'"
}

# txn LINE...
txn() {
	printf '%s\n' "$@" | cfdsctl txn
}

# With CFDS_NEED_BPF set, the lack of cfds_bpf.ko is a failure.
needs_bpf() {
	[ ! -e /dev/cfds-bpf ] || return 0
	[ -z "${CFDS_NEED_BPF:-}" ] || fail "cfds_bpf.ko is not loaded"
	skip "needs cfds_bpf.ko"
}

# run_tests FUNCTION[:ARGUMENT]...: or those that CFDS_ONLY names.
run_tests() {
	local number=0 status=0 test map
	# shellcheck disable=SC2086
	[ -z "${CFDS_ONLY:-}" ] || set -- $CFDS_ONLY
	printf 'KTAP version 1\n1..%d\n' $#
	for test in "$@"; do
		number=$((number + 1))
		("${test%%:*}" "${test#*:}"; : >finished) </dev/null
		if [ -e failed ] || [ ! -e finished ]; then
			printf 'not '
			status=1
		fi
		echo "ok $number $test$(cat finished 2>/dev/null)"
		rm -f failed finished
		for map in $(cfdsctl list); do
			case $map in "$prefix"*) cfdsctl rm "$map" ;; esac
		done
	done
	return "$status"
}
