#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# cfdsctl mv, chmod, chown and create --if-missing. Run as root.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

a=${prefix}a b=${prefix}b c=${prefix}c

moves() {
	echo 1,1 | cfdsctl load "$a" --mode 0640
	echo 2,2 | cfdsctl load "$b" --type hash
	refuses 2 'too few' cfdsctl mv "$a"
	refuses 2 "not a map's name" cfdsctl mv "$a" x/y
	refuses 2 'leave out --no-clobber' cfdsctl mv "$a" "$b" --exchange --no-clobber
	refuses 1 "no map is named '$c'" cfdsctl mv "$c" "$a"
	refuses 1 "no map is named '$c'" cfdsctl mv "$a" "$c" --exchange
	refuses 1 "'$b' exists" cfdsctl mv "$a" "$b" --no-clobber
	prints '' cfdsctl mv "$a" "$a"
	prints '' cfdsctl mv "$a" "$b" --exchange
	prints 2:2 cfdsctl scan "$a"
	prints '' cfdsctl mv "$b" "$c" --no-clobber
	names_are "$a" "$c"
	prints '' cfdsctl mv "$c" "$a"
	names_are "$a"
	prints 1:1 cfdsctl scan "$a"
	has "$a" "\"name\": \"$a\".*\"mode\": \"0640\""
}

modes() {
	local mode
	cfdsctl create "$a" && cfdsctl create "$b"
	umask 077
	for mode in '' 0999 1777 u+r -1; do
		refuses 2 'octal, such as 0640$' cfdsctl chmod "$mode" "$a"
	done
	refuses 2 'too few' cfdsctl chmod 0640
	refuses 2 "names come last: cfdsctl chmod 0640 $a$" cfdsctl chmod "$a" 0640
	refuses 2 "not a map's name" cfdsctl chmod 0666 "$a" x/y
	has "$a" '"mode": "0600"'
	refuses 1 "no map is named '$c'" cfdsctl chmod 664 "$a" "$c" "$b"
	has "$a" '"mode": "0664"'
	has "$b" '"mode": "0664"'
}

# becomes OWNER UID GID
becomes() {
	prints '' cfdsctl chown "$1" "$b" "$a"
	has "$a" "\"uid\": $2, \"gid\": $3,"
}

owners() {
	local group owner
	group=$(id -gn nobody)
	cfdsctl create "$a" && cfdsctl create "$b"
	becomes 12:34 12 34
	becomes nobody 65534 34
	becomes ":$group" 65534 65534
	becomes root: 0 0
	for owner in '' : -1 4294967295 99999999999999999999 0x1 \
		no-such-user :no-such-group 12: 1:2:3; do
		refuses 2 "'$owner' " cfdsctl chown "$owner" "$a"
	done
	refuses 2 "names come last: cfdsctl chown nobody $a$" cfdsctl chown "$a" nobody
	refuses 1 'no map' cfdsctl chown 1 "$c"
	has "$b" '"uid": 0, "gid": 0,'
}

permissions() {
	cfdsctl create "$a" --mode 0666
	prints '' as_nobody "$self" create "$b"
	refuses 3 'no permission to move.*owner$' as_nobody "$self" mv "$a" "$c"
	refuses 3 'owner of both' as_nobody "$self" mv "$b" "$a"
	refuses 3 'owner of both' as_nobody "$self" mv "$b" "$a" --exchange
	refuses 3 "mode of '$a'" as_nobody "$self" chmod 0644 "$a" "$c" "$b"
	refuses 3 'only root gives' as_nobody "$self" chown 0 "$b"
	refuses 3 'group that the owner is in' as_nobody "$self" chown :0 "$b"
	prints '' as_nobody "$self" mv "$b" "$c"
	has "$c" '"mode": "0644", "uid": 65534,'
	cfdsctl chown nobody "$a"
	prints '' as_nobody "$self" mv "$c" "$a"
	names_are "$a"
}

if_missing() {
	prints '' cfdsctl create "$a" --if-missing --type hash --max-entries 5
	cfdsctl put "$a" 1 1
	prints '' cfdsctl create "$a" --if-missing --type hash --mode 0666
	has "$a" '"max_entries": 5, "mode": "0600".*"entries": 1,'
	refuses 1 'exists, but with --type cf-hash --keys u64' cfdsctl create "$a" --if-missing
	refuses 1 'exists, but' cfdsctl create "$a" --if-missing --type hash --values bytes
	refuses 3 'exists, with no permission' \
		as_nobody "$self" create "$a" --if-missing --type hash
}

old_module() {
	local command
	cfdsctl create "$a"
	for command in "mv $a $b" "chmod 0 $a" "chown 1 $a" "create $a --if-missing"; do
		# shellcheck disable=SC2086
		refuses 3 'too old' on_old_module cfdsctl $command
	done
}

run_tests moves modes owners permissions if_missing old_module
