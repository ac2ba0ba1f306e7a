# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# What a release records of itself, and what every later tree must then give.

# library_symbols FILE
library_symbols() {
	{
		readelf -d "$1" | sed -n 's/.*(SONAME).*\[\(.*\)\]/soname \1/p'
		nm -D --defined-only "$1" | sed -n 's/.* [A-Z] \(.*[^@]\)@@*/\1 /p'
	} | LC_ALL=C sort
}

# module_symbols SYMVERS: each with its kind of export and its namespace.
module_symbols() {
	awk '{ print $2, $4 ($5 ? " " $5 : "") }' "$1" | LC_ALL=C sort
}

# describe_map NAME: its settings and a checksum of its entries, by way of no dump.
describe_map() {
	local shown='type|values|adapt|max_entries|head_bits|array_bits|reserve|q|entries'
	cfdsctl stat "$1" | awk -v shown="^($shown)\$" '$1 ~ shown { printf "%s=%s ", $1, $2 }'
	cfdsctl scan "$1" | LC_ALL=C sort | md5sum | cut -d' ' -f1
}
