#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2317 # the cases are called by name
# What scripts/bench-report refuses, and how it works out a ratio. Run from the top of the tree.
set -u -o pipefail
export PYTHONPATH=scripts PYTHONDONTWRITEBYTECODE=1
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

# refuses EDIT PATTERN [OPTION...]: after sed's EDIT of a row for each part, it says PATTERN.
refuses() {
	python3 -c 'from benchmarks.plan import DEFAULT_PARTS
print("part,commit,machine,trial", *(part + ",abc,box,-" for part in DEFAULT_PARTS), sep="\n")' |
		sed "$1; s/,-\$/,/" >"$tmp/rows.csv"
	if scripts/bench-report "$tmp/rows.csv" "${@:3}" 2>"$tmp/err"; then
		return 1
	fi
	grep -- "$2" "$tmp/err"
}

only_one_whole_run_is_published() {
	refuses '/^wake,/d' 'run: scripts/bench wake$'
	refuses '/^wake,/s/-$/yes/' 'only tried out: wake\.'
	refuses '/^wake,/s/abc/def/' 'more than one commit: abc; def\.'
	refuses '/^wake,/s/box/crate/' 'more than one machine: box; crate\.'
	refuses 's/abc/uncommitted/' 'uncommitted sources'
	refuses '/^wake,/s/-$/yes/' 'does not go in docs' --draft docs
}

a_ratio_takes_the_best_peer_of_each_case() {
	python3 - <<'PYTHON'
from benchmarks.ratios import Ratio, rounded_down
from benchmarks.rows import COLUMNS

rows = [dict.fromkeys(COLUMNS, "") | {"part": "p", "subject": subject, "threads": threads,
                                      "rate": figure, "p999": figure}
        for threads, figures in (("1", "8421"), ("2", "8118"))
        for subject, figure in zip(("fast", "slow", "a", "b"), figures)]
assert rounded_down(Ratio("p", "fast", "a,b", "").value(rows)) == "2.00"
assert rounded_down(Ratio("p", "fast,slow", "a,b", "", worst=True).value(rows)) == "0.50"
assert rounded_down(Ratio("p", "b", "b", "", versus=("threads", "2", "1")).value(rows)) == "8.00"
assert rounded_down(Ratio("p", "fast", "a,b", "", metric="p999").value(rows)) == "0.12"
assert rounded_down(0.7499) == "0.74" and rounded_down(0.29) == "0.29"
PYTHON
}

the_page_shows_the_rows_beside_it() {
	local file
	[ -e docs/performance.csv ] || exit 4
	scripts/bench-report docs/performance.csv --draft "$tmp/draft"
	for file in "$tmp"/draft/performance.md "$tmp"/draft/plots/*; do
		diff "$file" "docs/${file#"$tmp/draft/"}"
	done
}

cases=(only_one_whole_run_is_published a_ratio_takes_the_best_peer_of_each_case
	the_page_shows_the_rows_beside_it)
printf 'KTAP version 1\n1..%d\n' ${#cases[@]}
count=0 status=0
for name in "${cases[@]}"; do
	count=$((count + 1))
	(set -ex; "$name") >"$tmp/log" 2>&1 </dev/null
	case $? in
	0) echo "ok $count $name" ;;
	4) echo "ok $count $name # SKIP no run is committed" ;;
	*) tail -n 12 "$tmp/log" | sed 's/^/# /'; echo "not ok $count $name"; status=1 ;;
	esac
done
exit $status
