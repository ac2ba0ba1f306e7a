# SPDX-License-Identifier: GPL-2.0
# The dumps of each release, for a guest to load. The headers and symbols are for `check`.

RELEASED_DATA := $(wildcard selftests/released/*/dumps/*) selftests/released/describe.sh

GUEST += $(B)/guest/test-released $(RELEASED_DATA:selftests/%=$(B)/guest/tools-data/%)

$(B)/guest/test-released: selftests/released/test-released.sh
	install -D $< $@

$(B)/guest/tools-data/released/%: selftests/released/%
	@install -D -m 644 $< $@
