# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash

# Print each file or directory that the manual in the working directory links to. A link is
# what follows "](" outside code, unless that is an address or only an anchor.
link_targets() {
	# shellcheck disable=SC2016,SC2038 # the program is awk's, and prints a name on each line
	find README.md docs -name '*.md' -exec awk '
		FNR == 1 { dir = FILENAME; sub("[^/]*$", "", dir); fenced = 0 }
		/^ *```/ { fenced = !fenced }
		!fenced {
			gsub("`[^`]*`", "")
			for (i = split($0, parts, "[]][(]"); i > 1; i--)
				if (sub("[#) ].*", "", parts[i]) && parts[i] !~ "^$|:")
					print dir parts[i]
		}' {} + | xargs -r -d '\n' realpath -ms --relative-to=. | sort -u
}
