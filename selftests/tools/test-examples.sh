#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The example programs, which check their own results.
set -u
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

example() {
	exits 0 "$data/examples/$1"
	sed 's/^/# /' out
}

# shellcheck disable=SC2046 # one word a case
run_tests $(cd "$data/examples" && printf 'example:%s\n' *)
