#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The manual's console blocks. In those, "$ " starts a command and "> " continues one.
# The other lines are what the commands must print.
set -u
# shellcheck source=selftests/tools/firewall.sh
. "$(dirname "$0")/tools-data/firewall.sh"
# shellcheck source=selftests/tools/ktap.sh
. "$(dirname "$0")/tools-data/ktap.sh"

# Run the blocks of the input, in one shell.
replay() {
	# shellcheck disable=SC2016 # the backquotes are Markdown's
	sed -n '/^```console$/,/^```$/p' | grep -v '^```' >shown
	sed -n 's/^[$>] //p' shown >commands
	grep -v '^[$>] ' shown >want
	[ -s want ] || fail "it shows no output"
	! grep -q '^firewall ' commands || needs_firewall
	mkdir -p home
	(cd home && sh ../commands) >got 2>&1 </dev/null
	same want got
}

# The same, and they must remove the maps that they create.
replay_tidily() {
	cfdsctl list >maps-before
	replay
	cfdsctl list >maps-after
	same maps-before maps-after
}

page() {
	replay_tidily <"$data/docs/$1"
}

# Each starts afresh, as a reader may.
recipe() {
	awk -v title="## $(echo "$1" | tr _ ' ')" '/^## / { within = $0 == title } within' \
		"$data/docs/recipes.md" >section
	replay_tidily <section
}

# The tutorial follows, with the README's maps and files still there.
readme_then_tutorial() {
	cfdsctl list >others
	replay <"$data/README.md"
	page tutorial.md
	for map in $(cfdsctl list); do
		grep -qxF "$map" others || cfdsctl rm "$map"
	done
}

pages=$(grep -lx '```console' "$data"/docs/*.md | sed '/\/\(recipes\|tutorial\)\.md$/d; s|.*/|page:|')
recipes=$(awk '/^## / { title = substr($0, 4) } /^```console$/ { print "recipe:" title }' \
	"$data/docs/recipes.md" | uniq | tr ' ' _)
# shellcheck disable=SC2086 # one word a case
run_tests readme_then_tutorial $recipes $pages
