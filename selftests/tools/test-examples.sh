#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The example programs, which check their own results, and the manual's sessions.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

example() {
	exits 0 "$data/examples/$1"
	sed 's/^/# /' out
}

shared_index() { example shared-index; }
ledger() { example ledger; }
work_queue() { example work-queue; }
programs() { example programs; }
quota() { example quota; }
policy() { example policy; }
rate_limit() { example rate-limit; }

# session PAGE: in its console blocks, "$ " starts a command and "> " continues
# one. The other lines are what the commands must print.
session() {
	# shellcheck disable=SC2016
	sed -n '/^```console$/,/^```$/p' "$data/$1" | grep -v '^```' >shown
	sed -n 's/^[$>] //p' shown >commands
	grep -v '^[$>] ' shown >want
	[ -s want ] || fail "$1 shows no output"
	cfdsctl list >maps-before
	sh commands >got 2>&1
	same want got
	cfdsctl list >maps-after
	same maps-before maps-after
}

tutorial() { session tutorial.md; }
cfdsctl_page() { session cfdsctl.md; }
dumps_page() { session dumps.md; }

run_tests shared_index ledger work_queue programs quota policy rate_limit tutorial \
	cfdsctl_page dumps_page
