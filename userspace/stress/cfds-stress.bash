# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for cfds-stress. Options and types come from the program itself.

_cfds_stress() {
	local current=$2 prefix='' words
	case $3 in
	--type)
		words=$("$1" 2>&1 | sed 's/.*of: //; s/;.*//')
		prefix=${current%"${current##*,}"}
		;;
	--key-kind)
		words='u64 bytes'
		prefix=${current%"${current##*,}"}
		;;
	--values) words='u64 bytes' ;;
	--adapt) words='background inline no-removal non-adapting random' ;;
	--q) words='1/2 1/4 1/8 1/16 1/32 1/64' ;;
	--workload) words='steady grow shrink every txn bank' ;;
	--keys) words='uniform zipf ascending' ;;
	--mix) words='15/5/80 33/33/34 50/50/0' ;;
	--snapshot-rate) words='0 10 100 1000' ;;
	--ttl) words='0.0001 0.001 0.01 1' ;;
	--waiters) words='1 4 16' ;;
	--kill) words='1 5 20' ;;
	--history | --cgroup) compopt -o default; return ;;
	*) words=$("$1" --help | sed -n 's/^  \(--[a-z-]*\).*/\1/p') ;;
	esac
	mapfile -t COMPREPLY < <(compgen -P "$prefix" -W "$words" -- "${current#"$prefix"}")
}

complete -F _cfds_stress cfds-stress
