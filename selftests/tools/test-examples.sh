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

tutorial() { session tutorial.md; }
cfdsctl_page() { session cfdsctl.md; }
dumps_page() { session dumps.md; }

run_tests shared_index ledger work_queue programs quota policy rate_limit tutorial \
	cfdsctl_page dumps_page
