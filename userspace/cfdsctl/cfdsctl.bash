# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for cfdsctl. Commands, options and types come from its own --help.

# Offer the input's lines that start with $1. Other users choose the names of
# maps, so they are quoted, and never given to compgen -W, which expands them.
_cfdsctl_offer() {
	local word
	while IFS= read -r word; do
		printf -v word %q "$word"
		[[ $word != "$1"* ]] || COMPREPLY+=("$word")
	done
}

_cfdsctl_files() {
	compopt -o filenames 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -f -- "$1")
}

# _cfdsctl_value TOOL OPTION WORD
_cfdsctl_value() {
	case $2 in
	--type)
		_cfdsctl_offer "$3" < <("$1" create --help |
			sed -n '/^Types:/,/^$/{s/Types:\|([^)]*)//g; p}' | grep -o '[a-z-]\+')
		;;
	--format) _cfdsctl_offer "$3" < <(printf '%s\n' 1 2) ;;
	--keys | --values) _cfdsctl_offer "$3" < <(printf '%s\n' u64 bytes) ;;
	--adapt)
		_cfdsctl_offer "$3" < <(printf '%s\n' background inline no-removal non-adapting random)
		;;
	--q) _cfdsctl_offer "$3" < <(printf '1/%s\n' 2 4 8 16 32 64) ;;
	--ttl) _cfdsctl_offer "$3" <<<none ;;
	--while) _cfdsctl_offer "$3" <<<absent ;;
	--file) _cfdsctl_files "$3" ;;
	--only) _cfdsctl_operand "$1" NAME "$3" ;;
	esac
}

# _cfdsctl_operand TOOL OPERAND WORD: OPERAND is as the help names it.
_cfdsctl_operand() {
	case $2 in
	*NAME*) _cfdsctl_offer "$3" < <("$1" list 2>/dev/null) ;;
	'[FILE]') _cfdsctl_files "$3" ;;
	TABLE) _cfdsctl_files "${3:-/sys/fs/bpf/}" ;;
	OWNER)
		# Readline ends a word at the colon, so a group is offered alone.
		if [[ $3 == *:* ]]; then
			_cfdsctl_offer "${3#*:}" < <(compgen -g)
		else
			_cfdsctl_offer "$3" < <(compgen -u)
		fi
		;;
	esac
}

_cfdsctl() {
	local line=${COMP_LINE:0:COMP_POINT} words usage help word current option='' position=3
	COMPREPLY=()
	read -ra words <<<"$line"
	[[ $line != *' ' ]] || words+=('')
	current=${words[-1]}
	if [[ ${#words[@]} = 2 || ${words[1]} = help ]]; then
		_cfdsctl_offer "$current" < <("${words[0]}" --help |
			sed -n '/^Numbers/q; s/^  \([a-z]*\) .*/\1/p'; printf '%s\n' --help --version)
		return
	fi
	help=$("${words[0]}" help "${words[1]}" 2>/dev/null) || return
	read -ra usage <<<"$help"

	# In the help, an option that takes a value has just one space after it.
	for word in "${words[@]:2:${#words[@]}-3}"; do
		if [[ -n $option ]]; then
			option=''
		elif [[ $word != --* ]]; then
			[[ ${usage[position]-} = *NAME...* ]] || position=$((position + 1))
		elif [[ $help == *$'\n  '"$word "[!\ ]* ]]; then
			option=$word
		fi
	done
	if [[ -n $option ]]; then
		_cfdsctl_value "${words[0]}" "$option" "$current"
	elif [[ $current == --*=* ]]; then
		_cfdsctl_value "${words[0]}" "${current%%=*}" "${current#*=}"
	elif [[ $current == -* ]]; then
		_cfdsctl_offer "$current" < <(sed -n 's/^  \(--[a-z-]*\).*/\1/p' <<<"$help"; echo --help)
	elif [[ ${words[1]} = mv && $position -le 4 ]]; then
		_cfdsctl_operand "${words[0]}" NAME "$current"
	elif [[ ${words[1]} = load && $position = 3 ]] &&
		[[ $current == */* || " ${words[*]} " == *' --all '* ]]; then
		_cfdsctl_files "$current"
	elif [[ ${words[1]} != create ]]; then
		_cfdsctl_operand "${words[0]}" "${usage[position]-}" "$current"
	fi
}

complete -F _cfdsctl cfdsctl
