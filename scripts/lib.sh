# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What every script needs: the checkout, the cache and messages.

# shellcheck disable=SC2034 # the scripts that source this file use them
top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${CFDS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/cfds}

note() {
	echo "${0##*/}: $*" >&2
}

die() {
	note "$*"
	exit 2
}

# Print the comment that opens the calling script.
usage() {
	sed -n '3,/^[^#]/s/^# \{0,1\}//p' "$0"
}

# die_with_log LOG COMMAND...: after that command has failed.
die_with_log() {
	tail -n 60 "$1" >&2
	die "failed: ${*:2} (the full log is $1)"
}

# quietly LOG COMMAND...: show the command's output only if it fails.
quietly() {
	"${@:2}" >"$1" 2>&1 </dev/null || die_with_log "$@"
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		die "this needs root, and there is no sudo: $*"
	fi
}

# module_subdir DIR: where, under its OUT, scripts/module builds the module in DIR.
module_subdir() {
	case $1 in
	/*) echo "own/$(cksum <<<"$1" | cut -d' ' -f1)" ;;
	*) echo "$1" ;;
	esac
}
