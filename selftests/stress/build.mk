# SPDX-License-Identifier: GPL-2.0

GUEST += $(B)/guest/test-stress

$(B)/guest/test-stress: selftests/stress/test-stress.sh
	install -D $< $@
